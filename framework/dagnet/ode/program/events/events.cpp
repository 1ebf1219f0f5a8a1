#include <dagnet/ode/program/events/events.hpp>
#include <dagnet/ode/program/events/jump_conditions.hpp>
#include <dagnet/ode/program/events/location.hpp>
#include <dagnet/ode/program/events/schedule.hpp>
#include <dagnet/ode/program/events/summaries.hpp>
#include <dagnet/ode/program/memory.hpp>
#include <dagnet/ode/program/shorthand.hpp>

namespace dagnet {
namespace {

using Role = Slot::Role;

using slot::grid_step;
using slot::were_true;
constexpr std::string_view last_switch = "t_last_switch";
constexpr std::string_view last_firing = "t_last_firing";
constexpr std::string_view crowded = "crowded";        ///< How many switches in a row came close.
constexpr std::string_view ideal_step = "ideal_step";  ///< By the last step's error, or 0.
/// That of the first step after the last jump, or 0. It is negative until that step is known.
constexpr std::string_view step_after_jump = "step_after_jump";

Expr code_of(Termination how) {
  return static_cast<double>(how);
}

Expr any_of(const Exprs& flags) {
  Expr any = 0;
  std::ranges::for_each(flags, [&](Expr flag) { any = any.is(0) ? flag : most_of(any, flag); });
  return any;
}

Exprs conditions_of(const HybridSystem& system, const SlotValues& values, Expr t) {
  return mapped(events_at(system, values, t).events, std::mem_fn(&Event::condition));
}

/// Which conditions have turned true.
Exprs turned_true(const Exprs& conditions, const SlotValues& values) {
  return part_by_part(is_below, values[were_true], conditions);
}

void keep_limit_on_grid(SlotValues& values) {
  // The last step of the grid ends on the interval's end, whatever the rounding.
  constexpr double near = 1e-6;
  for (const Expr h : values[grid_step]) {
    const Expr begin = values.one(slot::begin);
    const Expr next =
        begin + h * compute(Op::floor, (values.one(slot::time) - begin) / h + (1 + near));
    Expr& limit = values.one(slot::limit);
    limit = where(is_below(next + near * h, values.one(slot::end)), least_of(limit, next), limit);
  }
}

/// On the way to an event, steps often have to shrink one after the other, and every second one
/// would be rejected. So that trend is carried on, as in Gustafsson's predictive controller.
void follow_trend(const Attempt& attempt, SlotValues& values) {
  constexpr double telling = 3;  // A larger factor may be that of a step which was cut short.
  constexpr double steepest = 0.5;
  Expr& factor = values.one(slot::factor);
  const Expr ideal = attempt.h * factor;
  const Expr before = values.one(ideal_step);
  const Expr tells = is_below(factor, telling);
  const Expr trend = where(is_below(ideal, before), most_of(ideal / before, steepest), 1);
  values.one(slot::step_size) = where(tells, attempt.h, values.one(slot::step_size));
  values.one(ideal_step) = where(tells, ideal, 0);
  factor = where(tells, factor * trend, factor);
  Expr& after_jump = values.one(step_after_jump);
  after_jump = where(tells * is_below(after_jump, 0), ideal, after_jump);
}

/// The steps before a jump say little of those after it. The last jump says more.
void expect_jump(SlotValues& values, Expr has_jumped) {
  Expr& after_jump = values.one(step_after_jump);
  const Expr is_known = has_jumped * is_below(0, after_jump);
  values.one(slot::step_size) = where(is_known, after_jump, values.one(slot::step_size));
  values.one(slot::factor) = where(is_known, 1, values.one(slot::factor));
  values.one(ideal_step) = where(has_jumped, 0, values.one(ideal_step));
  after_jump = where(has_jumped, -1, after_jump);
}

/// In the order in which they are written. Returns whether one of them stops.
Expr fire(const HybridSystem& system, SlotValues& values, const Exprs& fired) {
  Exprs& state = values[slot::state];
  Expr stops = 0;
  values[slot::firings].clear();
  for (std::size_t k = 0; k < fired.size(); ++k) {
    const Event& event = system.events().events[k];
    const Point point = values.point(values.one(slot::time));
    for (std::size_t d = 0; system.queued().empty() && d <= system.derivatives(); ++d) {
      const Exprs assigned =
          system.flow().at(d == 0 ? event.values : system.tangents(event.values, d - 1), point);
      const Exprs by_time = system.flow().at(system.by_time(event.values), point);
      for (std::size_t j = 0; j < assigned.size(); ++j) {
        Expr& y = state[d * system.own_size() + event.components[j]];
        y = where(fired[k],
                  assigned[j] + (d == 0 ? 0 : by_time[j] * values[slot::moment_slopes][d - 1]), y);
      }
    }
    if (!event.components.empty()) {
      const Exprs unconstrained = state;
      values.program().constrain(values, point.t);
      if (system.derivatives() > 0) {  // At a moving time, they do not meet the constraints.
        state = part_by_part([&](Expr a, Expr b) { return where(fired[k], a, b); }, state,
                             unconstrained);
      }
    }
    append(values[slot::firings], std::array{fired[k]}, state);
    stops = event.stops ? most_of(stops, fired[k]) : stops;
  }
  return stops;
}

/// 0, or how it ends if switches follow each other ever more closely.
Expr pile_up(SlotValues& values, Expr has_switched, Expr has_fired, Expr blur) {
  constexpr double resolutions = 1000;
  constexpr double most_in_row = 50;
  const Expr t = values.one(slot::time);
  const Expr since = t - resolutions * (Locator::resolution(values) + blur);
  Expr& count = values.one(crowded);
  count = where(has_switched, where(is_below(values.one(last_switch), since), 0, count + 1), count);
  values.one(last_switch) = where(has_switched, t, values.one(last_switch));
  values.one(last_firing) = where(has_fired, t, values.one(last_firing));
  const double most = most_in_row + 2 * static_cast<double>(values[slot::crossed].size());
  return is_below(most, count) * where(is_below(values.one(last_firing), since),
                                       code_of(Termination::sliding),
                                       code_of(Termination::piled_up));
}

void handle_events(const HybridSystem& system, SlotValues& values) {
  const Locator locator(system);
  const Summaries summaries(system);
  const Expr t = values.one(slot::time);
  const Expr has_crossed = any_of(values[slot::crossed]);
  const Exprs before = values[slot::state];
  const Expr blur = locator.blur_of_root(values);
  summaries.before_events(values, t);
  Exprs& moment_slopes = values[slot::moment_slopes];
  moment_slopes = locator.slopes_of_root(values, moment_slopes);
  Exprs conditions;
  Exprs fired;
  Expr stops;
  at_moving_time(system, values, t, moment_slopes, [&] {
    locator.cross(values);
    conditions = conditions_of(system, values, t);
    fired = system.queued().empty()
                ? turned_true(conditions, values)
                : std::exchange(values[slot::executed], Exprs(conditions.size()));
    stops = fire(system, values, fired);
  });
  follow_schedule(system, values, t);
  values.program().constrain(values, t);
  at_moving_time(system, values, t, moment_slopes, [&] { locator.update_modes(values); });
  values.program().constrain(values, t);
  // One that has just turned false may be set off again by the others.
  const Exprs after = conditions_of(system, values, t);
  values[were_true] = system.queued().empty() ? part_by_part(least_of, conditions, after) : after;
  const Expr has_more = any_of(turned_true(after, values));
  // A solution that stops has the derivatives of where it does so.
  move_with_time(system, values, t,
                 mapped(moment_slopes, [&](Expr slope) { return stops * slope; }), 1);
  summaries.after_events(values, t, fired);
  const auto differs = [](Expr a, Expr b) { return compute(Op::not_equal, a, b); };
  const Expr has_jumped = any_of(part_by_part(differs, before, values[slot::state]));
  const Expr piles_up =
      pile_up(values, most_of(has_crossed, any_of(fired)), any_of(fired), has_jumped * blur);
  expect_jump(values, has_jumped);
  locator.restart(values);
  keep_limit_on_grid(values);

  Expr& halt = values.one(slot::halt);
  const Expr other = where(compute(Op::equal, halt, code_of(Termination::event)), 0, halt);
  halt = where(stops, code_of(Termination::stopped),
               where(piles_up, piles_up, where(has_more, code_of(Termination::event), other)));
}

}  // namespace

void begin_events(SolveProgram& program, const HybridSystem& system) {
  const Events& events = system.events();
  Locator(system).add_slots(program);
  Summaries(system).add_slots(program);
  program.add(slot::doses_passed, Role::constant, Lengths(2 * events.doses.size(), 1));
  program.add(slot::moment_slopes, Role::moving, Lengths(system.derivatives(), 1));
  program.add(were_true, Role::constant, Lengths(events.events.size(), 1));
  if (!system.queued().empty()) {
    program.add(slot::executed, Role::constant, Lengths(events.events.size(), 1));
    program.queued = &system.queued();
  }
  program.add(slot::firings, Role::constant,
              Lengths(events.events.size() * (1 + system.flow().size()), 1));
  for (const std::string_view name : {slot::due, last_switch, last_firing, crowded}) {
    program.add(name, Role::constant);
  }
  program.init.emplace_back([&system](SlotValues& values) {
    const Locator locator(system);
    const Summaries summaries(system);
    const Expr t = values.one(slot::begin);
    for (const std::string_view name :
         {slot::doses_passed, slot::moment_slopes, slot::firings, slot::executed, crowded}) {
      std::ranges::fill(values[name], 0);
    }
    values.one(last_switch) = values.one(last_firing) = -infinity;
    const auto settle = [&] {
      // The constraints depend on the modes, and the modes on the state that meets them.
      for (int round = 0; round < (system.flow().has_constraints() ? 3 : 1); ++round) {
        locator.read_modes(values, t);
        values.program().constrain(values, t);
      }
    };
    settle();
    summaries.begin(values);
    summaries.before_events(values, t);
    follow_schedule(system, values, t);
    settle();
    values[were_true] = conditions_of(system, values, t);
    summaries.after_events(values, t, Exprs(values[were_true].size()));
  });
}

void add_events(SolveProgram& program, const HybridSystem& system) {
  program.add(ideal_step, Role::moving);
  program.add(step_after_jump, Role::moving);
  program.init.emplace_back([&system](SlotValues& values) {
    values.one(ideal_step) = values.one(step_after_jump) = 0;
    Locator(system).begin(values);
    keep_limit_on_grid(values);
    Expr& halt = values.one(slot::halt);
    for (std::size_t k = 0; const Event& event : system.events().events) {
      Expr& was_true = values[were_true][k++];
      if (event.fires_at_start) {
        halt = where(std::exchange(was_true, 0), code_of(Termination::event), halt);
      }
    }
    for (const Requirement& one : events_at(system, values, values.one(slot::begin)).requirements) {
      halt = where(one.holds, halt, code_of(Termination::invalid));
    }
  });
  program.watches_steps = !system.watched(0).empty();
  program.veto = [&system](Attempt& attempt, SlotValues& values) {
    Locator(system).veto(attempt, values);
  };
  program.on_accept.emplace_back([&system](const Attempt& attempt, SlotValues& values) {
    Summaries(system).after_step(attempt, values);
    std::ranges::fill(values[slot::moment_slopes], 0);
    keep_limit_on_grid(values);
    if (values[grid_step].empty()) {
      follow_trend(attempt, values);
    }
    const Expr happens =
        most_of(any_of(values[slot::crossed]), has_reached(attempt.then, values.one(slot::due)));
    Expr& halt = values.one(slot::halt);
    halt = where(halt, halt, happens * code_of(Termination::event));
  });
  // What is carried over must see the new state.
  program.on_event.insert(program.on_event.begin(),
                          [&system](SlotValues& values) { handle_events(system, values); });
}

void add_doses(SolveProgram& program, const HybridSystem& system) {
  program.add(slot::doses_passed, Role::constant, Lengths(2 * system.events().doses.size(), 1));
  program.add(slot::due, Role::constant);
  program.add(slot::halt, Role::moving);
  program.init.emplace_back([&system](SlotValues& values) {
    const Expr t = values.one(slot::begin);
    std::ranges::fill(values[slot::doses_passed], 0);
    follow_schedule(system, values, t);
    Expr& halt = values.one(slot::halt) = 0;
    for (const Requirement& one : events_at(system, values, t).requirements) {
      halt = where(one.holds, halt, code_of(Termination::invalid));
    }
  });
  program.on_event.emplace_back([&system](SlotValues& values) {
    follow_schedule(system, values, values[slot::step_ends][1]);
  });
}

void keep_to_grid(SolveProgram& program, std::size_t steps) {
  program.add(grid_step, Role::constant);
  program.init.emplace_back([steps](SlotValues& values) {
    const Expr h = (values.one(slot::end) - values.one(slot::begin)) / static_cast<double>(steps);
    values.one(grid_step) = h;
    values.one(slot::step_size) = values.one(slot::max_step) = 2 * h;
  });
  program.on_estimate.emplace_back([](Attempt& attempt, const SlotValues&) {
    attempt.result.estimate = mapped(attempt.result.next, [](Expr y) {
      return where(is_below(magnitude(y), infinity), 0, infinity);
    });
  });
}

}  // namespace dagnet
