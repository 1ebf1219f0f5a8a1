// Node types for the step of an integrator.
#include <dagnet/base/error.hpp>

#include "groups.hpp"

namespace dagnet {
namespace {

/// The acceleration along the first coordinate, towards a unit mass at the origin.
Value kepler_force(const Value& p, std::span<const Value> other_coordinates) {
  Value squared_radius = p * p;
  for (const Value& q : other_coordinates) {
    squared_radius = squared_radius + q * q;
  }
  return -p / pow(sqrt(squared_radius), 3);
}

}  // namespace

void register_integrator_nodes(Registry& registry) {
  registry.add({
      .name = "kepler_force",
      .summary = "-p / r^3 from the coordinates p, q, ...",
      .arity = at_least(2),
      .net_input = [](const NodeInputs& in) { return kepler_force(in[0], in.from(1)); },
  });
  registry.add({
      .name = "kepler_stage",
      .summary = "kepler_force at (p + s*dp, q + s*dq) from p, q, dp, dq, s",
      .arity = exactly(5),
      .net_input =
          [](const NodeInputs& in) {
            return kepler_force(in[0] + in[4] * in[2], std::vector{in[1] + in[4] * in[3]});
          },
  });
  registry.add({
      .name = "stage_combine",
      .summary = "base + h * (k1 + k2 + ...) from base, h, k1, k2, ...",
      .arity = at_least(3),
      .net_input = [](const NodeInputs& in) { return in[0] + in[1] * sum(in.from(2)); },
  });
  // The problem nodes. Whoever lowers a step puts an equation in place of this function.
  const auto unbound = [](const NodeInputs&) -> Value {
    throw InputError("the spec has no 'problem'");
  };
  registry.add({
      .name = "rhs",
      .summary = "the right-hand side of the spec's problem from state, or from t, state",
      .arity = between(1, 2),
      .net_input = unbound,
  });
  registry.add({
      .name = "acceleration",
      .summary = "q'' of a problem q'' = f(t, q) from position, or from t, position",
      .arity = between(1, 2),
      .net_input = unbound,
  });
  registry.add({
      .name = "jacobian_solve",
      .summary = "x with (I - s J) x = v + s dt df/dt at the step's beginning, from s, v, maybe dt",
      .arity = between(2, 3),
      .net_input = unbound,
  });
}

}  // namespace dagnet
