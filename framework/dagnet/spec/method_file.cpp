#include <algorithm>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/files.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/base/shipped.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/ode/method/analysis.hpp>
#include <dagnet/ode/method/rational.hpp>
#include <dagnet/spec/method_file.hpp>
#include <dagnet/yaml/field.hpp>
#include <dagnet/yaml/sources.hpp>
#include <dagnet/yaml/yaml.hpp>

namespace dagnet {
namespace {

std::vector<double> stage_values(const Field& field, std::size_t stages) {
  std::vector<double> values = field.numbers();
  if (field && values.size() != stages) {
    field.refuse(
        fmt::format("the lengths do not agree: {} has {}, and the method {}", quote(field.key()),
                    count_of(values.size(), "number"), count_of(stages, "stage")),
        "give one for each stage");
  }
  return values;
}

void check_consistency(const Field& file, const Tableau& method) {
  const std::vector<double> sums = method.row_sums();
  for (std::size_t i = 0; i < sums.size(); ++i) {
    if (std::abs(sums[i] - method.c[i]) > 1e-12 * (1 + std::abs(sums[i]))) {
      file.mistakes().warn(
          Path{"c"} / i,
          fmt::format("row {} of a does not sum to its c: it gives {:.15g}, and c is {:.15g}",
                      i + 1, sums[i], method.c[i]),
          "look for a mistyped coefficient in that row");
    }
  }
  for (const auto& [key, weights] :
       {std::pair{"order", &method.b}, {"embedded_order", &method.b_embedded}}) {
    const auto claimed = file[key].count(0, 100);
    if (claimed && !weights->empty()) {
      const OrderFound found = find_order({method.a, *weights});
      if (found.near_order < std::min<std::size_t>(*claimed, 12)) {
        file.mistakes().warn(
            {key}, fmt::format("the coefficients have order {}, not {}", found.order, *claimed),
            "look for a mistyped one");
      }
    }
  }
}

Tableau read_tableau(const Field& file) {
  file.check_format();
  file.check_keys(method_file_keys());
  Tableau method;
  const auto rows = lower_triangle(file["a"], file["b"]);
  if (!rows) {
    return method;
  }
  for (const std::vector<Field>& row : *rows) {
    std::ranges::transform(row, std::back_inserter(method.a.emplace_back()),
                           [](const Field& entry) { return entry.number().value_or(0); });
  }
  method.b = file["b"].numbers();
  method.c = file["c"] ? stage_values(file["c"], method.stages()) : method.row_sums();
  method.b_embedded = stage_values(file["b_embedded"], method.stages());
  if (std::ranges::any_of(method.flattened(), [](double x) { return std::abs(x) > 1e12; })) {
    file["a"].refuse_key("a coefficient is larger than the limit of 1e12",
                         "no such method can work in double precision; look for a typing mistake");
  }
  if (file.mistakes().errors.empty()) {
    check_consistency(file, method);
  }
  return method;
}

Tree row_of(const std::vector<double>& values) {
  std::vector<std::string> texts(values.size());
  std::ranges::transform(values, texts.begin(), shortest_text);
  return Tree::list_of(texts);
}

}  // namespace

std::optional<std::vector<std::vector<Field>>> lower_triangle(const Field& a, const Field& b) {
  const std::size_t before = a.mistakes().errors.size();
  const std::size_t stages = b.items().size();
  const std::vector<Field> given = a.items();
  if (!a || !b || a.mistakes().errors.size() > before) {
    return std::nullopt;
  }
  if (stages == 0 || stages > limits::method_stages) {
    b.refuse(fmt::format("'b' has {}", count_of(stages, "number")),
             fmt::format("a method has from 1 to the limit of {} stages", limits::method_stages));
    return std::nullopt;
  }
  const std::size_t first = stages - given.size();
  if (first > 1 ||
      (first == 0 && given[0].items().size() == 1 && stages > 1 && given[1].items().size() == 2 &&
       parse_number(given[0].items()[0].tree().text) != 0)) {
    b.refuse(fmt::format("the lengths do not agree: 'b' has {}, and 'a' has {}",
                         count_of(stages, "number"), count_of(given.size(), "row")),
             "b has an entry for each stage, and a has a row for each but the first, or is square");
    return std::nullopt;
  }
  std::vector<std::vector<Field>> rows(first);
  for (const Field& row : given) {
    const std::size_t i = rows.size();
    std::vector<Field> entries = row.items();
    if (entries.size() < i || entries.size() > stages) {
      (entries.size() > stages ? b : row)
          .refuse(
              fmt::format("the lengths do not agree: the row of stage {} has {}, and 'b' has {}",
                          i + 1, count_of(entries.size(), "number"), stages),
              fmt::format("b has an entry for each stage; that row has {} left of the diagonal, or "
                          "one for each stage",
                          i));
      return std::nullopt;
    }
    for (; entries.size() > i; entries.pop_back()) {
      if (parse_number(entries.back().tree().text) != 0) {
        entries.back().refuse(
            fmt::format(
                "the method is not explicit: a{}{} is on or above the diagonal, and is not 0",
                i + 1, entries.size()),
            "dagnet handles explicit methods only");
      }
    }
    rows.push_back(std::move(entries));
  }
  return a.mistakes().errors.size() == before ? std::optional(rows) : std::nullopt;
}

Tableau read_method(Source source, std::vector<std::string>& warnings) {
  const std::string stem = stem_of(source.origin);
  std::vector<Diagnostic> found;
  const Tree tree = parse_yaml(std::move(source), found);
  Mistakes mistakes;
  const Field file(&tree, {}, mistakes);
  Tableau method;
  mistakes.attempt({}, [&] {
    method = read_tableau(file);
    method.name = file["name"].text().value_or(stem);
    method.description = trim(file["description"].text().value_or(""));
    method.source = trim(file["source"].text().value_or(""));
  });
  if (!found.empty() || !mistakes.errors.empty()) {
    throw LocatedError(tree, mistakes.errors, found);
  }
  for (const Mistake& warning : mistakes.warnings) {
    warnings.push_back(render(locate(tree, warning), "warning"));
  }
  return method;
}

Tableau load_method(const std::string& reference, const Source* from,
                    std::vector<std::string>& warnings) {
  return read_method(find_source(reference, from, "methods/", "method.yaml"), warnings);
}

const std::vector<Tableau>& catalogue() {
  static const std::vector<Tableau> methods = [] {
    std::vector<Tableau> all;
    std::vector<std::string> warnings;
    for (const std::string& name : shipped_names("methods/")) {
      all.push_back(load_method(name, nullptr, warnings));
    }
    std::ranges::stable_sort(
        all, {}, [](const Tableau& method) { return fixed_step_part(method).stages(); });
    return all;
  }();
  return methods;
}

std::string write_method(const Tableau& method) {
  Tree file;
  file.add("format", Tree::of(std::to_string(current_format)));
  for (const auto& [key, text] : {std::pair{"name", &method.name},
                                  {"description", &method.description},
                                  {"source", &method.source}}) {
    if (!text->empty()) {
      file.add(key, Tree::of(*text));
    }
  }
  std::transform(method.a.begin() + 1, method.a.end(),
                 std::back_inserter(file.add("a", {Tree::Kind::list}).children), row_of);
  file.add("b", row_of(method.b));
  file.add("c", row_of(method.c));
  if (!method.b_embedded.empty()) {
    file.add("b_embedded", row_of(method.b_embedded));
  }
  return write_yaml(file);
}

}  // namespace dagnet
