#include <algorithm>
#include <cmath>

#include <dagnet/base/parallel.hpp>
#include <dagnet/ode/integrate/adaptive.hpp>

namespace dagnet {

// With rejections, the outcome of the last try and what is carried follow the named columns.
// With breaks, the ends of the stretch that the lane is in come last. The constants are the
// tolerance and the parameters.
AdaptiveDriver::AdaptiveDriver(const Step& step, const Problem& problem, Range interval,
                               Controller controller, Rejections rejections, const Backend& backend)
    : step_(step),
      problem_(problem),
      interval_(interval),
      controller_(controller),
      rejects_(rejections == Rejections::real),
      has_breaks_(problem.switches.has_breaks()),
      carried_(rejects_ && step.closing() != nullptr ? step.carried_parts(problem) : Lengths()),
      recurrence_(
          {chained(problem.parts, Lengths(rejects_ ? 5 : 4, 1), carried_,
                   Lengths(has_breaks_ ? 2 : 0, 1)),
           problem.parts.size() + 4, 1 + problem.parameters.size(), step.weights()},
          [this](const Exprs& x, const Exprs& constants, const Exprs& weights) {
            return next(x, constants, weights);
          },
          backend) {}

/// t + h. Far from 0, a step ends on a time that the user's double can hold, if one is near.
Expr AdaptiveDriver::on_a_double(Expr t, Expr h) const {
  const TimeAxis& axis = problem_.axis;
  if (axis.origin == 0 || !rejects_) {
    return t + h;
  }
  const Expr rounded = axis.direction * (axis.outer(t + h) - axis.origin);
  return where(compute(Op::less, 16 * epsilon * std::abs(axis.origin), h), rounded, t + h);
}

/// A lane that has ended takes steps of 0.
Exprs AdaptiveDriver::next(const Exprs& x, const Exprs& constants, const Exprs& weights) const {
  const std::size_t parts = problem_.parts.size();
  const auto at = [&](std::size_t column) { return x[column - problem_.size() + parts]; };
  const Exprs stretch = has_breaks_ ? slice(x, x.size() - 2, 2) : Exprs();
  const Point from{at(time_column()), slice(x, 0, parts),
                   slice(constants, 1, problem_.parameters.size()), stretch};
  const Expr stop = has_breaks_ ? stretch[1] : interval_.high;
  const Expr left = stop - from.t;
  const Expr goes_on = compute(Op::less, 0, left);
  Expr wanted = at(size_column()) * where(goes_on, at(factor_column()), 1);
  if (problem_.max_step < infinity) {
    wanted = compute(Op::min, wanted, problem_.max_step);
  }
  const Expr h = rejects_ ? compute(Op::max, wanted, Controller::shortest(from.t)) : wanted;
  const Expr fits = compute(Op::less, h, left);
  const Expr then = where(fits, on_a_double(from.t, h), stop);
  const Expr taken = rejects_ ? then - from.t : where(fits, h, left);
  const Exprs carried = rejects_ ? slice(x, parts + 5, carried_.size()) : Exprs();
  const Step::Result tried = step_.take(problem_, from, taken, weights, carried);
  const Expr square = Controller::square_of(tried.estimate, from.state, tried.next, constants[0],
                                            problem_.scale(from), problem_.parts);
  if (!rejects_) {
    Expr factor = held_at_end(step_, goes_on, {controller_.factor(square)}, {1})[0];
    if (has_breaks_) {  // A step that is cut short is no reason to make the next longer.
      factor = where(fits, factor, compute(Op::min, factor, 1));
    }
    return chained(held_at_end(step_, goes_on, tried.next, from.state),
                   std::array{then, h, factor, at(steps_column()) + taken / h}, stretch);
  }
  const Expr accepted = Controller::accepts(square) * goes_on;
  const auto chosen = [&](Exprs after, const Exprs& before) {
    std::ranges::transform(after, before, after.begin(),
                           [&](Expr a, Expr b) { return where(accepted, a, b); });
    return after;
  };
  const auto code = [](Outcome outcome) { return static_cast<double>(outcome); };
  const Expr factor = controller_.safe_factor(square, at(outcome_column()));
  const Expr can_shrink = compute(Op::less_equal, Controller::shortest(from.t), taken * factor);
  const Expr outcome = where(accepted, code(Outcome::accepted),
                             where(can_shrink, code(Outcome::rejected), code(Outcome::collapsed)));
  // Nor is it a reason to make the next shorter.
  const Expr size = has_breaks_
                        ? where(accepted * (1 - fits), compute(Op::max, taken, h / factor), taken)
                        : taken;
  return chained(chosen(tried.next, from.state),
                 std::array{where(accepted, then, from.t), size, factor,
                            at(steps_column()) + accepted, outcome},
                 chosen(tried.carried, carried), stretch);
}

/// From `t`, which is a break or the beginning, to the next break or the end.
Range AdaptiveDriver::stretch_from(const Lane& lane, double t) const {
  const auto next = std::ranges::upper_bound(lane.breaks, t);
  return {t, next == lane.breaks.end() ? interval_.high : std::min(*next, interval_.high)};
}

Vector AdaptiveDriver::slopes_in(Range stretch, const Moment& at) const {
  return problem_.slopes(has_breaks_ ? just_inside(at.t, stretch.low, stretch.high).number() : at.t,
                         at.state, at.member);
}

double AdaptiveDriver::first_step(const Lane& lane, const Vector& slopes) const {
  const Exprs state(lane.state.begin(), lane.state.end());
  const Vector scale = problem_.scale(lane.member);
  const auto size_of = [&](const Vector& values) {
    return compute(Op::sqrt, Controller::square_of({values.begin(), values.end()}, state, state,
                                                   lane.tolerance, {scale.begin(), scale.end()},
                                                   Lengths(scale.size(), 1)));
  };
  const Range stretch = stretch_from(lane, interval_.low);
  const double length = stretch.high - stretch.low;
  const double probe = Controller::probe(size_of(lane.state), size_of(slopes), length).number();
  const Moment start{&problem_, lane.member, interval_.low, lane.state};
  Vector change = slopes_in(stretch, start.moved(probe, slopes));
  add_scaled(change, -1, slopes);
  return controller_.first_step(probe, size_of(slopes), size_of(change), length).number();
}

AdaptiveDriver::Beginnings AdaptiveDriver::beginnings(std::vector<Lane> all) const {
  Table table(all.size(), recurrence_.shape().moving() + recurrence_.shape().constants);
  for (std::size_t i = 0; i < all.size(); ++i) {
    const Lane& lane = all[i];
    const Range stretch = stretch_from(lane, interval_.low);
    const Vector slopes = slopes_in(stretch, {&problem_, lane.member, interval_.low, lane.state});
    const double h = first_step(lane, slopes);
    // From slopes that are not finite, the shortest step is tried, and collapses.
    table.set_sample(i,
                     chained(lane.state, Vector{interval_.low, std::isnan(h) ? 0 : h, 1, 0},
                             Vector(rejects_ ? 1 : 0),
                             !carried_.empty() ? step_.first_carried(problem_, slopes) : Vector(),
                             has_breaks_ ? Vector{stretch.low, stretch.high} : Vector(),
                             std::array{lane.tolerance}, lane.member));
  }
  table.pad();
  return {std::move(all), std::move(table)};
}

AdaptiveDriver::Run AdaptiveDriver::launch(const Beginnings& beginnings,
                                           const Launch& which) const {
  const std::span<const Lane> rest = std::span(beginnings.lanes).subspan(which.first_group * lanes);
  return {*this, recurrence_.launch(beginnings.table, which),
          rest.first(std::min(which.groups * lanes, rest.size()))};
}

Moment AdaptiveDriver::Run::moment(std::size_t lane) const {
  Vector state(driver_.problem_.size());
  fleet_.read(lane, state);
  return {&driver_.problem_, own_[lane].member, fleet_(lane, driver_.time_column()),
          std::move(state)};
}

/// Behind a jump, the slopes that the last step carried over no longer hold.
void AdaptiveDriver::Run::restart(std::size_t lane, const Moment& at) {
  if (driver_.carried_.empty()) {
    return;
  }
  const std::size_t column = driver_.stretch_column();
  const Range stretch =
      driver_.has_breaks_ ? Range{fleet_(lane, column), fleet_(lane, column + 1)} : Range{};
  const Vector carried =
      driver_.step_.first_carried(driver_.problem_, driver_.slopes_in(stretch, at));
  for (std::size_t c = 0; c < carried.size(); ++c) {
    fleet_(lane, driver_.outcome_column() + 1 + c) = carried[c];
  }
  ++restarts_[lane];
}

/// No step across a large jump meets a tight tolerance, so the shortest is taken as it is.
bool AdaptiveDriver::Run::cross_jump(std::size_t lane) {
  const Moment before = moment(lane);
  const double h = Controller::shortest(before.t).number();
  const std::optional<Moment> behind = behind_jump(before, h);
  if (!behind) {
    return false;
  }
  for (std::size_t c = 0; c < behind->state.size(); ++c) {
    fleet_(lane, c) = behind->state[c];
  }
  fleet_(lane, driver_.time_column()) =
      std::min(behind->t, std::nextafter(driver_.interval_.high, -infinity));
  restart(lane, *behind);
  return true;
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
    } else if (outcome == Outcome::collapsed && !cross_jump(lane)) {
      status_[lane] = Status::collapsed;
    } else if (evaluations(lane) > most_evaluations) {
      status_[lane] = Status::exhausted;
    } else if (const std::size_t column = driver_.stretch_column();
               driver_.has_breaks_ &&
               fleet_(lane, driver_.time_column()) >= fleet_(lane, column + 1)) {
      const Range stretch = driver_.stretch_from(own_[lane], fleet_(lane, driver_.time_column()));
      fleet_(lane, column) = stretch.low;
      fleet_(lane, column + 1) = stretch.high;
      restart(lane, moment(lane));
    }
  }
  return true;
}

}  // namespace dagnet
