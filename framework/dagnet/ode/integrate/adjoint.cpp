#include <cmath>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/expr/derivative.hpp>
#include <dagnet/ode/integrate/adjoint.hpp>

namespace dagnet {

Adjoint::Adjoint(const Recurrence& recurrence, const Backend& backend)
    : recurrence_(recurrence), back_([this] { return program(); }, backend) {}

// The columns: lambda, g, the state before the step, the constants.
Program Adjoint::program() const {
  const Recurrence::Shape& shape = recurrence_.shape();
  const Lengths own = slice(shape.parts, 0, shape.differentiated);
  const std::size_t first = total_of(own) + shape.weights;
  const Exprs x = inputs_of(*graph_, first, shape.parts);
  const Exprs weights = graph_->weights(0, shape.weights);
  const Exprs next =
      recurrence_.next()(x, graph_->inputs(first + shape.moving(), shape.constants), weights);
  Exprs back = pull_back(slice(next, 0, own.size()), inputs_of(*graph_, 0, own),
                         chained(slice(x, 0, own.size()), weights));
  for (std::size_t p = 0; p < shape.weights; ++p) {
    back[own.size() + p] = graph_->input(total_of(own) + p) + back[own.size() + p];
  }
  return {.outputs = back,
          .in_place = true,
          .lengths = shape.has_arrays() ? chained(own, Lengths(shape.weights, 1)) : Lengths()};
}

Vector Adjoint::gradient(const Table& beginnings, const Launch& group, std::size_t steps,
                         const Seed& seed) const {
  const Recurrence::Shape& shape = recurrence_.shape();
  const std::size_t cells = shape.moving() * lanes;
  const auto stretch = static_cast<std::size_t>(std::sqrt(static_cast<double>(steps))) + 1;
  Fleet fleet = recurrence_.launch(beginnings, group);
  const auto record = [&](Vector& states, std::size_t count, std::size_t apart) {
    states.clear();
    for (std::size_t k = 0; k < count; ++k) {
      throw_if_interrupted();
      if (k > 0) {
        fleet.run(1, apart);
      }
      append(states, std::span(fleet.values(0), cells));
    }
  };
  Vector checkpoints;
  record(checkpoints, (steps + stretch - 1) / stretch, stretch);

  const std::size_t first = shape.of_each_weight() + shape.weights;
  const Table table(lanes, first + beginnings.columns());
  std::copy_n(beginnings.from(group.first_group).data, beginnings.columns() * lanes,
              table.from(0, first).data);
  const std::size_t served = std::min(lanes, beginnings.samples() - group.first_group * lanes);
  const auto runner = back_.runner(group.weights);
  runner->serve(served);
  Vector states;
  for (std::size_t step = steps; step > 0; --step) {
    const std::size_t within = (step - 1) % stretch;
    if (step == steps || within + 1 == stretch) {
      std::copy_n(&checkpoints[(step - 1) / stretch * cells], cells, fleet.values(0));
      record(states, within + 1, 1);
    }
    seed(step, table.from(0).data);
    std::copy_n(&states[within * cells], cells, table.from(0, first).data);
    runner->run(table.from(0), table.from(0), 1);
  }
  Vector sums(shape.weights);
  for (std::size_t p = 0; p < sums.size(); ++p) {
    for (std::size_t lane = 0; lane < served; ++lane) {
      sums[p] += table(lane, shape.of_each_weight() + p);
    }
  }
  return sums;
}

}  // namespace dagnet
