// libFuzzer targets for the parsers. The variable DAGNET_FUZZ names the one to run. Refusing input
// with an Error is right; anything else that is thrown, and any crash or hang, is a finding.
#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <map>
#include <string>
#include <vector>

#include <dagnet/base/encoding.hpp>
#include <dagnet/base/random.hpp>
#include <dagnet/data/csv.hpp>
#include <dagnet/export/export.hpp>
#include <dagnet/formula/formula.hpp>
#include <dagnet/nodes/builtin.hpp>
#include <dagnet/report/graph.hpp>
#include <dagnet/spec/method_file.hpp>
#include <dagnet/train/search/checkpoint.hpp>
#include <dagnet/yaml/yaml.hpp>

namespace dagnet {
namespace {

void require(bool holds) {
  if (!holds) {
    std::abort();
  }
}

void fuzz_formula(const std::string& bytes) {
  Graph graph;
  const Value vector(graph.inputs(0, 3));
  const Value number(graph.inputs(3, 1));
  evaluate(parse_formula(decode_text(bytes)), [&](const std::string& name) -> const Value& {
    return name.size() > 1 ? vector : number;
  });
}

void fuzz_spec(const std::string& bytes) {
  Registry registry;
  register_builtin_nodes(registry);
  const auto spec =
      read_spec({"fuzz.yaml", decode_text(bytes), "/nowhere/fuzz.yaml"}, {}, registry);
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
      {"formula", fuzz_formula},
      {"spec", fuzz_spec},
      {"csv", fuzz_csv},
      {"method", fuzz_method},
      {"checkpoint", fuzz_checkpoint}};
  static const char* name = std::getenv("DAGNET_FUZZ");  // NOLINT(concurrency-mt-unsafe)
  try {
    targets.at(name != nullptr ? name : "spec")({data, data + size});
  } catch (const Error&) {
    return 0;
  }
  return 0;
}
