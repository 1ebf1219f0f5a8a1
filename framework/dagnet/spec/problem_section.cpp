#include <cmath>

#include <dagnet/base/files.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/spec/network_section.hpp>
#include <dagnet/spec/overrides.hpp>
#include <dagnet/spec/problem_section.hpp>
#include <dagnet/yaml/sources.hpp>
#include <dagnet/yaml/yaml.hpp>

namespace dagnet {
namespace {

Parameter read_parameter(const Field& field) {
  if (!field.is_map()) {
    const double value = field.is_list() ? 0 : field.number().value_or(0);
    if (field.is_list()) {
      field.refuse("a parameter is a number or a range to draw from",
                   "write a range like {uniform: [0, 1]}");
    }
    return {field.key(), {value, value}};
  }
  field.check_keys(parameter_keys());
  const Range range = field["uniform"].range().value_or(Range{0, 1});
  if (range.low > range.high) {
    field["uniform"].refuse("the lower end is above the upper", "write [low, high]");
  }
  return {field.key(), range};
}

}  // namespace

std::optional<Range> read_interval(const Field& field) {
  const std::optional<Range> interval = field.range();
  if (interval && !(interval->high - interval->low > 1e-9 * std::abs(interval->low) &&
                    interval->high - interval->low < 1e100)) {
    field.refuse("the interval does not run forwards, or a double cannot resolve it",
                 "write [first, last]; to go back in time, negate the right-hand side");
    return std::nullopt;
  }
  return interval;
}

std::optional<Problem> read_problem(const Field& field, const Registry& registry) {
  Mistakes& mistakes = field.mistakes();
  const std::size_t before = mistakes.errors.size();
  field.check_format();
  field.check_keys(problem_keys());
  ProblemText text;
  text.name = field["name"].text().value_or("problem");
  text.description = trim(field["description"].text().value_or(""));
  text.state = field["state"].texts();
  for (const Field& entry : field["parameters"].entries()) {
    text.parameters.push_back(read_parameter(entry));
  }
  for (const Field& entry : field["let"].entries()) {
    text.let.push_back({entry.key(), entry.text().value_or("1")});
  }
  if (field["rhs"].is_map()) {
    text.rhs_node = read_node(field["rhs"]);
  } else {
    text.rhs = field["rhs"].texts();
  }
  text.initial = field["initial"].texts();
  text.exact = field["exact"].texts();
  text.interval = read_interval(field["interval"]).value_or(Range{0, 1});
  if (mistakes.errors.size() > before) {
    text.exact.clear();  // Stand-ins for what was wrong would not solve the equation.
  }
  std::optional<Problem> problem;
  if (field["state"] && field["rhs"] && field["initial"]) {
    mistakes.attempt(field.path(), [&] { problem.emplace(text, registry); });
  }
  return mistakes.errors.size() == before ? problem : std::nullopt;
}

Tree problem_tree(const std::string& reference, const Source* from,
                  std::vector<Diagnostic>& mistakes) {
  Tree tree = parse_yaml(find_source(reference, from, "problems/", "spec.yaml"), mistakes);
  if (tree.is_map() && tree.find("name") == nullptr) {
    tree.add("name", Tree::of(stem_of(reference)));
  }
  return tree;
}

Problem load_problem(const std::string& reference, const Registry& registry,
                     const std::vector<std::string>& overrides) {
  std::vector<Diagnostic> found;
  Tree tree = problem_tree(reference, nullptr, found);
  if (const Tree* inner = tree.find("problem")) {
    const Tree name = *tree.find("name");
    tree = inner->is_text() ? problem_tree(inner->text, inner->where.source.get(), found)
                            : Tree(*inner);
    if (tree.is_map() && tree.find("name") == nullptr) {
      tree.add("name", name);
    }
  }
  for (const std::string& assignment : overrides) {
    apply_override(tree, assignment.starts_with("problem.") ? assignment.substr(8) : assignment,
                   found);
  }
  Mistakes mistakes;
  std::optional<Problem> problem;
  mistakes.attempt({}, [&] { problem = read_problem(Field(&tree, {}, mistakes), registry); });
  if (!problem || !found.empty()) {
    throw LocatedError(tree, mistakes.errors, found);
  }
  return std::move(*problem);
}

}  // namespace dagnet
