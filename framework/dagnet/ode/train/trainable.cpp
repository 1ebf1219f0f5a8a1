#include <algorithm>
#include <set>

#include <dagnet/expr/transform.hpp>
#include <dagnet/nodes/builtin.hpp>
#include <dagnet/ode/method/lowering.hpp>
#include <dagnet/ode/method/order.hpp>
#include <dagnet/ode/train/trainable.hpp>

namespace dagnet {
TrainableMethod::TrainableMethod(const Family& of, Layout<Expr> laid_out,
                                 const LoweredNetwork& network)
    : family(&of),
      layout(std::move(laid_out)),
      weights(network.weights),
      graph(network.graph),
      pattern(family_step(of, layout.with(Vector(layout.flattened().size())))),
      entries(layout.flattened()),
      step(pattern.with_weights(entries, weights.count)),
      stages(of.is_second_order ? step.without_estimate().cost() : of.stages_of(layout)) {}

TrainableMethod::TrainableMethod(Step own, HandWired filed, const LoweredNetwork& network)
    : weights(network.weights),
      graph(network.graph),
      pattern(own),
      entries(graph->weights(0, weights.count)),
      step(std::move(own)),
      stages(step.without_estimate().stages()),
      wiring(std::move(filed)) {}

Method TrainableMethod::at(std::span<const double> values) const {
  if (family == nullptr) {
    return wired_method(step, wiring.value(), weights, values);
  }
  // A network that has its equation built in is known only by the tableau that it names.
  if (unlike && !unlike->evaluations().empty() &&
      distance_between(*unlike, step, proving_ground(*unlike), values) > 1e-9) {
    return wired_method(*unlike, wiring.value(), weights, values);
  }
  return named_at(values);
}

Method TrainableMethod::named_at(std::span<const double> values) const {
  return make_method(*family, layout.with(evaluate(entries, {}, values)));
}

void TrainableMethod::assign(const Layout<double>& start, std::span<double> values) const {
  for (const auto& [name, is_triangle, rows, is_scalar, is_matrix] : layout.arrays) {
    const LayoutKey& key = *find_named(family->keys, name);
    if (!start.has(name) ||
        (key.shape == LayoutKey::Shape::longer_row && start.row(name).size() != rows[0].size())) {
      continue;
    }
    const std::vector<Vector>& given = start.triangle(name);
    for (std::size_t i = 0; i < std::min(rows.size(), given.size()); ++i) {
      for (std::size_t j = 0; j < rows[i].size(); ++j) {
        const std::optional<std::size_t> index = weight_index(rows[i][j]);
        if (index && (j < given[i].size() || key.is_zero_when_spare)) {
          values[*index] = j < given[i].size() ? given[i][j] : 0;
        }
      }
    }
  }
}

bool TrainableMethod::has_room_for(const Layout<double>& start) const {
  const auto agrees = [&](const Layout<Expr>::Array& array) {
    if (array.is_triangle || !start.has(array.name)) {
      return true;
    }
    const Vector& given = start.row(array.name);
    return std::ranges::mismatch(given, array.rows[0], [](double value, Expr entry) {
             return !entry.is_number() || entry.is(value);
           }).in1 == given.end();
  };
  if (family->has_history()) {
    return family->stages_of(start) == stages &&
           family->history_of(start) <= family->history_of(layout);
  }
  // Runge-Kutta specs fix entries of their own choice, and take the rest of a start.
  return family->is_second_order && is_free()
             ? std::ranges::all_of(layout.arrays, agrees)
             : family->stages_of(start) <= family->stages_of(layout);
}

bool TrainableMethod::is_free() const {
  if (family == nullptr) {
    return false;
  }
  std::set<std::size_t> seen;
  for (const auto& array : layout.arrays) {
    const bool counts = find_named(family->keys, array.name)->use == LayoutKey::Use::everywhere;
    for (const Expr entry : counts ? Layout<Expr>{{array}}.flattened() : Exprs()) {
      if (const std::optional<std::size_t> index = weight_index(entry)) {
        seen.insert(*index);
      }
    }
  }
  return seen.size() ==
         family->unknowns({.stages = stages, .history = family->history_of(layout)}).weights.size();
}

bool is_large(const TrainableMethod& method) {
  return method.family != nullptr && method.stages >= method.family->large_from;
}

TrainableMethod free_method(const Family& family, Blueprint plan) {
  const Unknowns unknowns = family.unknowns(plan);
  Registry registry;
  register_builtin_nodes(registry);
  Mistakes none;
  const LoweredNetwork network = lower(generate_network(family, unknowns, nullptr), registry, none);
  const Exprs entries = mapped(unknowns.layout.flattened(), [&](const std::string& text) {
    return network.formula_of_weights(text).scalars()[0];
  });
  return {family, unknowns.layout.with(entries), network};
}

std::optional<std::size_t> weight_index(Expr entry) {
  if (entry.is_number() || entry.graph()->node(entry.id()).op != Op::weight) {
    return std::nullopt;
  }
  return entry.graph()->node(entry.id()).operands[0];
}

}  // namespace dagnet
