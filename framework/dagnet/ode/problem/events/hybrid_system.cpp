#include <algorithm>
#include <numbers>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/derivative.hpp>
#include <dagnet/expr/fold.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/problem/events/hybrid_system.hpp>
#include <dagnet/ode/problem/implicit/delays.hpp>
#include <dagnet/ode/problem/text/interpolation.hpp>
#include <dagnet/ode/problem/text/scope.hpp>

namespace dagnet {
namespace {

/// An expression, and whether it depends on what moves other than through modes.
struct Moving {
  explicit Moving(Expr own, bool does_move = false) : expr(own), moves(does_move) {}
  Expr expr;
  bool moves;
};

bool any_moves(const std::vector<Moving>& operands) {
  return std::ranges::any_of(operands, &Moving::moves);
}

}  // namespace

std::unique_ptr<const HybridSystem> HybridSystem::of(const Problem& problem, Wanted wanted) {
  const ProblemText& text = problem.text();
  const bool is_needed = text.has_jumps() || problem.has_requirements() ||
                         (wanted.summaries && !text.summaries.empty());
  wanted.switches = wanted.switches && !problem.is_field() &&
                    (problem.switches.depend_on_state() ||
                     (problem.derivatives() > 0 && problem.switches.has_breaks()));
  if (!is_needed && !wanted.switches) {
    return nullptr;
  }
  auto system = std::make_unique<const HybridSystem>(problem, wanted);
  return is_needed || !system->comparisons().empty() ? std::move(system) : nullptr;
}

HybridSystem::HybridSystem(const Problem& problem, Wanted wanted)
    : size_(problem.size()),
      own_size_(problem.own_size()),
      first_rate_(problem.parameters.size() + problem.offsets()),
      first_window_(first_rate_ + problem.mass().algebraic.size()) {
  for (const SummaryText& summary : problem.text().summaries) {
    size_ += wanted.summaries && summary.kind == SummaryKind::integral ? 1 : 0;
  }
  const Point point{graph_->input(0), graph_->inputs(1, problem.size()),
                    graph_->inputs(1 + size_, first_rate_)};
  LoweredEquation equation = problem.unclamped(point);
  if (wanted.scale) {
    equation.scale = problem.scale(point);
  }
  equation.own_size = own_size_;
  if (problem.has_delays()) {  // The flow keeps the past of all that events read.
    equation.events.transformed([&](const Exprs& roots) { return equation.read = roots; });
  }
  events_ = std::exchange(equation.events, {});
  events_.summaries.resize(wanted.summaries ? events_.summaries.size() : 0);
  if (wanted.switches) {
    equation.rhs = switched(equation.rhs);
  }
  add_infusions(equation.rhs);
  for (Event& event : events_.events) {
    event.condition = as_condition(event.condition);
  }
  add_summaries(equation.rhs, problem.axis.direction);
  build_flow(problem, std::move(equation));
  if (problem.text().has_queue()) {
    queued_ =
        events_
            .transformed([&](const Exprs& own) { return with_weights(own, {}, *graph_of_queued_); })
            .events;
  }
}

void HybridSystem::add_infusions(Exprs& slopes) const {
  for (std::size_t k = 0; k < events_.doses.size(); ++k) {
    const Dose& dose = events_.doses[k];
    const Expr running = parameter(running_of(k));
    const Expr rate = dose.duration.is(0) ? 0 : dose.amount / dose.duration;
    for (std::size_t d = 0; d <= derivatives(); ++d) {
      const Expr own = d == 0 ? rate : tangents({rate}, d - 1)[0];
      Expr& slope = slopes[d * own_size() + dose.component];
      slope = own.is(0) ? slope : slope + where(running, running * own, 0);
    }
  }
}

Exprs HybridSystem::tangents(const Exprs& roots, std::size_t derivative) const {
  const Exprs& seeds = events_.seeds[derivative];
  const std::size_t offset = (1 + derivative) * own_size();
  return push_forward_with_delays(
      roots, chained(graph_->inputs(1, own_size()), graph_->inputs(1 + size_, seeds.size())),
      chained(graph_->inputs(1 + offset, own_size()), seeds), offset);
}

Exprs HybridSystem::by_time(const Exprs& roots) const {
  return push_forward(roots, graph_->inputs(0, 1), Exprs{1});
}

Breaks HybridSystem::breaks(std::span<const double> member, Range within) const {
  Vector with_modes(member.begin(), member.end());
  with_modes.resize(flow_->parameters.size());
  return flow_->switches.breaks(with_modes, within);
}

Expr HybridSystem::mode_for(const Inequality& comparison) {
  const auto found = std::ranges::find_if(comparisons_, [&](const Inequality& other) {
    return is_same(other.left, comparison.left) && is_same(other.right, comparison.right) &&
           other.is_strict == comparison.is_strict;
  });
  const auto place = static_cast<std::size_t>(found - comparisons_.begin());
  if (place == comparisons_.size()) {
    comparisons_.push_back(comparison);
  }
  return parameter(mode_of(place));
}

Exprs HybridSystem::replaced(const Exprs& roots, bool in_time, const Replace& replace) {
  const auto on_node = [&](Id id, const GraphNode& node, const std::vector<Moving>& x) {
    if (!is_primitive(node.op)) {
      const std::size_t column = node.operands[0];
      return Moving(graph_->expr(id), column <= size_ && (column > 0 || in_time));
    }
    if (const std::optional<Expr> other =
            any_moves(x) ? replace(node.op, x[0].expr, x[1].expr, x[2].expr) : std::nullopt) {
      return Moving(*other, uses_columns({&*other, 1}, in_time ? 0 : 1, size_));
    }
    return Moving(compute(node.op, x[0].expr, x[1].expr, x[2].expr), any_moves(x));
  };
  const auto on_call = [&](Id, const Call& call, const std::vector<Moving>& x) {
    return mapped(call_anew(*graph_, call.routine, mapped(x, std::mem_fn(&Moving::expr))),
                  [&](Expr result) { return Moving(result, any_moves(x)); });
  };
  return mapped(fold<Moving>(roots, on_node, on_call), std::mem_fn(&Moving::expr));
}

/// A comparison of the time alone counts only with `in_time`. In `rhs`, it is a break.
Exprs HybridSystem::with_modes(const Exprs& roots, bool in_time) {
  return replaced(roots, in_time, [&](Op op, Expr a, Expr b, Expr) -> std::optional<Expr> {
    if (op == Op::less || op == Op::less_equal) {
      const Expr left = without_jumps(a);
      return mode_for({left, without_jumps(b), op == Op::less});
    }
    if (op == Op::sign) {
      const Expr x = without_jumps(a);
      const Expr is_positive = mode_for({0, x, true});
      return is_positive - mode_for({x, 0, true});
    }
    return std::nullopt;
  });
}

/// A mode says whether it is even. With that, it holds for half a unit past both of its jumps.
Expr HybridSystem::held_floor(Expr x) {
  const Expr nudged = x + 8 * epsilon * (compute(Op::abs, x) + 1);  // A whole number is its floor.
  const Expr is_odd = mode_for({compute(Op::sin, std::numbers::pi * nudged), 0, true});
  return 2 * compute(Op::floor, (x + 0.5 - is_odd) / 2) + is_odd;
}

/// A function can be followed inside a step only if it is smooth there. So its jumps get modes, and
/// its corners get comparisons that only make steps end.
Expr HybridSystem::without_jumps(Expr watched) {
  return replaced({watched}, false, [&](Op op, Expr a, Expr b, Expr c) -> std::optional<Expr> {
    switch (op) {
      case Op::floor:
        return held_floor(a);
      case Op::ceil:
        return -held_floor(-a);
      case Op::mod:
        return a - b * held_floor(a / b);
      case Op::atan2: {
        const Expr is_below = mode_for({a, 0, true});
        const Expr angle = compute(Op::atan2, a, b);
        const Expr turns = compute(Op::less, b, 0) * (compute(Op::less, angle, 0) - is_below);
        return angle + 2 * std::numbers::pi * turns;
      }
      case Op::tan:
        mode_for({compute(Op::cos, a), 0, true});
        return std::nullopt;
      case Op::clip:
        mode_for({a, c, true});
        [[fallthrough]];
      case Op::abs:
      case Op::min:
      case Op::max:
        mode_for({a, op == Op::abs ? 0 : b, true});
        return std::nullopt;
      default:
        return std::nullopt;
    }
  })[0];
}

/// 1 or 0, and of modes alone. One that also jumps by other means, such as a table, gets a mode as
/// a whole.
Expr HybridSystem::as_condition(Expr condition) {
  const Expr holds = compute(Op::not_equal, without_jumps(with_modes({condition}, true)[0]), 0);
  return uses_columns({&holds, 1}, 0, size_) ? mode_for({0.5, holds, true}) : holds;
}

/// Whether it changes with the state, or with a parameter that derivatives are taken by.
bool HybridSystem::is_moved(Expr x) const {
  return std::ranges::any_of(leaves_of({&x, 1}, Op::input), [&](std::size_t input) {
    const std::size_t place = input - 1 - size_;
    return input > 0 &&
           (input <= size_ || std::ranges::any_of(events_.seeds, [&](const Exprs& own) {
              return place < own.size() && !own[place].is(0);
            }));
  });
}

/// A jump of the slopes whose time has derivatives adds to those of the state. So it needs a mode,
/// even if it is known beforehand, or is no comparison.
Exprs HybridSystem::with_moving_jumps(const Exprs& slopes) {
  for (const Id id : graph_->reachable(slopes)) {
    const auto* call = graph_->node(id).op == Op::call
                           ? dynamic_cast<const LookUp*>(graph_->call_at(id).routine.get())
                           : nullptr;
    if (const Expr x = call != nullptr && call->table().jumps() ? graph_->operand(id, 0) : 0;
        is_moved(x) && uses_columns({&x, 1}, 0, size_)) {
      throw InputError(fmt::format(
          "sensitivities cannot follow the jumps of the table {}, since their times move. "
          "Interpolate it linearly",
          quote(call->table().name())));
    }
  }
  return replaced(slopes, true, [&](Op op, Expr a, Expr b, Expr) -> std::optional<Expr> {
    const bool compares = op == Op::less || op == Op::less_equal || op == Op::sign;
    const bool rounds = op == Op::floor || op == Op::ceil || op == Op::mod;
    if (!(compares || rounds) || !(is_moved(a) || is_moved(b))) {
      return std::nullopt;
    }
    if (op == Op::sign) {
      const Expr is_positive = mode_for({0, a, true});
      return is_positive - mode_for({a, 0, true});
    }
    if (compares) {
      return mode_for({a, b, op == Op::less});
    }
    return op == Op::mod ? a - b * held_floor(a / b)
                         : (op == Op::floor ? held_floor(a) : -held_floor(-a));
  });
}

/// A stage may lie past a switch. If its mode's branch is not defined there, the other serves.
Exprs HybridSystem::switched(const Exprs& slopes) {
  Exprs held = derivatives() > 0 ? with_moving_jumps(slopes) : with_modes(slopes, false);
  if (comparisons_.size() > limits::located_switches) {
    if (derivatives() > 0) {
      throw InputError(fmt::format(
          "sensitivities follow at most {} comparisons in the slopes, and these have {}. Each "
          "variable under 'nonnegative' has three; remove those that never reach 0",
          limits::located_switches, comparisons_.size()));
    }
    comparisons_.clear();
    return slopes;
  }
  for (std::size_t c = 0; c < held.size(); ++c) {
    if (!is_same(held[c], slopes[c])) {
      held[c] = where(compute(Op::less, compute(Op::abs, held[c]), infinity), held[c], slopes[c]);
    }
  }
  return held;
}

void HybridSystem::add_summaries(Exprs& slopes, double direction) {
  for (std::size_t k = 0; k < events_.summaries.size(); ++k) {
    SummaryRule& summary = events_.summaries[k];
    places_.push_back(slopes.size());
    if (summary.kind == SummaryKind::duration) {
      summary.value = as_condition(summary.value);
    } else if (summary.kind == SummaryKind::integral) {
      const Expr value = direction * without_jumps(with_modes({summary.value}, true)[0]);
      slopes.push_back(where(parameter(window_of(k)), value, 0));
    } else if (summary.is_extreme()) {
      const bool is_max = summary.kind == SummaryKind::max || summary.kind == SummaryKind::argmax;
      const Expr value = (is_max ? 1 : -1) * without_jumps(with_modes({summary.value}, true)[0]);
      const auto found = std::ranges::find_if(extremes_, [&](const Extreme& other) {
        const SummaryRule& its = events_.summaries[other.summary];
        return is_same(other.value, value) && is_same(its.from, summary.from) &&
               is_same(its.to, summary.to);
      });
      places_[k] = static_cast<std::size_t>(found - extremes_.begin());
      if (found == extremes_.end()) {
        extremes_.push_back({value, k});
      }
    }
  }
}

/// Here the expressions also go over to inner times.
void HybridSystem::build_flow(const Problem& problem, LoweredEquation equation) {
  const TimeAxis& axis = problem.axis;
  ProblemText text = problem.text();
  text.interval = axis.outer(problem.interval);
  text.scale_is_auto = false;
  text.parameters = problem.parameters;
  text.parameters.resize(mode_of(comparisons_.size()), {"", {0, 1}});
  std::ranges::for_each(text.parameters, [](Parameter& own) { own.is_read = true; });
  for (std::size_t k = 0; k < events_.summaries.size(); ++k) {
    if (events_.summaries[k].kind == SummaryKind::integral) {
      text.state.push_back("the integral " + text.summaries[k].name);
      text.lengths.push_back(1);
    }
  }
  equation.initial.resize(size_, 0);
  equation.scale.resize(size_, 1);
  for (const auto& [left, right, is_strict] : comparisons_) {
    watched_[0].push_back(right - left);
    equation.watched.push_back(compute(Op::less, left, right));
  }
  append(watched_[0], mapped(extremes_, std::mem_fn(&Extreme::value)));
  append(equation.watched, watched_[0]);
  const auto lower = [&](const Point& point) {
    const Exprs columns = chained(Exprs{point.t}, point.state, point.parameters);
    return equation.transformed([&](const Exprs& own) { return substitute(own, columns); });
  };
  flow_ = std::make_unique<Problem>(std::move(text), lower);
  flow_->max_step = std::min(flow_->max_step, problem.max_step);

  watched_[0] = axis.rebased(watched_[0]);
  for (Inequality& comparison : comparisons_) {
    const Exprs sides = axis.rebased({comparison.left, comparison.right});
    comparison = {sides[0], sides[1], comparison.is_strict};
  }
  events_ = events_.transformed([&](const Exprs& own) { return axis.rebased(own); });
  const auto inner = [&](Expr t) { return axis.direction * (t - axis.origin); };
  for (Dose& dose : events_.doses) {
    dose.first = inner(dose.first);
  }
  for (SummaryRule& summary : events_.summaries) {
    const std::array ends{inner(summary.from), inner(summary.to)};
    summary.from = ends[axis.direction > 0 ? 0 : 1];
    summary.to = ends[axis.direction > 0 ? 1 : 0];
  }
}

Exprs HybridSystem::rates(const Point& point) const {
  Exprs found = flow_->rhs(point);
  const MassMatrix& mass = flow_->mass();
  for (std::size_t k = 0; k < mass.algebraic.size(); ++k) {
    found[mass.algebraic[k]] = point.parameters[rate_of(k)];
  }
  for (const auto [row, column, value] : mass.couplings) {
    found[row] = found[row] - value * found[column];
  }
  return found;
}

const Exprs& HybridSystem::watched(std::size_t order) const {
  for (std::size_t k = 1; k <= order && !watched_[0].empty(); ++k) {
    if (watched_[k].empty()) {
      const Point point = flow_->point_in(*graph_);
      watched_[k] = push_forward(watched_[k - 1], chained(Exprs{point.t}, point.state),
                                 chained(Exprs{1}, rates(point)));
    }
  }
  return watched_[order];
}

}  // namespace dagnet
