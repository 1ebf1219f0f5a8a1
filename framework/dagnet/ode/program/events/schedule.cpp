#include <dagnet/ode/program/events/schedule.hpp>
#include <dagnet/ode/program/shorthand.hpp>

namespace dagnet {
namespace {

/// Times that are so close, as a share of their size, are one.
constexpr double same_moment = 8 * epsilon;

/// The ends of an infusion that is so short, as a share of its time, would be mostly rounding.
constexpr double shortest_infusion = 1e-9;

/// How many of the dose's times, put off by `delay`, t has reached.
Expr count_reached(const Dose& dose, Expr delay, Expr t) {
  const Expr first = dose.first + delay;
  const Expr rounding = same_moment * (magnitude(t) + magnitude(first));
  const Expr count = compute(Op::floor, (t + rounding - first) / dose.every) + 1;
  return least_of(most_of(count, 0), dose.count);
}

Expr time_after(const Dose& dose, Expr delay, Expr reached) {
  return where(is_below(reached, dose.count), dose.first + delay + reached * dose.every, infinity);
}

}  // namespace

Expr has_reached(Expr t, Expr time) {
  return compute(Op::less_equal, time, t + same_moment * magnitude(t));
}

Events events_at(const HybridSystem& system, const SlotValues& values, Expr t) {
  return system.events().transformed(
      [&](const Exprs& own) { return system.flow().at(own, values.point(t)); });
}

void follow_schedule(const HybridSystem& system, SlotValues& values, Expr t) {
  const Events events = events_at(system, values, t);
  Exprs& parameters = values[slot::parameters];
  Expr due = infinity;
  std::map<std::size_t, Expr> rates;
  for (std::size_t k = 0; k < events.doses.size(); ++k) {
    const Dose& dose = events.doses[k];
    const Expr begun = count_reached(dose, 0, t);
    Expr at_once = dose.amount * (begun - std::exchange(values[slot::doses_given][k], begun));
    due = least_of(due, time_after(dose, 0, begun));
    if (!dose.duration.is(0)) {
      const Expr last = least_of(dose.first + (dose.count - 1) * dose.every, values.one(slot::end));
      const Expr is_infusion = is_below(
          shortest_infusion * most_of(magnitude(dose.first), magnitude(last)), dose.duration);
      const Expr ended = count_reached(dose, dose.duration, t);
      Expr& rate = rates[dose.component];
      rate = rate + where(is_infusion, (begun - ended) * (dose.amount / dose.duration), 0);
      at_once = where(is_infusion, 0, at_once);
      due = least_of(due, time_after(dose, dose.duration, ended));
    }
    values[slot::state][dose.component] = values[slot::state][dose.component] + at_once;
  }
  for (const auto& [component, rate] : rates) {
    parameters[system.rate_of(component)] = rate;
  }
  for (std::size_t k = 0; k < events.summaries.size(); ++k) {
    const SummaryRule& summary = events.summaries[k];
    parameters[system.window_of(k)] =
        has_reached(t, summary.from) * (1 - has_reached(t, summary.to));
    for (const Expr end : {summary.from, summary.to}) {
      const bool is_open = end.is(infinity) || end.is(-infinity);
      due = is_open ? due : least_of(due, where(has_reached(t, end), infinity, end));
    }
  }
  values.one(slot::due) = due;
}

}  // namespace dagnet
