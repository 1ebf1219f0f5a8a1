// libFuzzer targets for the parsers. The variable DAGNET_FUZZ names the one to run. Refusing input
// with an Error is right; anything else that is thrown, and any crash or hang, is a finding.
#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <fstream>
#include <map>
#include <string>
#include <vector>

#include <sys/mman.h>

#include <dagnet/api/problems.hpp>
#include <dagnet/base/encoding.hpp>
#include <dagnet/base/random.hpp>
#include <dagnet/data/csv.hpp>
#include <dagnet/data/csv_series.hpp>
#include <dagnet/data/csv_stream.hpp>
#include <dagnet/export/export.hpp>
#include <dagnet/formula/formula.hpp>
#include <dagnet/nodes/builtin.hpp>
#include <dagnet/report/json.hpp>
#include <dagnet/report/network/graph.hpp>
#include <dagnet/sbml/import.hpp>
#include <dagnet/spec/method/method_file.hpp>
#include <dagnet/train/search/checkpoint.hpp>
#include <dagnet/yaml/yaml.hpp>

namespace dagnet {
namespace {

void require(bool holds) {
  if (!holds) {
    std::abort();
  }
}

template <class Action>
void refusal_is_fine(Action action) {
  try {
    action();
  } catch (const Error&) {  // NOLINT(bugprone-empty-catch)
  }
}

/// As a node's formula, and as the slope of a vector, which is short or a field.
void fuzz_formula(const std::string& bytes) {
  const std::string text = decode_text(bytes);
  for (const std::size_t length : {3U, 40U}) {
    ProblemText problem{.state = {"u"},
                        .parameters = {{"x", {1, 2}}, {"y", {3, 3}}},
                        .rhs = {text},
                        .initial = {"1"},
                        .lengths = {length}};
    problem.constants = {{"A", Vector(length * length, 0.5), {length, length}}};
    problem.tables = {std::make_shared<Interpolation>("f", Vector{0, 1, 3}, Vector{1, 0, 2},
                                                      Interpolation::Kind::cubic)};
    refusal_is_fine([&] {
      const Problem whole(problem, Registry());
      whole.slopes(0.5, Vector(length, 0.25), Vector{1.5});
    });
  }
  Graph graph;
  const Value vector(graph.inputs(0, 3));
  const Value number(graph.inputs(3, 1));
  evaluate(parse_formula(text), [&](const std::string& name) -> const Value& {
    return name.size() > 1 ? vector : number;
  });
}

void fuzz_spec(const std::string& bytes) {
  Registry registry;
  register_builtin_nodes(registry);
  // Beside the shipped tables, so that series and constants are read too.
  const auto spec =
      read_spec({"fuzz.yaml", decode_text(bytes), "../networks/fuzz.yaml"}, {}, registry);
  graph_text(*spec, {});
  try {  // A run folder must open again.
    read_spec({"again.yaml", decode_text(write_yaml(spec->tree))}, {}, registry);
  } catch (const Error& error) {
    throw std::logic_error(error.what());
  }
}

void fuzz_csv(const std::string& bytes) {
  const CsvFile file("fuzz.csv", decode_text(bytes), {"time", "signal"}, {});
  file.columns_of_numbers();
  const CsvColumns read =
      file.read({file.find("time").value_or(0), file.find("signal").value_or(0)});
  require(all_finite(read.values.entries) && read.lines.size() == read.values.rows);
}

/// The path of a file in memory.
std::string file_with(const std::string& bytes) {
  static const int descriptor = memfd_create("input", 0);
  std::string path = "/proc/self/fd/" + std::to_string(descriptor);
  std::ofstream(path, std::ios::binary) << bytes;
  return path;
}

/// The first byte chooses the keys of the table, which is then read as series and as members.
void fuzz_table(const std::string& bytes) {
  const std::string path = file_with(bytes.substr(bytes.empty() ? 0 : 1));
  const auto has = [&](unsigned bit) {
    return !bytes.empty() && (static_cast<unsigned char>(bytes[0]) >> bit) % 2 == 1;
  };
  SeriesData data{path, has(0) ? "1" : "t", has(1) ? "swing" : ""};
  data.format.header_line = has(0) ? std::optional<std::size_t>(0) : std::nullopt;
  data.format.missing =
      has(2) ? std::optional(std::vector<std::string>{"NA", "", "-9"}) : std::nullopt;
  data.format.date_order = has(3) ? "dmy" : "";
  data.format.encoding = has(4) ? "Shift_JIS" : "";
  data.format.decimal = has(5) ? std::optional(',') : std::nullopt;
  const std::string observed = has(0) ? "2" : "angle";
  data.sigma[""] = {has(6) ? "release" : ""};
  refusal_is_fine([&] {
    const SeriesRows rows = SeriesFile(data, {observed}).read({observed}, {}, nullptr);
    require(rows.times.size() == rows.observed.rows && rows.times.size() == rows.groups.size());
    SeriesFile(data, {}).read({}, {}, &rows.account.meaning);
  });
  CsvStream members(path, {data.time}, data.format);
  const std::vector<std::size_t> columns{members.head().find(data.time).value_or(0)};
  while (const std::optional<CsvColumns> part = members.next(columns)) {
    require(part->lines.size() == part->values.rows);
  }
}

void fuzz_method(const std::string& bytes) {
  std::vector<std::string> warnings;
  Registry registry;
  register_builtin_nodes(registry);
  const Method method =
      read_method({"fuzz.yaml", decode_text(bytes), "/nowhere/fuzz.yaml"}, registry, warnings);
  const Exported exported(method);
  for (const ExportTarget& target : export_targets()) {
    if (target.refusal(exported).empty()) {
      target.write(exported);
    }
  }
  try {
    require(read_method({"again.yaml", decode_text(write_method(method))}, registry, warnings)
                .weights == method.weights);
  } catch (const Error& error) {
    throw std::logic_error(error.what());
  }
}

void fuzz_result(const std::string& bytes) {
  const std::string path = file_with(bytes);
  WeightLayout layout;
  layout.add({.name = "k", .start = {1}});
  refusal_is_fine([&] { require(weights_from_json(path, layout).size() == layout.count); });
  refusal_is_fine([&] { table_from_json(path); });
  refusal_is_fine([&] { settings_from_json(path); });
  fingerprints_from_json(path);
}

/// A problem file, with its reactions, doses and events.
void fuzz_problem(const std::string& bytes) {
  api::Context context;
  register_builtin_nodes(context.registry);
  const Problem problem =
      api::open_problem(context, {"fuzz.yaml", {}, decode_text(bytes)}, {.last_time = 1});
  const Vector member = problem.middle_member();
  require(problem.slopes(0.5, problem.initial(member), member).size() == problem.size());
}

/// What an importer writes is read again as any problem is.
void fuzz_sbml(const std::string& bytes) {
  fuzz_problem(imported({"fuzz.xml", decode_text(bytes), "/nowhere/fuzz.xml"}).text);
}

/// As the table of a fit, which reads it both as records and as series.
void fuzz_records(const std::string& bytes) {
  Registry registry;
  register_builtin_nodes(registry);
  const std::string path = file_with(bytes);
  const std::string spec = R"(
problem:
  state: [gut, body]
  parameters: {WT: 70}
  rhs: [-gut, gut - k * body / WT]
  initial: [0, 0]
  compartments: {gut: {lag: 0.5, duration: k, rate: 2}}
weights: {k: 1}
data: {series: {records: true, observe: {DV: {value: body, sd: 1}}, csv: )";
  read_spec({"fuzz.yaml", spec + path + "}}"}, {}, registry);
}

/// The YAML file and the tables 1.tsv, 2.tsv and so on follow each other, with a line of dashes
/// between two. The model is always the same.
void fuzz_petab(const std::string& bytes) {
  constexpr std::size_t tables = 6;
  std::string rest = bytes;
  const auto next_file = [&] {
    const std::size_t end = std::min(rest.find("---\n"), rest.size());
    return std::exchange(rest, rest.substr(std::min(end + 4, rest.size()))).substr(0, end);
  };
  const std::string yaml = next_file();
  for (std::size_t k = 1; k <= tables; ++k) {
    std::ofstream("petab/" + std::to_string(k) + ".tsv", std::ios::binary) << next_file();
  }
  Registry registry;
  register_builtin_nodes(registry);
  read_spec({"fuzz.yaml", decode_text(yaml), "petab/fuzz.yaml"}, {}, registry);
}

/// The checksum is mended, since no mutation would get past it.
void fuzz_checkpoint(const std::string& bytes) {
  std::string mended = bytes.substr(0, bytes.size() - std::min<std::size_t>(bytes.size(), 8));
  const std::uint64_t sum = fingerprint(mended);
  for (unsigned shift = 0; shift < 64; shift += 8) {
    mended += static_cast<char>(sum >> shift);
  }
  const std::string again = encode(decode_checkpoint(mended));
  require(encode(decode_checkpoint(again)) == again);
}

}  // namespace
}  // namespace dagnet

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace dagnet;
  static const std::map<std::string, void (*)(const std::string&)> targets{
      {"formula", fuzz_formula}, {"spec", fuzz_spec},     {"csv", fuzz_csv},
      {"table", fuzz_table},     {"method", fuzz_method}, {"checkpoint", fuzz_checkpoint},
      {"result", fuzz_result},   {"blocks", fuzz_spec},   {"reactions", fuzz_problem},
      {"records", fuzz_records}, {"petab", fuzz_petab},   {"sbml", fuzz_sbml}};
  static const char* name = std::getenv("DAGNET_FUZZ");  // NOLINT(concurrency-mt-unsafe)
  try {
    targets.at(name != nullptr ? name : "spec")({data, data + size});
  } catch (const Error&) {
    return 0;
  }
  return 0;
}
