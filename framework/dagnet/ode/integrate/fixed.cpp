#include <cmath>

#include <dagnet/ode/integrate/fixed.hpp>

namespace dagnet {

// The moving columns: the state, what is carried, the steps taken. The constants: the steps to
// take, h, the time at which the last step begins, the parameters, and a lane's own weights.
FixedDriver::FixedDriver(const Step& step, const Problem& problem, Range interval,
                         const Backend& backend, Weights weights)
    : step_(step),
      problem_(problem),
      interval_(interval),
      carried_(step.closing() != nullptr && step.weights() == 0 ? step.carried_parts(problem)
                                                                : Lengths()),
      lane_weights_(weights == Weights::by_lane ? step.weights() : 0),
      recurrence_(
          {chained(problem.parts, carried_, Lengths{1}), problem.parts.size(),
           3 + problem.parameters.size() + lane_weights_, step.weights() - lane_weights_},
          [this](const Exprs& x, const Exprs& constants, const Exprs& shared) {
            return next(x, constants, chained(shared, std::span(constants).last(lane_weights_)));
          },
          backend),
      opening_([this] { return opening(false); }, backend),
      initial_opening_([this] { return opening(true); }, backend) {}

Point FixedDriver::point_in(Graph& graph, Expr t) const {
  return {t, inputs_of(graph, 0, problem_.parts),
          graph.inputs(recurrence_.shape().moving() + 3, problem_.parameters.size())};
}

/// Sets what is carried into the first step, and perhaps the state.
Program FixedDriver::opening(bool is_initial) const {
  Point from = point_in(*opening_graph_, interval_.low);
  const Expr taken = opening_graph_->input(recurrence_.shape().moving() - 1);
  from.t = from.t + taken;  // Which is 0, and keeps the formulas in this graph.
  from.state = is_initial ? problem_.initial(from) : from.state;
  const Recurrence::Shape& shape = recurrence_.shape();
  return {.outputs = chained(
              from.state,
              carried_.empty() ? Exprs() : step_.first_carried(problem_, problem_.rhs(from)),
              std::array{taken}),
          .in_place = true,
          .lengths = shape.has_arrays() ? shape.parts : Lengths()};
}

Exprs FixedDriver::next(const Exprs& x, const Exprs& constants, const Exprs& weights) const {
  const Expr taken = x.back();
  const Expr goes_on = compute(Op::less, taken, constants[0]);
  const Expr h = constants[1];
  const Point from{compute(Op::min, interval_.low + taken * h, constants[2]),
                   slice(x, 0, problem_.parts.size()),
                   slice(constants, 3, problem_.parameters.size())};
  const Step::Result result = step_.take(problem_, from, h * goes_on, weights,
                                         slice(x, from.state.size(), carried_.size()));
  return chained(held_at_end(step_, goes_on, result.next, from.state), result.carried,
                 std::array{taken + goes_on});
}

Table FixedDriver::beginnings(std::span<const Lane> all) const {
  Table table(all.size(), recurrence_.shape().moving() + recurrence_.shape().constants);
  for (std::size_t i = 0; i < all.size(); ++i) {
    const auto& [member, state, steps, weights] = all[i];
    const double h = step_size(steps);
    // Rounding must not carry a stage past the end, where the equation may not hold.
    double last = interval_.high - h;
    if (last + h > interval_.high) {
      last = std::nextafter(last, -infinity);
    }
    const std::size_t constants = recurrence_.shape().moving();
    table.set_sample(i, state);
    table.set_sample(i, std::array{static_cast<double>(steps), h, std::max(last, interval_.low)},
                     constants);
    table.set_sample(i, member, constants + 3);
    table.set_sample(i, weights, constants + 3 + member.size());
  }
  table.pad();
  if (all[0].state.empty() || !carried_.empty()) {
    const auto runner = (all[0].state.empty() ? initial_opening_ : opening_).runner();
    runner->serve(all.size());
    runner->run(table.from(0), table.from(0), table.groups());
  }
  return table;
}

FixedDriver::Run FixedDriver::launch(const Table& beginnings, const Launch& which) const {
  std::vector<std::size_t> steps(which.groups);
  for (std::size_t group = 0; group < which.groups; ++group) {
    steps[group] = static_cast<std::size_t>(
        beginnings((which.first_group + group) * lanes, recurrence_.shape().moving()));
  }
  return {recurrence_.launch(beginnings, which), std::move(steps)};
}

std::size_t FixedDriver::Run::advance_to(std::size_t step) {
  constexpr std::size_t longest_run = 4096;
  while (taken_ < step) {
    while (!steps_.empty() && steps_.back() <= taken_) {
      steps_.pop_back();
    }
    if (steps_.empty()) {
      break;
    }
    throw_if_interrupted();
    const std::size_t count = std::min({longest_run, step - taken_, steps_.back() - taken_});
    fleet_.run(steps_.size(), count);
    taken_ += count;
  }
  return steps_.size();
}

}  // namespace dagnet
