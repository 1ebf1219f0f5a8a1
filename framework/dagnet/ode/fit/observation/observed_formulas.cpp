#include <dagnet/base/lists.hpp>
#include <dagnet/expr/fold.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/fit/observation/observed_formulas.hpp>

namespace dagnet {
namespace {

/// One that moves and has nothing static in it is left as it is, and may become a part.
struct Subformula {
  explicit Subformula(Expr own, bool does_move = false, bool with_static = false)
      : expr(own), moves(does_move), has_static(with_static) {}

  bool can_be_part() const { return moves && !has_static; }

  Expr expr;
  bool moves;
  bool has_static;
};

Subformula joined(const std::vector<Subformula>& operands) {
  return Subformula(0, std::ranges::any_of(operands, &Subformula::moves),
                    std::ranges::any_of(operands, &Subformula::has_static));
}

/// Its inputs are the problem's, and after them the parts.
ObservedQuantity with_own_inputs(const Exprs& roots, std::size_t first_parameter,
                                 std::size_t first_part, Graph& graph) {
  ObservedQuantity quantity{};
  for (const std::size_t input : leaves_of(roots, Op::input)) {
    input >= first_part ? quantity.parts.push_back(input - first_part)
                        : quantity.parameters.push_back(input - first_parameter);
  }
  for (const std::size_t input : leaves_of(std::span(roots).first(1), Op::input)) {
    input < first_part ? quantity.parameters_of_value.push_back(input - first_parameter) : void();
  }
  const Exprs moved = move_inputs(roots, [&](std::size_t input) {
    const auto place_in = [](const std::vector<std::size_t>& all, std::size_t one) {
      return static_cast<std::size_t>(std::ranges::lower_bound(all, one) - all.begin());
    };
    return graph.input(input >= first_part
                           ? place_in(quantity.parts, input - first_part)
                           : quantity.parts.size() +
                                 place_in(quantity.parameters, input - first_parameter));
  });
  quantity.value = moved[0];
  quantity.noise = {Noise::normal, moved[1], moved[2]};
  return quantity;
}

}  // namespace

ObservedFormulas::ObservedFormulas(const Problem& problem,
                                   const std::vector<ObservedOutputs>& outputs,
                                   const std::vector<bool>& is_static,
                                   const std::vector<bool>& changes) {
  const std::size_t first_parameter = 1 + problem.size();
  const std::size_t first_part = first_parameter + problem.parameters.size();
  std::map<Id, std::size_t> places;
  const auto after_parts = [&](const Subformula& x) {
    if (!x.can_be_part() || x.expr.is_number()) {
      return x.expr;
    }
    const auto [place, is_new] = places.try_emplace(x.expr.id(), parts.size());
    parts.insert(parts.end(), is_new ? 1 : 0, x.expr);
    return graph->input(first_part + place->second);
  };
  const auto operands_of = [&](const std::vector<Subformula>& x) {
    return mapped(x, [&, is_late = joined(x).has_static](const Subformula& one) {
      return is_late ? after_parts(one) : one.expr;
    });
  };
  const auto on_node = [&](Id id, const GraphNode& node, const std::vector<Subformula>& x) {
    if (!is_primitive(node.op)) {
      const std::size_t k = node.operands[0] - first_parameter;
      return node.operands[0] < first_parameter
                 ? Subformula(graph->expr(id), true)
                 : Subformula(graph->expr(id), changes[k], is_static[k]);
    }
    const Exprs own = operands_of(x);
    return Subformula(compute(node.op, own[0], own[1], own[2]), joined(x).moves,
                      joined(x).has_static);
  };
  const auto on_call = [&](Id, const Call& call, const std::vector<Subformula>& x) {
    return mapped(call_anew(*graph, call.routine, operands_of(x)), [all = joined(x)](Expr result) {
      return Subformula(result, all.moves, all.has_static);
    });
  };
  const Exprs all =
      mapped(fold<Subformula>(problem.written(problem.point_in(*graph)).outputs, on_node, on_call),
             after_parts);
  for (const auto& [distribution, sd, below] : outputs) {
    ObservedQuantity& quantity = quantities.emplace_back(with_own_inputs(
        {all[quantities.size()], sd ? all[*sd] : 1, below ? all[*below] : -infinity},
        first_parameter, first_part, *graph));
    quantity.noise.distribution = distribution;
    quantity.noise.sd = sd ? quantity.noise.sd : std::nullopt;
  }
}

std::vector<bool> parameters_of_solution(const Problem& problem) {
  std::vector<bool> is_read(problem.parameters.size());
  for (const Problem* own = &problem; own != nullptr; own = own->equilibration.get()) {
    Graph graph;
    LoweredEquation equation = own->written(own->point_in(graph));
    equation.outputs.clear();
    equation.transformed([&](const Exprs& roots) {
      for (const std::size_t input : leaves_of(roots, Op::input)) {
        if (const std::size_t k = input - 1 - own->size(); k < is_read.size()) {
          is_read[k] = true;
        }
      }
      return roots;
    });
  }
  return is_read;
}

}  // namespace dagnet
