#include <dagnet/base/text.hpp>
#include <dagnet/spec/problem/conditions_key.hpp>
#include <dagnet/spec/problem/fitted_problem.hpp>
#include <dagnet/spec/problem/problem_section.hpp>

namespace dagnet {
namespace {

Tree numbers_tree(std::span<const double> values, const std::vector<std::size_t>& shape) {
  if (shape.size() != 2) {
    return values.size() == 1 ? Tree::of(exact_text(values[0]))
                              : Tree::list_of(mapped(values, exact_text));
  }
  Tree rows{Tree::Kind::list};
  for (std::size_t first = 0; first < values.size(); first += shape[1]) {
    rows.children.push_back(Tree::list_of(mapped(values.subspan(first, shape[1]), exact_text)));
  }
  return rows;
}

}  // namespace

Tree fitted_problem(const Spec& spec, std::size_t group, const Vector& weights) {
  const MeasuredSeries& series = spec.series.value();
  const Vector member = series.experiments[group].member(weights);
  Tree tree = with_name(*spec.tree.find("problem"), Tree::string(series.problem.name));
  tree.erase("exact");
  const auto entries = [&](const char* key) -> Tree& {
    Tree* own = tree.find(key);
    return own != nullptr && own->is_map() ? *own : tree.set(key, {Tree::Kind::map});
  };
  const auto define = [&](const std::string& name, std::span<const double> values,
                          const std::vector<std::size_t>& shape) {
    if (Tree* parameters = tree.find("parameters")) {
      parameters->erase(name);
    }
    entries(values.size() == 1 && shape.size() < 2 ? "parameters" : "constants")
        .set(name, numbers_tree(values, shape));
  };
  for (std::size_t k = 0; k < series.columns.size(); ++k) {
    series.columns[k].starts_with(before_start(""))
        ? void()
        : define(series.columns[k], {&member[k], 1}, {});
  }
  const Experiment& experiment = series.experiments[group];
  if (series.problem.equilibration && experiment.equilibrates &&
      tree.find("equilibrate") == nullptr) {
    Tree& values = entries("equilibrate");
    for (const Definition& own : series.problem.text().equilibrate.value()) {
      const auto column = std::ranges::find(series.columns, own.formula) - series.columns.begin();
      values.add(own.name, Tree::of(exact_text(member[static_cast<std::size_t>(column)])));
    }
  }
  for (const WeightBlock& block : series.problem.weights().blocks) {
    define(block.name, block.values(std::span(member).subspan(series.columns.size())), block.shape);
  }
  for (const Constant& constant : spec.description_of_network.constants) {
    define(constant.name, constant.values, constant.shape);
  }
  // The series may have said how the dates of the tables count.
  const ProblemText& text = series.problem.text();
  for (std::size_t k = 0; !text.time_origin.empty() && k < text.tables.size(); ++k) {
    Tree& table = entries("tables").children[k];
    for (const auto& [key, value] :
         {std::pair{"time_origin", text.time_origin}, {"time_unit", text.time_unit}}) {
      if (table.find(key) == nullptr && !value.empty()) {
        table.add(key, Tree::string(value));
      }
    }
  }
  const Tree whole = written_out(spec);
  if (const Tree* nodes = whole.find("nodes")) {
    for (const Tree& node : nodes->children) {
      entries("nodes").add(node.key, node);
    }
  }
  if (tree.find("interval") == nullptr) {
    const Range own = series.problem.axis.outer(Range{experiment.begin, experiment.end()});
    tree.set("interval", Tree::list_of({exact_text(own.low), exact_text(own.high)}));
  }
  return tree;
}

}  // namespace dagnet
