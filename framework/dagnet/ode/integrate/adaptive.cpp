#include <algorithm>
#include <cmath>

#include <dagnet/base/parallel.hpp>
#include <dagnet/ode/integrate/adaptive.hpp>

namespace dagnet {

// With rejections, the outcome of the last try and what is carried follow the named columns. The
// constants are the tolerance and the parameters.
AdaptiveDriver::AdaptiveDriver(const Step& step, const Problem& problem, Range interval,
                               Controller controller, Rejections rejections, const Backend& backend)
    : step_(step),
      problem_(problem),
      interval_(interval),
      controller_(controller),
      rejects_(rejections == Rejections::real),
      carried_(rejects_ && step.closing() != nullptr ? step.carried_size(problem) : 0),
      recurrence_(
          {outcome_column() + (rejects_ ? 1 + carried_ : 0), outcome_column(),
           1 + problem.parameters.size(), step.weights()},
          [this](const Exprs& x, const Exprs& constants, const Exprs& weights) {
            return next(x, constants, weights);
          },
          backend) {}

/// A lane that has ended takes steps of 0.
Exprs AdaptiveDriver::next(const Exprs& x, const Exprs& constants, const Exprs& weights) const {
  const Point from{x[time_column()], slice(x, 0, problem_.size()),
                   slice(constants, 1, problem_.parameters.size())};
  const Expr left = interval_.high - from.t;
  const Expr goes_on = compute(Op::less, 0, left);
  const Expr wanted = x[size_column()] * where(goes_on, x[factor_column()], 1);
  const Expr h = rejects_ ? compute(Op::max, wanted, Controller::shortest(from.t)) : wanted;
  const Expr fits = compute(Op::less, h, left);
  const Expr then = where(fits, from.t + h, interval_.high);
  const Expr taken = rejects_ ? then - from.t : where(fits, h, left);
  const Exprs carried = rejects_ ? slice(x, outcome_column() + 1, carried_) : Exprs();
  const Step::Result tried = step_.take(problem_, from, taken, weights, carried);
  const Expr square = Controller::square_of(tried.estimate, from.state, tried.next, constants[0]);
  if (!rejects_) {
    const Exprs steered = held_at_end(step_, goes_on, {controller_.factor(square)}, {1});
    return chained(held_at_end(step_, goes_on, tried.next, from.state),
                   std::array{then, h, steered[0], x[steps_column()] + taken / h});
  }
  const Expr accepted = Controller::accepts(square) * goes_on;
  const auto chosen = [&](Exprs after, const Exprs& before) {
    std::ranges::transform(after, before, after.begin(),
                           [&](Expr a, Expr b) { return where(accepted, a, b); });
    return after;
  };
  const auto code = [](Outcome outcome) { return static_cast<double>(outcome); };
  const Expr factor = controller_.safe_factor(square, x[outcome_column()]);
  const Expr can_shrink = compute(Op::less_equal, Controller::shortest(from.t), taken * factor);
  const Expr outcome = where(accepted, code(Outcome::accepted),
                             where(can_shrink, code(Outcome::rejected), code(Outcome::collapsed)));
  return chained(chosen(tried.next, from.state),
                 std::array{where(accepted, then, from.t), taken, factor,
                            x[steps_column()] + accepted, outcome},
                 chosen(tried.carried, carried));
}

double AdaptiveDriver::first_step(const Lane& lane, const Vector& slopes) const {
  const Exprs state(lane.state.begin(), lane.state.end());
  const auto size_of = [&](const Vector& values) {
    return compute(Op::sqrt, Controller::square_of({values.begin(), values.end()}, state, state,
                                                   lane.tolerance));
  };
  const double length = interval_.high - interval_.low;
  const double probe = Controller::probe(size_of(lane.state), size_of(slopes), length).number();
  Vector moved = lane.state;
  add_scaled(moved, probe, slopes);
  Vector change = problem_.slopes(interval_.low + probe, moved, lane.member);
  add_scaled(change, -1, slopes);
  return controller_.first_step(probe, size_of(slopes), size_of(change), length).number();
}

Table AdaptiveDriver::beginnings(std::span<const Lane> all) const {
  Table table(all.size(), recurrence_.shape().moving + recurrence_.shape().constants);
  for (std::size_t i = 0; i < all.size(); ++i) {
    const Lane& lane = all[i];
    const Vector slopes = problem_.slopes(interval_.low, lane.state, lane.member);
    const double h = first_step(lane, slopes);
    // From slopes that are not finite, the shortest step is tried, and collapses.
    table.set_sample(i, chained(lane.state, Vector{interval_.low, std::isnan(h) ? 0 : h, 1, 0},
                                Vector(rejects_ ? 1 : 0),
                                carried_ > 0 ? step_.first_carried(problem_, slopes) : Vector(),
                                std::array{lane.tolerance}, lane.member));
  }
  table.pad();
  return table;
}

AdaptiveDriver::Run AdaptiveDriver::launch(const Table& beginnings, const Launch& which) const {
  return {*this, recurrence_.launch(beginnings, which),
          std::min(which.groups * lanes, beginnings.samples() - which.first_group * lanes)};
}

bool AdaptiveDriver::Run::advance(std::size_t most_evaluations) {
  const auto last = std::find(status_.rbegin(), status_.rend(), Status::running);
  if (last == status_.rend()) {
    return false;
  }
  throw_if_interrupted();
  fleet_.run(groups_for(static_cast<std::size_t>(status_.rend() - last)), 1);
  moved_.clear();
  for (std::size_t lane = 0; lane < status_.size(); ++lane) {
    if (status_[lane] != Status::running) {
      continue;
    }
    ++tries_[lane];
    const auto outcome = static_cast<Outcome>(
        driver_.rejects_ ? static_cast<int>(fleet_(lane, driver_.outcome_column())) : 0);
    if (outcome == Outcome::accepted) {
      moved_.push_back(lane);
    }
    if (!(fleet_(lane, driver_.time_column()) < driver_.interval_.high)) {
      status_[lane] = Status::arrived;
    } else if (outcome == Outcome::collapsed) {
      status_[lane] = Status::collapsed;
    } else if (evaluations(lane) > most_evaluations) {
      status_[lane] = Status::exhausted;
    }
  }
  return true;
}

}  // namespace dagnet
