#include <cmath>

#include <dagnet/ode/program/events/events.hpp>
#include <dagnet/ode/program/events/jump_conditions.hpp>
#include <dagnet/ode/program/events/schedule.hpp>
#include <dagnet/ode/program/events/summaries.hpp>
#include <dagnet/ode/program/shorthand.hpp>

namespace dagnet {
namespace {

using Kind = SummaryKind;

constexpr std::string_view time_of_highest = "t_highest";
const double none = std::nan("");

Expr has_value(Expr x) {
  return compute(Op::less_equal, x, infinity);
}

/// With both ends.
Expr is_in_window(const SummaryRule& summary, Expr t) {
  return has_reached(t, summary.from) * (summary.to.is(infinity) ? 1 : has_reached(summary.to, t));
}

}  // namespace

void Summaries::add_slots(SolveProgram& program) const {
  program.add(slot::summaries, Slot::Role::moving, Lengths(system_->events().summaries.size(), 1));
  for (const std::string_view name : {slot::highest, time_of_highest}) {
    program.add(name, Slot::Role::moving, Lengths(system_->extremes().size(), 1));
  }
}

void Summaries::begin(SlotValues& values) const {
  values[slot::summaries] = mapped(system_->events().summaries, [](const SummaryRule& summary) {
    return Expr(summary.kind == Kind::integral || summary.kind == Kind::duration ||
                        summary.kind == Kind::count
                    ? 0
                    : none);
  });
  std::ranges::fill(values[slot::highest], -infinity);
  std::ranges::fill(values[time_of_highest], none);
}

/// Of an extreme, with the formula's value. One that is not a number stays.
void Summaries::see(SlotValues& values, std::size_t summary, Expr counts, Expr value,
                    Expr t) const {
  const SummaryKind kind = system_->events().summaries[summary].kind;
  const std::size_t place = system_->extreme_of(summary);
  const double sign = kind == Kind::max || kind == Kind::argmax ? 1 : -1;
  Expr& highest = values[slot::highest][place];
  Expr& time = values[time_of_highest][place];
  if (system_->extremes()[place].summary == summary) {
    const Expr is_new =
        counts * has_value(highest) * (1 - compute(Op::less_equal, sign * value, highest));
    highest = where(is_new, sign * value, highest);
    time = where(is_new, t, time);
  }
  values[slot::summaries][summary] =
      where(is_below(-infinity, highest),
            kind == Kind::argmax || kind == Kind::argmin ? system_->flow().axis.outer(time)
                                                         : sign * highest,
            none);
}

/// A derivative of an extreme is that of its formula, at the extreme's time.
void Summaries::see_derivative(SlotValues& values, const std::vector<SummaryRule>& all,
                               std::size_t summary, Expr t) const {
  if (const std::optional<std::size_t> of = all[summary].derivative_of;
      of && all[*of].is_extreme()) {
    const Expr is_extreme =
        compute(Op::equal, values[time_of_highest][system_->extreme_of(*of)], t) *
        compute(Op::equal, values[slot::summaries][*of], all[*of].value);
    Expr& own = values[slot::summaries][summary];
    own = where(is_extreme, all[summary].value, own);
  }
}

void Summaries::after_step(const Attempt& attempt, SlotValues& values) const {
  const std::vector<SummaryRule> all = events_at(*system_, values, attempt.then).summaries;
  for (std::size_t k = 0; k < all.size(); ++k) {
    const Expr is_open = values[slot::parameters][system_->window_of(k)];
    Expr& own = values[slot::summaries][k];
    if (all[k].is_extreme()) {
      see(values, k, is_open, all[k].value, attempt.then);
    } else if (all[k].kind == Kind::integral) {
      own = values[slot::state][system_->integral_of(k)];
    } else if (all[k].kind == Kind::duration) {
      own = own + is_open * all[k].value * attempt.h;
    }
    see_derivative(values, all, k, attempt.then);
  }
}

void Summaries::before_events(SlotValues& values, Expr t) const {
  const std::vector<SummaryRule> all = events_at(*system_, values, t).summaries;
  for (std::size_t k = 0; k < all.size(); ++k) {
    if (Expr& own = values[slot::summaries][k]; all[k].is_before) {
      own = where(is_in_window(all[k], t) * (1 - has_value(own)), all[k].value, own);
    }
  }
}

void Summaries::after_events(SlotValues& values, Expr t, const Exprs& fired) const {
  const std::vector<SummaryRule> all = events_at(*system_, values, t).summaries;
  for (std::size_t k = 0; k < all.size(); ++k) {
    const SummaryRule& summary = all[k];
    Expr& own = values[slot::summaries][k];
    if (summary.is_extreme()) {
      see(values, k, is_in_window(summary, t), summary.value, t);
    } else if (summary.kind == Kind::value && !summary.is_before) {
      own = where(is_in_window(summary, t), summary.value, own);
    } else if (summary.kind == Kind::count) {
      own = own + is_in_window(summary, t) * fired[summary.event];
    } else if (summary.kind == Kind::first) {
      own = where(is_in_window(summary, t) * fired[summary.event] * (1 - has_value(own)),
                  summary.derivative_of ? system_->flow().axis.direction *
                                              values[slot::moment_slopes][summary.derivative]
                                        : system_->flow().axis.outer(t),
                  own);
    } else if (summary.kind == Kind::integral) {
      own = values[slot::state][system_->integral_of(k)];  // A derivative may have jumped.
    }
    see_derivative(values, all, k, t);
  }
}

}  // namespace dagnet
