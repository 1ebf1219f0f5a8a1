#include <cmath>

#include <dagnet/expr/derivative.hpp>
#include <dagnet/ode/integrate/adjoint.hpp>

namespace dagnet {

Adjoint::Adjoint(const Driver& driver)
    : driver_(driver), back_([this] { return program(); }, driver.backend()) {}

// The columns: lambda, g, and then the slots before the step.
Program Adjoint::program() const {
  const SlotColumns& columns = driver_.columns();
  const Lengths own = columns.parts_through(Slot::Role::differentiated);
  const Exprs weights = graph_->weights(0, driver_.program().step().weights());
  SlotValues values = columns.inputs(*graph_, total_of(own) + weights.size());
  const Exprs before = columns.flattened(values, Slot::Role::differentiated);
  driver_.program().turn(values);
  Exprs back = pull_back(columns.flattened(values, Slot::Role::differentiated),
                         inputs_of(*graph_, 0, own), chained(before, weights));
  for (std::size_t p = 0; p < weights.size(); ++p) {
    back[own.size() + p] = graph_->input(total_of(own) + p) + back[own.size() + p];
  }
  return {.outputs = back,
          .in_place = true,
          .lengths = columns.has_arrays() ? chained(own, Lengths(weights.size(), 1)) : Lengths()};
}

Vector Adjoint::gradient(const InitialConditions& initial, const Launch& group, std::size_t steps,
                         const Seed& seed) const {
  const std::size_t differentiated = driver_.columns().through(Slot::Role::differentiated);
  const std::size_t cells = driver_.columns().through(Slot::Role::moving) * lanes;
  const auto stretch = static_cast<std::size_t>(std::sqrt(static_cast<double>(steps))) + 1;
  Ensemble forward(driver_, initial, group);
  // From where the ensemble is, `count` states that are so many steps apart.
  const auto record = [&](Vector& states, std::size_t count, std::size_t apart) {
    states.assign(forward.state(0), forward.state(0) + cells);
    const auto keep = [&](const Ensemble& now) {
      append(states, std::span(now.state(0), cells));
      return states.size() < count * cells ? apart : Ensemble::pause;
    };
    if (count > 1) {
      forward.run({keep, apart});
    }
  };
  Vector checkpoints;
  record(checkpoints, (steps + stretch - 1) / stretch, stretch);

  const std::size_t first = differentiated + group.weights.size();
  const Table table(lanes, first + initial.slots.columns());
  std::copy_n(initial.slots.from(group.first_group).data, initial.slots.columns() * lanes,
              table.from(0, first).data);
  const auto runner = back_.runner(group.weights);
  runner->serve(forward.size());
  Vector states;
  for (std::size_t step = steps; step > 0; --step) {
    const std::size_t within = (step - 1) % stretch;
    if (step == steps || within + 1 == stretch) {
      forward.rewind(step - 1 - within, &checkpoints[(step - 1) / stretch * cells]);
      record(states, within + 1, 1);
    }
    seed(step, table.from(0).data);
    std::copy_n(&states[within * cells], cells, table.from(0, first).data);
    runner->run(table.from(0), table.from(0), 1);
  }
  Vector sums(group.weights.size());
  for (std::size_t p = 0; p < sums.size(); ++p) {
    for (std::size_t lane = 0; lane < forward.size(); ++lane) {
      sums[p] += table(lane, differentiated + p);
    }
  }
  return sums;
}

}  // namespace dagnet
