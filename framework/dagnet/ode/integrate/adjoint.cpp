#include <dagnet/ode/integrate/adjoint.hpp>

namespace dagnet {

Adjoint::Adjoint(const Driver& driver)
    : driver_(driver), back_([this] { return program(); }, driver.backend()) {}

// The columns: lambda, g, and then the slots before the step.
Program Adjoint::program() const {
  const SlotColumns& columns = driver_.columns();
  const Lengths own = columns.parts_through(Slot::Role::differentiated);
  const std::size_t weights = driver_.program().step().weights();
  SlotValues values = columns.inputs(*graph_, total_of(own) + weights);
  Exprs back = driver_.recurrence(values, *graph_).backward(inputs_of(*graph_, 0, own));
  for (std::size_t p = 0; p < weights; ++p) {
    back[own.size() + p] = graph_->input(total_of(own) + p) + back[own.size() + p];
  }
  return {.outputs = back,
          .in_place = true,
          .lengths = columns.has_arrays() ? chained(own, Lengths(weights, 1)) : Lengths()};
}

Vector Adjoint::gradient(const InitialConditions& initial, const Launch& group, std::size_t steps,
                         const Seed& seed) const {
  const std::size_t differentiated = driver_.columns().through(Slot::Role::differentiated);
  const std::size_t cells = driver_.columns().through(Slot::Role::moving) * lanes;
  Ensemble forward(driver_, initial, group);
  const auto record = [&](std::size_t step, const double* state, std::size_t count,
                          std::size_t apart, Vector& states) {
    if (state != nullptr) {
      forward.rewind(step, state);
    }
    states.assign(forward.state(0), forward.state(0) + cells);
    const auto keep = [&](const Ensemble& now) {
      append(states, std::span(now.state(0), cells));
      return states.size() < count * cells ? apart : Ensemble::pause;
    };
    if (count > 1) {
      forward.run({keep, apart});
    }
  };

  const std::size_t first = differentiated + group.weights.size();
  const Table table(lanes, first + initial.slots.columns());
  std::copy_n(initial.slots.from(group.first_group).data, initial.slots.columns() * lanes,
              table.from(0, first).data);
  const auto runner = back_.runner(group.weights);
  runner->serve(forward.size());
  sweep_backward(steps, cells, record, [&](std::size_t step, const double* state) {
    seed(step + 1, table.from(0).data);
    std::copy_n(state, cells, table.from(0, first).data);
    runner->run(table.from(0), table.from(0), 1);
  });
  Vector sums(group.weights.size());
  for (std::size_t p = 0; p < sums.size(); ++p) {
    for (std::size_t lane = 0; lane < forward.size(); ++lane) {
      sums[p] += table(lane, differentiated + p);
    }
  }
  return sums;
}

}  // namespace dagnet
