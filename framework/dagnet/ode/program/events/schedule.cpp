#include <dagnet/ode/program/events/jump_conditions.hpp>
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

/// Moves a count of the dose's times on to `reached`, and does what follows from those between.
template <class Change>
void pass_times(const HybridSystem& system, SlotValues& values, Expr t, std::size_t dose,
                Expr own_delay, Expr& count, Expr reached, const Change& change) {
  const Dose& own = system.events().doses[dose];
  const Expr passed = reached - std::exchange(count, reached);
  const Exprs slopes = part_by_part(
      [&](Expr first, Expr every) { return where(passed, first + (reached - 1) * every, 0); },
      derivatives_of(system, values, t, own.first + own_delay),
      derivatives_of(system, values, t, own.every));
  at_moving_time(system, values, t, slopes, [&] { change(passed); });
  values[slot::moment_slopes] =
      part_by_part([](Expr slope, Expr before) { return where(slope, slope, before); }, slopes,
                   values[slot::moment_slopes]);
}

/// Returns when its next beginning or end is due.
Expr follow_dose(const HybridSystem& system, SlotValues& values, Expr t, std::size_t k,
                 const Dose& dose) {
  const Dose& own = system.events().doses[k];
  const Expr last = least_of(dose.first + (dose.count - 1) * dose.every, values.one(slot::end));
  const Expr is_infusion =
      dose.duration.is(0)
          ? 0
          : is_below(shortest_infusion * most_of(magnitude(dose.first), magnitude(last)),
                     dose.duration);
  Expr& running = values[slot::parameters][system.running_of(k)];
  const Expr begun = count_reached(dose, 0, t);
  pass_times(system, values, t, k, 0, values[slot::doses_passed][2 * k], begun, [&](Expr passed) {
    const Exprs amounts =
        chained(Exprs{dose.amount}, derivatives_of(system, values, t, own.amount));
    for (std::size_t d = 0; d < amounts.size(); ++d) {
      Expr& y = values[slot::state][d * system.own_size() + dose.component];
      y = y + (1 - is_infusion) * passed * amounts[d];
    }
    running = running + is_infusion * passed;
  });
  if (is_infusion.is(0)) {
    return time_after(dose, 0, begun);
  }
  const Expr ended = count_reached(dose, dose.duration, t);
  pass_times(system, values, t, k, own.duration, values[slot::doses_passed][2 * k + 1], ended,
             [&](Expr passed) { running = running - is_infusion * passed; });
  return least_of(time_after(dose, 0, begun), time_after(dose, dose.duration, ended));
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
  for (std::size_t k = 0; k < events.doses.size(); ++k) {
    due = least_of(due, follow_dose(system, values, t, k, events.doses[k]));
  }
  for (std::size_t c = 0; c < system.own_size(); ++c) {
    Expr& y = values[slot::state][c];
    y = system.flow().is_nonnegative(c) ? where(is_below(y, 0), 0, y) : y;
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
