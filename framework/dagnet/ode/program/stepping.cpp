#include <dagnet/ode/program/memory.hpp>
#include <dagnet/ode/program/shorthand.hpp>
#include <dagnet/ode/program/stepping.hpp>

namespace dagnet {
namespace {

using Role = Slot::Role;

constexpr std::string_view last_begin = "t_last";  ///< Of the last equal step.

Expr goes_on(const SlotValues& values, Expr condition) {
  return values.program().runs_in_lanes ? condition : 1;
}

/// The values of a lane that may have ended, and then takes steps of 0. Most steps stand still by
/// themselves there, at no cost; any other is held.
Exprs held_at_end(const Step& step, Expr is_running, const Exprs& next, const Exprs& before) {
  const auto& form = step.form();
  bool stands_still = form && std::ranges::all_of(step.memory(), [](Remembered one) {
                        return one.source >= source::first_slope;
                      });
  for (std::size_t part = 0; stands_still && part < form->next.size(); ++part) {
    stands_still = Form<Expr>::at(form->next[part], source::state + part, 0).is(1);
  }
  // A form is a polynomial in h, but the nodes may still divide by h on the way.
  const Graph* graph = graph_of(step.next());
  for (const Id id : stands_still ? graph->reachable(step.next()) : std::vector<Id>()) {
    stands_still = stands_still && graph->node(id).op != Op::div;
  }
  const auto held = [&](Expr a, Expr b) { return where(is_running, a, b); };
  return stands_still ? next : part_by_part(held, next, before);
}

Expr current_time(const SlotValues& values) {
  if (values.program().has(slot::step_ends)) {
    return values.one(slot::begin);  // Only `init` asks.
  }
  if (values.program().has(slot::time)) {
    return values.one(slot::time);
  }
  return least_of(values.one(slot::begin) + values.one(slot::taken) * values.one(slot::step_size),
                  values.one(last_begin));
}

/// The evaluation that a step shares with the one before.
void add_carried(SolveProgram& program) {
  program.add(slot::carried, Role::moving, program.equation().carried_parts(program.step()), true);
  const auto evaluate = [](SlotValues& values) {
    const SolveProgram& own = values.program();
    values[slot::carried] =
        own.equation().first_carried(own.step(), values.point(current_time(values)));
  };
  program.init.emplace_back(evaluate);
  program.on_event.emplace_back(evaluate);
}

Attempt attempt_step(SlotValues& values, Expr t, Expr h, Expr then, bool is_starting = false) {
  const SolveProgram& program = values.program();
  const Point from = values.point(t);
  if (is_starting || program.has(slot::starting_tries)) {
    return {
        1, from, h, then,
        is_starting ? starting_step(values, from, h, then) : step_on_grid(values, from, h, then)};
  }
  return {1, from, h, then,
          program.equation().take(program.step(), from, h, then, values.weights(),
                                  values[slot::carried])};
}

/// Rounding must not carry a stage past the end, where the equation may not hold.
void begin_equal_steps(SlotValues& values) {
  const Expr end = values.one(slot::end);
  const Expr h = values.one(slot::step_size);
  const Expr last = end - h;
  const Expr earlier = last - epsilon * most_of(magnitude(last), magnitude(end));
  values.one(last_begin) =
      most_of(where(is_below(end, last + h), earlier, last), values.one(slot::begin));
  values.one(slot::taken) = 0;
}

Attempt try_equal_step(SlotValues& values, bool is_starting) {
  const Expr taken = values.one(slot::taken);
  const Expr steps = values.one(slot::steps);
  const Expr h = values.one(slot::step_size);
  const Expr is_running = goes_on(values, is_below(taken, steps));
  const Expr t = current_time(values);
  const Expr then = where(is_below(taken + 1, steps), t + h, values.one(slot::end));
  Attempt attempt = attempt_step(values, t, h * is_running, then, is_starting);
  attempt.accepted = is_running;
  values[slot::state] =
      held_at_end(values.program().step(), is_running, attempt.result.next, attempt.from.state);
  values[slot::carried] = attempt.result.carried;
  values.one(slot::taken) = taken + is_running;
  return attempt;
}

Attempt try_scheduled_step(SlotValues& values) {
  const Exprs ends = values[slot::step_ends];
  const Expr is_running = goes_on(values, is_below(ends[0], ends[1]));
  std::ranges::copy_n(ends.begin(), std::ssize(values[slot::stretch]),
                      values[slot::stretch].begin());
  Attempt attempt = attempt_step(values, ends[0], ends[1] - ends[0], ends[1]);
  attempt.accepted = is_running;
  values[slot::state] =
      held_at_end(values.program().step(), is_running, attempt.result.next, attempt.from.state);
  values[slot::carried] = attempt.result.carried;
  return attempt;
}

Expr mean_square_error(const SlotValues& values, const Exprs& errors, const Exprs& after) {
  return values.program().equation().mean_square(
      scaled_errors(values, errors, values[slot::state], after));
}

void choose_first_step(SlotValues& values, const ControlOptions& options) {
  const Equation& equation = values.program().equation();
  const Point from = values.point(values.one(slot::begin));
  const Expr usual = compute(Op::sqrt, equation.mean_square(from.state));
  const Exprs expected =
      mapped(from.state, [&](Expr y) { return options.follows_sizes ? where(y, y, usual) : y; });
  const auto size_of = [&](const Exprs& parts) {
    return compute(Op::sqrt, mean_square_error(values, parts, expected));
  };
  const Exprs slopes = equation.rhs(from);
  const Expr stop = values.one(slot::stop);
  const Expr probe = Controller::probe(size_of(from.state), size_of(slopes), stop - from.t);
  const Exprs ahead = equation.rhs(values.point(
      least_of(from.t + probe, stop),
      part_by_part([&](Expr y, Expr slope) { return y + probe * slope; }, from.state, slopes)));
  const Expr h = options.controller.first_step(
      probe, size_of(slopes), size_of(part_by_part(std::minus(), ahead, slopes)), stop - from.t);
  // From slopes that are not finite, the shortest step is tried, and collapses.
  values.one(slot::step_size) = where(is_below(0, h), h, 0);
  values.one(slot::time) = from.t;
  values.one(slot::factor) = 1;
  for (const std::string_view name : {slot::taken, slot::rejected, slot::halt}) {
    std::ranges::fill(values[name], 0);
  }
}

/// The step that the controller wants next, and how it meets the stop.
struct NextStep {
  Expr is_running;
  Expr wanted;
  Expr fits;  ///< Whether it ends before the stop.
  Expr then;
};

NextStep next_step(const SlotValues& values, bool rejects) {
  const Expr t = values.one(slot::time);
  Expr stop = values.one(slot::stop);
  const Expr is_running = goes_on(values, is_below(0, stop - t));
  for (const Expr limit : values[slot::limit]) {
    stop = least_of(stop, limit);
  }
  Expr h = values.one(slot::step_size) * where(is_running, values.one(slot::factor), 1);
  for (const Expr longest : values[slot::max_step]) {
    h = least_of(h, longest);
  }
  h = rejects ? most_of(h, Controller::shortest(t)) : h;
  const Expr fits = is_below(h, stop - t);
  const Expr reached = rejects ? values.program().equation().representable(t, h) : t + h;
  return {is_running, h, fits, where(fits, reached, stop)};
}

Attempt try_without_rejection(SlotValues& values, const ControlOptions& options) {
  const Step& step = values.program().step();
  const auto [is_running, wanted, fits, then] = next_step(values, false);
  const Expr t = values.one(slot::time);
  Attempt attempt = attempt_step(values, t, where(fits, wanted, values.one(slot::stop) - t), then);
  attempt.accepted = is_running;
  const Step::Result& tried = attempt.result;
  const Expr square = mean_square_error(values, tried.estimate, tried.next);
  const Expr factor = held_at_end(step, is_running, {options.controller.factor(square)}, {1})[0];
  // A step that is cut short is no reason to make the next longer.
  values.one(slot::factor) = options.has_stops ? where(fits, factor, least_of(factor, 1)) : factor;
  values[slot::state] = held_at_end(step, is_running, tried.next, attempt.from.state);
  values.one(slot::time) = then;
  values.one(slot::step_size) = wanted;
  values.one(slot::taken) = values.one(slot::taken) + attempt.h / wanted;
  return attempt;
}

Attempt try_with_rejection(SlotValues& values, const ControlOptions& options) {
  const auto [is_running, wanted, fits, then] = next_step(values, true);
  const Expr t = values.one(slot::time);
  Attempt attempt = attempt_step(values, t, then - t, then);
  for (const auto& block : values.program().on_estimate) {
    block(attempt, values);
  }
  const Step::Result& tried = attempt.result;
  const Expr square = mean_square_error(values, tried.estimate, tried.next);
  const Expr is_accurate = attempt.accepted = Controller::accepts(square) * is_running;
  if (values.program().veto) {
    values.program().veto(attempt, values);
  }
  const Expr accepted = attempt.accepted;
  const Expr factor = options.controller.safe_factor(square, values.one(slot::rejected));
  const Expr can_shrink = compute(Op::less_equal, Controller::shortest(t), attempt.h * factor);
  const auto chosen = [&](Expr after, Expr before) { return where(accepted, after, before); };
  values[slot::state] = part_by_part(chosen, tried.next, attempt.from.state);
  values[slot::carried] = part_by_part(chosen, tried.carried, values[slot::carried]);
  values.one(slot::time) = chosen(then, t);
  // A step that a stop has cut short does not shorten the next.
  values.one(slot::step_size) =
      options.has_stops
          ? where(is_accurate * (1 - fits), most_of(attempt.h, wanted / factor), attempt.h)
          : attempt.h;
  values.one(slot::factor) = factor;
  values.one(slot::taken) = values.one(slot::taken) + accepted;
  values.one(slot::rejected) = 1 - accepted;
  values.one(slot::halt) =
      where(is_accurate + can_shrink, 0, static_cast<double>(Termination::collapsed));
  return attempt;
}

Expr is_at_stop(const SlotValues& values) {
  const Expr t = values.one(slot::time);
  Expr is_over = compute(Op::less_equal, values.one(slot::stop), t);
  for (const Expr halt : values[slot::halt]) {
    is_over = is_over + halt;
  }
  for (const Expr longest : values[slot::max_step]) {
    is_over = is_over + (1 - compute(Op::less_equal, Controller::shortest(t), longest));
  }
  return is_over;
}

}  // namespace

void add_initial_state(SolveProgram& program, const Problem& problem) {
  program.init.insert(program.init.begin(), [&problem](SlotValues& values) {
    values[slot::state] = problem.initial(values.point(values.one(slot::begin)));
  });
}

void add_scaled_tolerance(SolveProgram& program, const Problem& problem) {
  // An automatic scale takes kernels of its own, which cannot be built while the program's are.
  problem.find_scale();
  program.absolute_tolerance = [&problem](const SlotValues& values) {
    const Expr rtol = values[slot::rtol].empty() ? 1 : values.one(slot::rtol);
    return mapped(problem.scale(values.point(values.one(slot::begin))),
                  [&](Expr size) { return rtol * size; });
  };
}

void add_given_tolerance(SolveProgram& program) {
  program.add_like_state(slot::atol, Role::given);
  program.absolute_tolerance = [](const SlotValues& values) { return values[slot::atol]; };
}

void add_equal_steps(SolveProgram& program) {
  program.add(slot::steps, Role::given);
  program.add(slot::step_size, Role::given);
  program.add(last_begin, Role::constant);
  program.add(slot::taken, Role::moving);
  program.init.emplace_back(begin_equal_steps);
  if (program.step().end_evaluation() != nullptr && program.step().weights() == 0) {
    add_carried(program);
  }
  program.try_step = [](SlotValues& values) { return try_equal_step(values, false); };
  if (!program.step().memory().empty()) {
    add_memory(program, current_time, false);
    program.try_starting_step = [](SlotValues& values) { return try_equal_step(values, true); };
  }
  program.done = [](const SlotValues& values) {
    return compute(Op::less_equal, values.one(slot::steps), values.one(slot::taken));
  };
}

void add_scheduled_steps(SolveProgram& program, bool has_doses) {
  program.add(slot::step_ends, Role::given, {1, 1});
  if (program.equation().has_breaks()) {
    program.add(slot::stretch, Role::moving, {1, 1});
  } else if (program.step().end_evaluation() != nullptr && program.step().weights() == 0 &&
             !has_doses) {
    add_carried(program);
  }
  program.try_step = try_scheduled_step;
  program.done = [](const SlotValues&) { return Expr(0); };
}

void add_step_size_control(SolveProgram& program, ControlOptions options) {
  for (const std::string_view name : {slot::time, slot::step_size, slot::factor, slot::taken}) {
    program.add(name, Role::differentiated);
  }
  program.add(slot::stop, Role::given);
  program.add(slot::rtol, Role::given);
  if (options.has_max_step) {
    program.add(slot::max_step, Role::given);
  }
  if (program.equation().has_breaks()) {
    program.add(slot::stretch, Role::given, {1, 1});
    options.has_stops = true;
  }
  options.has_stops = options.has_stops || program.has(slot::limit);
  if (options.rejects) {
    program.add(slot::rejected, Role::moving);
    program.add(slot::halt, Role::moving);
  }
  program.init.emplace_back([options](SlotValues& values) { choose_first_step(values, options); });
  if (options.rejects && program.step().end_evaluation() != nullptr) {
    add_carried(program);
  } else if (!program.step().memory().empty()) {
    add_memory(program, current_time, true);
  }
  program.try_step = [options](SlotValues& values) {
    return (options.rejects ? try_with_rejection : try_without_rejection)(values, options);
  };
  program.done = is_at_stop;
}

Exprs scaled_errors(const SlotValues& values, const Exprs& errors, const Exprs& before,
                    const Exprs& after) {
  const Expr rtol = values[slot::rtol].empty() ? 0 : values.one(slot::rtol);
  const auto scaled = [&](Expr error, Expr a, Expr b, Expr atol) {
    return Controller::scaled(error, a, b, rtol, atol);
  };
  return part_by_part(scaled, errors, before, after, values.program().absolute_tolerance(values));
}

}  // namespace dagnet
