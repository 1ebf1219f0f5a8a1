#include <dagnet/base/text.hpp>
#include <dagnet/data/csv_samples.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/formula/formula.hpp>
#include <dagnet/ode/fit/formulas.hpp>
#include <dagnet/ode/problem/text/problem_network.hpp>

namespace dagnet {
namespace {

using Names = std::vector<std::string>;

/// None if the formula has a mistake, which lowering it reports.
Names names_used(const std::string& formula, const ProblemText& problem) {
  Names names;
  Mistakes().attempt({}, [&] {
    const Names tables = mapped(problem.tables, [](const auto& table) { return table->name(); });
    names = names_of(names_in(parse_formula(formula, tables)));
  });
  return distinct(names);
}

Names formulas_of_events(const ProblemText& problem) {
  Names all;
  for (const EventText& event : problem.events) {
    append(all, std::array{event.when, event.delay, event.priority},
           mapped(event.set, std::mem_fn(&Definition::formula)));
  }
  for (const auto& [to, amount, at, every, count, lag, duration, rate] : problem.doses) {
    append(all, std::array{amount, at, every, count, lag, duration, rate});
  }
  for (const auto& [name, lag, fraction, duration, rate] : problem.compartments) {
    append(all, std::array{lag, fraction, duration, rate});
  }
  return without(all, {""});
}

}  // namespace

Names open_names(const ProblemText& problem, const Registry& registry) {
  const auto formula_of = std::mem_fn(&Definition::formula);
  const Network& network = problem.network;
  Names used = names_read(network, registry);
  for (const std::string& formula :
       chained(problem.rhs, problem.initial, problem.breaks, formulas_of_events(problem),
               formulas_of(problem.reactions), mapped(problem.let, formula_of),
               mapped(problem.scale.value_or(std::vector<Definition>()), formula_of),
               mapped(problem.outputs, formula_of), problem.rhs_node.value_or(Node()).inputs)) {
    append(used, names_used(formula, problem));
  }
  const auto is_fixed = [](const Parameter& p) { return !p.varies(); };
  return without(
      distinct(used),
      chained(Names{"t", "state"}, problem.state, names_of(problem.let),
              names_of(problem.constants), names_of(filtered(problem.parameters, is_fixed)),
              names_of(network.constants), names_of(network.weights), names_of(network.nodes)));
}

std::vector<std::optional<std::size_t>> observed_components(const Problem& problem) {
  Graph graph;
  const Point point = problem.point_in(graph);
  return mapped(problem.written(point).outputs, [&](Expr x) -> std::optional<std::size_t> {
    const auto same = std::ranges::find(point.state, x.id(), &Expr::id);
    if (x.is_number() || same == point.state.end()) {
      return std::nullopt;
    }
    return same - point.state.begin();
  });
}

std::vector<bool> used_weights(const Problem& problem) {
  Graph graph;
  const LoweredEquation equation = problem.written(problem.point_in(graph));
  const std::size_t first = 1 + problem.size() + problem.first_weight();
  std::vector<bool> is_used(problem.weights().count);
  Exprs roots = chained(equation.rhs, equation.initial, equation.outputs);
  equation.events.transformed([&](const Exprs& own) {
    append(roots, own);
    return own;
  });
  for (const std::size_t leaf : leaves_of(roots, Op::input)) {
    if (leaf >= first) {
      is_used[leaf - first] = true;
    }
  }
  return is_used;
}

std::vector<NamedFormula> formulas_of(const Problem& problem) {
  const ProblemText& text = problem.text();
  std::vector<NamedFormula> all;
  const auto add = [&](std::string name, const std::string& formula, bool is_result) {
    all.push_back({std::move(name), formula, names_used(formula, text), is_result});
  };
  for (const auto& [name, formula] : text.let) {
    add(name, formula, false);
  }
  for (const Reaction& reaction : text.reactions) {
    add(reaction.equation, std::string(trim(reaction.rate)), true);
  }
  for (std::size_t i = 0; i < text.state.size(); ++i) {
    if (text.reactions.empty() || text.rhs_node || text.rhs[i] != "0") {
      add(text.state[i] + "'", text.rhs_node ? text.rhs_node->type : text.rhs[i], true);
    }
    if (!names_used(text.initial[i], text).empty()) {
      add(text.state[i] + " at the start", text.initial[i], true);
    }
  }
  for (const std::string& formula : formulas_of_events(text)) {
    if (!names_used(formula, text).empty()) {
      add("in an event or a dose", formula, true);
    }
  }
  const auto components = observed_components(problem);
  for (std::size_t q = 0; q < components.size(); ++q) {
    if (!components[q]) {
      add("observed " + text.outputs[q].name, text.outputs[q].formula, true);
    }
  }
  return all;
}

std::vector<LearnedFunction> learned_functions(const Problem& problem) {
  const ProblemNetwork& network = problem.network();
  Names labels;
  for (const Input& input : network.description.inputs) {
    append(labels, component_names(input.name, input.length));
  }
  Names used;
  for (const NamedFormula& formula : formulas_of(problem)) {
    append(used, formula.uses);
  }
  std::vector<LearnedFunction> learned;
  for (const LoweredNode& node : network.lowered.nodes) {
    const Names names = component_names(node.name, node.value.size());
    for (std::size_t k = 0; std::ranges::count(used, node.name) > 0 && k < names.size(); ++k) {
      const Exprs value{node.value.scalars()[k]};
      const std::vector<std::size_t> read = leaves_of(value, Op::input);
      if (read.size() == 1 && !leaves_of(value, Op::weight).empty()) {
        learned.push_back({names[k], labels[read[0]], read[0], value[0], network.inputs[read[0]]});
      }
    }
  }
  return learned;
}

}  // namespace dagnet
