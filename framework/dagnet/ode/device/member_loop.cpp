#include <cctype>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/formula/formula_text.hpp>
#include <dagnet/ode/device/member_loop.hpp>
#include <dagnet/ode/program/dense_output.hpp>
#include <dagnet/ode/program/events/events.hpp>
#include <dagnet/ode/program/memory.hpp>

namespace dagnet {
namespace {

constexpr const char* member_loop = R"(
// Writes the rows from `first` to before `last`. Those before `at_end` lie inside the last step.
APART void write_rows(double* d, GLOBAL const double* tables, GLOBAL const double* times,
                      GLOBAL double* rows, int first, int at_end, int last) {
  for (int k = 0; STAGES > 0 && first < at_end && k < MOST_REFINEMENTS; ++k) {
@refinements@    if (d[CONVERGENCE] != UNDECIDED) break;
  }
  for (int k = first; k < last; ++k) {
    d[T_SAMPLE] = times[k];
    if (k >= at_end) {
      for (int c = 0; c < SIZE; ++c) d[Y_SAMPLE + c] = d[DENSE + c];
    } else if (STAGES > 0 && d[CONVERGENCE] == REACHED) {
      interpolate(d, tables);
    } else {
      side_step(d, tables);
    }
    observe(d, tables);
    for (int c = 0; c < WIDTH; ++c) rows[(long)k * WIDTH + c] = d[DENSE + SLOTS + c];
  }
}

// After so many steps without control. The last ends exactly on the interval's end.
DEVICE double time_after(const double* s, GLOBAL const double* lists, double taken) {
  if (IS_SCHEDULED) return lists[(int)(s[NEXT_STEP_END] + taken)];
  return taken >= s[STEPS] ? s[T_END] : s[T_BEGIN] + taken * s[STEP_SIZE];
}

DEVICE int termination(const double* s) {
  if (s[HALT] > EVENT) return (int)s[HALT];
  if (s[ENDS_WITH_TIMES] != 0 && s[ROWS] == s[TIMES]) return ARRIVED;
  if (!IS_CONTROLLED) {
    return (IS_SCHEDULED ? s[NOW] < s[T_END] : s[TRIES] < s[STEPS]) ? RUNNING : ARRIVED;
  }
  if (!(s[T] < s[T_END])) return ARRIVED;
  if (s[HALT] != RUNNING) return (int)s[HALT];
  return s[EVALUATIONS] > s[MOST_EVALUATIONS] ? EXHAUSTED : RUNNING;
}

DEVICE void integrate(double* s, GLOBAL const double* tables, GLOBAL const double* lists,
                      GLOBAL double* rows, GLOBAL double* firings, int turns) {
  if (s[HOW] < 0) {
    init(s, tables);
    for (int c = 0; c < SIZE; ++c) s[FIRST_STATE + c] = s[c];
    s[HOW] = RUNNING;
  }
  GLOBAL const double* times = lists + (int)s[FIRST_TIME];
  double next_time = times[(int)s[ROWS]];
  double next_break = lists[(int)s[NEXT_BREAK]];
  for (;;) {
    const double t = s[NOW] = IS_CONTROLLED ? s[T] : time_after(s, lists, s[TRIES]);
    const double rounding = IS_CONTROLLED && !HAS_EVENTS ? 0 : @eight_ulp@ * (fabs(t) + fabs(s[T_BEGIN]));
    const int is_at_break = t >= next_break &&
        (!IS_CONTROLLED || (t < s[T_END] && (HAS_EVENTS || s[HALT] == RUNNING || s[HALT] == EVENT)));
    const int restarts = is_at_break || s[HALT] == EVENT;

    // The times inside the step need its end as it was. One at its end gets the state after events.
    if (next_time <= t + rounding) {
      int at_end = (int)s[ROWS];
      while (times[at_end] < t - rounding) ++at_end;
      int last = at_end;
      while (!restarts && times[last] <= t + rounding) ++last;
      double d[DENSE + SLOTS + WIDTH] = {0};
      for (int c = 0; c < SLOTS; ++c) d[DENSE + c] = s[c];
      d[T_STEP_END] = t;
      write_rows(d, tables, times, rows, (int)s[ROWS], at_end, last);
      s[ROWS] = last;
      next_time = times[last];
    }

    if (restarts) {
      if (ENTRY > 0 && s[LOGGED] == LOG_ENTRIES) return;
      while (is_at_break && next_break <= t) next_break = lists[(int)(s[NEXT_BREAK] += 1)];
      if (IS_CONTROLLED && is_at_break) {
        s[STRETCH] = t;
        s[STRETCH + 1] = least(next_break, s[T_END]);
      }
      if (HAS_ON_EVENT) {
        on_event(s, tables);
        s[RESTARTS] += CARRIES;
      }
      if (ENTRY > 0) {
        GLOBAL double* entry = firings + (int)s[LOGGED] * ENTRY;
        entry[0] = s[T];
        for (int c = 1; c < ENTRY; ++c) entry[c] = s[FIRINGS + c - 1];
        s[LOGGED] += 1;
      }
      continue;
    }

    const double starting = @starting@;
    s[EVALUATIONS] = (IS_CONTROLLED ? 2 : CARRIES) + (s[TRIES] - starting) * COST + s[RESTARTS] +
                     starting * STARTING_COST;
    s[HOW] = termination(s);
    if (s[HOW] != RUNNING || turns-- == 0) return;

    if (IS_CONTROLLED) {
      while (lists[(int)s[NEXT_STEP_END]] <= t + rounding) s[NEXT_STEP_END] += 1;
      s[T_STOP] = least(least(next_break, lists[(int)s[NEXT_STEP_END]]), s[T_END]);
    } else if (IS_SCHEDULED) {
      s[STEP_ENDS] = t;
      s[STEP_ENDS + 1] = time_after(s, lists, s[TRIES] + 1);
    }
    if (s[TRIES] < STARTING_TURNS) starting_turn(s, tables); else turn(s, tables);
    s[TRIES] += 1;
  }
}
)";

/// In the order of LoopColumn.
constexpr std::array loop_column_names{"HOW",
                                       "NOW",
                                       "TRIES",
                                       "RESTARTS",
                                       "EVALUATIONS",
                                       "ROWS",
                                       "LOGGED",
                                       "MOST_EVALUATIONS",
                                       "ENDS_WITH_TIMES",
                                       "TIMES",
                                       "FIRST_TIME",
                                       "NEXT_BREAK",
                                       "NEXT_STEP_END",
                                       "FIRST_STATE"};

std::string in_capitals(std::string_view name) {
  std::string text(name);
  std::ranges::transform(text, text.begin(),
                         [](unsigned char c) { return static_cast<char>(std::toupper(c)); });
  return text;
}

std::size_t size_of_entry(const SolveProgram& program) {
  const Slot* firings = find_named(program.slots(), slot::firings);
  return firings != nullptr ? 1 + total_of(firings->parts) : 0;
}

/// Adds lists to the one that a device is given. Members mostly have the same.
class ListWriter {
 public:
  explicit ListWriter(Vector& lists) : lists_(lists), place_(lists.size()) {
    lists.push_back(infinity);
  }

  double place_of(std::span<const double> list) {
    if (!std::ranges::equal(list, std::span(lists_).subspan(place_, size_))) {
      place_ = lists_.size();
      size_ = list.size();
      append(lists_, list, std::array{infinity});
    }
    return static_cast<double>(place_);
  }

 private:
  Vector& lists_;
  std::size_t place_;
  std::size_t size_ = 0;
};

}  // namespace

MemberLoop::MemberLoop(const Driver& driver, Wanted wanted)
    : driver_(driver),
      components_(wanted.components),
      slots_(driver.columns().count() + 2),  // Two columns stand in for any slot that it lacks.
      entry_size_(wanted.logs_firings ? size_of_entry(driver.program()) : 0),
      dense_(driver.program(), Slot::Role::interpolant) {
  const SolveProgram& program = driver.program();
  if (driver.problem().size() > limits::device_states || driver.columns().has_arrays()) {
    throw NotForDevices(fmt::format("its state is too large: it has {}, and the limit is {}",
                                    count_of(driver.problem().size(), "value"),
                                    driver.problem().size() > limits::device_states
                                        ? limits::device_states
                                        : Problem::longest_unrolled));
  }
  const auto add = [&](const char* name, const SolveProgram::Block& block) {
    Graph graph;
    SlotValues values = driver.columns().inputs(graph);
    block(values);
    source_.add(name, driver.columns().flattened(values, Slot::Role::given));
  };
  add("init", [&](SlotValues& values) { apply_blocks(program.init, values); });
  add("turn", [&](SlotValues& values) { program.turn(values); });
  add("starting_turn", [&](SlotValues& values) {
    if (program.starting_turns() > 0) {
      program.turn(values, true);
    }
  });
  add("on_event", [&](SlotValues& values) { apply_blocks(program.on_event, values); });
  add_sampling(wanted.needs_polynomials);
}

void MemberLoop::add_sampling(bool needs_polynomials) {
  constexpr std::size_t quickly_compiled = 20'000;
  const auto& [stages, side_step] = driver_.program().dense_output;
  Graph graph;
  const auto after = [&](const SolveProgram::Block& block) {
    SlotValues values = dense_.inputs(graph);
    block ? block(values) : void();
    return dense_.flattened(values, Slot::Role::sample);
  };
  const std::vector<Exprs> refined = mapped(stages, [&](auto& one) { return after(one.refine); });
  stages_ = needs_polynomials || graph.size() <= quickly_compiled ? stages.size() : 0;
  for (std::size_t k = 0; k < stages_; ++k) {
    source_.add(fmt::format("refine{}", k), refined[k]);
  }
  source_.add("interpolate", after(stages_ > 0 ? stages.back().interpolate : nullptr));
  source_.add("side_step", after(side_step));
  const SlotValues values = dense_.inputs(graph);
  const Exprs& state = values[slot::sample];
  const Point point = values.point(values.one(slot::sample_time), state);
  source_.add(
      "observe",
      chained(slice(state, 0, components_), driver_.problem().outputs_program(point).outputs),
      dense_.of(slot::state) + slots_);
}

std::string MemberLoop::constants() const {
  const SolveProgram& program = driver_.program();
  std::vector<std::string> all;
  const auto add = [&](std::string_view name, auto value) {
    all.push_back(fmt::format("{}={}", in_capitals(name), static_cast<std::size_t>(value)));
  };
  for (const std::string_view name :
       {slot::time, slot::begin, slot::end, slot::stop, slot::stretch, slot::halt, slot::steps,
        slot::step_size, slot::step_ends, slot::firings}) {
    add(name, driver_.column_if_any(name).value_or(slots_ - 2));
  }
  for (std::size_t k = 0; k < loop_column_names.size(); ++k) {
    add(loop_column_names[k], slots_ + k);
  }
  for (const std::string_view name :
       {slot::step_end, slot::sample_time, slot::sample, slot::convergence}) {
    add(name, program.has(name) ? dense_.of(name) : 0);
  }
  add("size", driver_.problem().size());
  add("slots", slots_);
  add("columns", columns());
  add("dense", dense_.of(slot::state));
  add("width", width());
  add("stages", stages_);
  add("most_refinements", most_refinements);
  add("entry", entry_size_);
  add("log_entries", log_entries);
  add("is_controlled", program.has(slot::time));
  add("is_scheduled", program.has(slot::step_ends));
  add("has_events", program.has(slot::limit));
  add("has_on_event",
      !program.on_event.empty() && !(program.has(slot::step_ends) && driver_.carries()));
  add("carries", driver_.carries());
  add("cost", program.step().cost());
  add("starting_turns", program.starting_turns());
  add("starting_cost", program.step().memory().empty() ? 0 : program.step().starting_cost());
  add("undecided", Convergence::undecided);
  add("reached", Convergence::reached);
  add("running", Termination::running);
  add("arrived", Termination::arrived);
  add("exhausted", Termination::exhausted);
  add("event", Termination::event);
  return fmt::format("enum {{\n  {}\n}};\n", trim(wrapped(join(all, ", "), 2)));
}

std::string MemberLoop::text() const {
  std::string refinements;
  for (std::size_t k = 0; k < stages_; ++k) {
    refinements +=
        fmt::format("    if (k {0} {1}) refine{1}(d, tables);\n", k + 1 < stages_ ? "==" : ">=", k);
  }
  const std::optional<std::size_t> starting = driver_.column_if_any(slot::starting_tries);
  return constants() + source_.text() +
         filled(member_loop, {{"refinements", refinements},
                              {"eight_ulp", literal(8 * epsilon)},
                              {"starting", starting ? fmt::format("s[{}]", *starting)
                                                    : "least(s[TRIES], STARTING_TURNS)"}});
}

DeviceRecords MemberLoop::records_of(const std::vector<Integration>& integrations) const {
  const SolveProgram& program = driver_.program();
  DeviceRecords records{driver_.given_slots(integrations, columns()), {}};
  // The times of each member are the last of the longest list.
  const std::span<const double> times =
      std::ranges::max(integrations, {}, [](const auto& one) { return one.times.size(); }).times;
  append(records.lists, times, std::array{infinity});
  ListWriter breaks(records.lists);
  ListWriter schedules(records.lists);
  for (std::size_t i = 0; i < integrations.size(); ++i) {
    const Integration& one = integrations[i];
    const auto give = [&](LoopColumn which, auto value) {
      records.table(i, column(which)) = static_cast<double>(value);
    };
    const StepSchedule* schedule = one.stepping.schedule.get();
    const std::span<const double> own =
        program.has(slot::step_ends) ? schedule->breaks : one.breaks;
    const bool has_breaks =
        program.has(slot::step_ends) || (program.has(slot::time) && program.has(slot::stretch));
    give(LoopColumn::how, -1);
    give(LoopColumn::most_evaluations, one.most_evaluations);
    give(LoopColumn::ends_with_times, one.ends_with_times);
    give(LoopColumn::times, one.times.size());
    give(LoopColumn::first_time, times.size() - one.times.size());
    give(LoopColumn::next_break,
         breaks.place_of({has_breaks ? std::ranges::upper_bound(own, one.interval.low) : own.end(),
                          own.end()}));
    give(LoopColumn::next_step_end,
         schedules.place_of(schedule != nullptr ? schedule->times : std::span<const double>()));
  }
  return records;
}

Ending MemberLoop::ending_of(const Table& records, std::size_t member) const {
  const auto whole = [&](LoopColumn which) {
    return static_cast<std::size_t>(records(member, column(which)));
  };
  return {static_cast<Termination>(whole(LoopColumn::how)), whole(LoopColumn::tries),
          whole(LoopColumn::evaluations), records(member, column(LoopColumn::now)),
          whole(LoopColumn::rows)};
}

}  // namespace dagnet
