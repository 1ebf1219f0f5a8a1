#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/faults.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/problem/reference/true_solutions.hpp>
#include <dagnet/ode/solve/trajectory.hpp>

namespace dagnet {
namespace {

/// What is the first to stop being finite in a step from `row`.
std::string first_failure(const Problem& problem, std::span<const double> member, const Step& step,
                          const Vector& row, double h) {
  constexpr std::size_t most_examined = 4'000;
  if (step.solves() > 0) {
    return "a slope is not finite, or the matrix of a solve has a pivot near 0";
  }
  if (problem.size() > most_examined) {
    return "a slope or the state is not finite";
  }
  const Problem& each = problem.unrolled();
  Graph graph;
  const std::vector<Exprs> slopes = step.take(each, each.point_in(graph), h, {}).slopes;
  for (std::size_t stage = 0; stage < slopes.size(); ++stage) {
    const Vector values = evaluate(slopes[stage], chained(row, member), {});
    const auto bad = std::ranges::find_if_not(values, [](double x) { return std::isfinite(x); });
    if (bad != values.end()) {
      const auto variable = static_cast<std::size_t>(bad - values.begin());
      return fmt::format("the slope of {} {} at stage {}", quote(problem.state[variable]),
                         fault_of(slopes[stage][variable], chained(row, member)).what, stage + 1);
    }
  }
  return "the state overflows";
}

Vector row_of(const Ensemble& ensemble) {
  return chained(Vector{ensemble.time(0)}, ensemble.point(0).state);
}

void require_start(const Problem& problem, std::span<const double> member) {
  if (const Diagnosis found = undefined_start(problem, member)) {
    throw Error(*found);
  }
}

/// Why the true solution does not go on, if it does not.
using FindCause = std::function<Diagnosis()>;

/// Looks at an adaptive run each time that its tries have doubled, and then at equal distances. It
/// ends a run that chatter or stiffness would keep from the end, and notes one that they slow down.
class ProgressMonitor {
 public:
  ProgressMonitor(const Ensemble& run, bool is_explicit, const FindCause& cause)
      : run_(run), is_explicit_(is_explicit), cause_(cause) {}

  void look() {
    constexpr std::size_t longest_window = 32'768;
    constexpr std::size_t fewest_for_stiffness = 1'024;
    const std::size_t tries = run_.tries(0);
    if (tries < due_ || run_.point(0).problem->needs_bdf()) {
      return;
    }
    due_ = tries + std::min(tries, longest_window);
    const StatePoint here = run_.point(0);
    const double before = std::exchange(h_, (here.t - std::exchange(last_time_, here.t)) /
                                                static_cast<double>(tries - last_tries_));
    const double growth = std::log(h_ / before) / static_cast<double>(tries - last_tries_);
    last_tries_ = tries;
    if (chatter(here, h_)) {
      // The reference solution knows better when it begins, and whether before the end.
      note = std::exchange(has_asked_, true) ? note : cause_();
      end_if_hopeless(here, 0);
    } else if (const Diagnosis stiff = is_explicit_ && tries >= fewest_for_stiffness
                                           ? stiffness(here, 1.5 * h_)
                                           : std::nullopt) {
      note = stiff;
      if (tries >= 2 * longest_window) {
        end_if_hopeless(here, growth);
      }
    }
  }

  Diagnosis note;

 private:
  /// Hopeless is what thrice the limit would not finish, if the steps went on growing as they do.
  void end_if_hopeless(const StatePoint& here, double growth) const {
    const double tries = 3.0 * limits::adaptive_evaluations * static_cast<double>(run_.tries(0)) /
                         static_cast<double>(run_.evaluations(0));
    const double reach = h_ * (growth > 0 ? std::expm1(growth * tries) / growth : tries);
    if (note && here.t + reach < run_.integration(0).interval.high) {
      throw Error(*note);
    }
  }

  const Ensemble& run_;
  bool is_explicit_;
  const FindCause& cause_;
  bool has_asked_ = false;
  std::size_t due_ = 16;
  std::size_t last_tries_ = 0;
  double last_time_ = run_.point(0).t;
  double h_ = 0;  ///< How far a try got on average, since the last look.
};

[[noreturn]] void explain_halt(const Ensemble& ensemble, const FindCause& cause) {
  const StatePoint here = ensemble.point(0);
  const std::string time = here.problem->axis.text(here.t, 9);
  const Termination how = ensemble.endings()[0].how;
  if (how == Termination::piled_up) {
    throw Error(fmt::format(
        "events pile up at t = {}: they follow each other ever more closely{}. Add one that stops "
        "the solution before that, or that changes the equation there",
        time,
        here.problem->text().has_queue()
            ? fmt::format(", or more than the limit of {} wait at once",
                          with_commas(limits::waiting_events))
            : ""));
  }
  if (how == Termination::invalid) {
    throw Error(fmt::format("at t = {}, the delay of an event is below 0, or not a number", time));
  }
  if (how == Termination::sliding) {
    throw Error(cause().value_or(fmt::format(
        "from t = {} on, the state slides along a switch: the slopes on both sides point toward "
        "it. Smooth the switch, as with tanh, or let an event change the equation there",
        time)));
  }
  if (here.problem->has_constraints() && !all_finite(here.state)) {
    throw Error(fmt::format(
        "at t = {}, no values of the algebraic variables were found that meet the constraints. "
        "Check that there are any, and give a nearer guess under 'initial'",
        time));
  }
  if (how == Termination::collapsed && here.problem->needs_bdf()) {
    throw Error(fmt::format(
        "the step size collapsed at t = {}. There the solution blows up, a formula is not defined, "
        "or {}",
        time,
        here.problem->has_constraints()
            ? "the constraints cease to determine the algebraic variables"
            : "a lag falls below 0"));
  }
  if (how == Termination::collapsed) {
    if (const Diagnosis found = cause()) {
      throw Error(fmt::format("the step size collapsed at t = {}: {}", time, *found));
    }
    throw Error(fmt::format(
        "the step size collapsed at t = {}, though the true solution goes on. The steps have "
        "strayed from it; tighten the tolerance, or set a largest step",
        time));
  }
  throw Error(
      fmt::format("the limit of {} was reached at t = {}. Loosen the tolerance, take a method of "
                  "higher order, or shorten the interval",
                  count_of(limits::adaptive_evaluations, "evaluation"), time));
}

/// Takes the equal steps again, and looks at each after the last that is known to be finite.
[[noreturn]] void explain_overflow(const Driver& driver, const InitialConditions& initial,
                                   std::size_t finite_steps, bool is_explicit) {
  const Problem& problem = driver.problem();
  const Integration& own = initial.integrations[0];
  require_start(problem, own.member);
  Ensemble ensemble(driver, initial, {.groups = 1});
  Vector before = row_of(ensemble);
  const auto look = [&](const Ensemble& now) {
    const Vector row = row_of(now);
    before = all_finite(row) ? row : before;
    return all_finite(row) ? 1 : Ensemble::pause;
  };
  ensemble.run({look, std::max<std::size_t>(finite_steps, 1)});
  const Diagnosis cause = diagnose(problem, own.member, is_explicit, driver.backend());
  throw Error(fmt::format(
      "the solution stopped being finite in step {} of {}, from t = {}, where {}. {}",
      ensemble.turns(), own.stepping.steps, problem.axis.text(before[0]),
      first_failure(problem, own.member, driver.program().step(), before, own.step_size()),
      cause ? "The equation is the cause: " + *cause
            : "The true solution goes on, so take more steps"));
}

}  // namespace

Effort follow(const Problem& problem, const Driver& driver, const Integration& integration,
              const Following& following) {
  const InitialConditions initial = driver.prepare({integration});
  Ensemble ensemble(driver, initial, {.groups = 1});
  following.sink(row_of(ensemble));
  if (integration.interval.low == integration.interval.high) {
    return {};
  }
  const bool is_explicit = following.minds_stiffness;
  const FindCause cause = [&]() -> Diagnosis {
    if (!problem.text().has_jumps() && !problem.interval_varies() && !problem.beyond_reference()) {
      return diagnose(problem, integration.member, is_explicit, driver.backend());
    }
    const StatePoint here = ensemble.point(0);
    return ensemble.endings()[0].how == Termination::collapsed
               ? Diagnosis(singularity(here, Controller::shortest(here.t).number(), here.slopes()))
               : std::nullopt;
  };
  ProgressMonitor monitor(ensemble, is_explicit, cause);
  std::size_t steps = 0;
  Vector before_events;
  const auto keep_row = [&](const Ensemble& now, std::size_t) {
    before_events = before_events.empty() ? row_of(now) : before_events;
  };
  const auto after_try = [&](const Ensemble& now) -> std::size_t {
    const Vector before = std::exchange(before_events, {});
    const bool jumps = problem.text().has_jumps() && !before.empty() && before != row_of(now);
    if (jumps) {
      following.sink(before);
    }
    if (now.has_moved(0) && (++steps % following.every == 0 || jumps || !now.is_running(0))) {
      following.sink(row_of(now));
    }
    monitor.look();
    return 1;
  };
  const auto after_equal_steps = [&](const Ensemble& now) {
    const Vector row = row_of(now);
    if (!all_finite(row)) {
      explain_overflow(driver, initial, steps, is_explicit);
    }
    following.sink(row);
    steps = now.turns();
    return following.every;
  };
  if (integration.stepping.steps > 0) {
    const auto keep_inner_row = [&](const Ensemble& now, std::size_t) {
      now.turns() < integration.stepping.steps ? following.sink(row_of(now)) : void();
    };
    ensemble.run({.after_turn = after_equal_steps,
                  .first_look = following.every,
                  .before_events = keep_inner_row});
  } else {
    ensemble.run({.after_turn = after_try, .before_events = keep_row});
  }
  const Ending& ending = ensemble.endings()[0];
  if (ending.how == Termination::exhausted && monitor.note) {
    throw Error(*monitor.note);
  }
  if (!ending.has_arrived()) {
    if (!problem.text().has_jumps() && !problem.beyond_reference()) {
      require_start(problem, integration.member);
    }
    explain_halt(ensemble, cause);
  }
  if (following.at_end) {
    following.at_end(ensemble, initial);
  }
  const Step& step = driver.program().step();
  const Bdf* bdf = ensemble.bdf();
  steps = bdf != nullptr ? bdf->counts().steps : steps;
  return {steps,
          ending.tries - steps,
          bdf != nullptr
              ? bdf->counts().evaluations
              : ending.evaluations - ending.tries * (step.cost() - step.evaluation_count()),
          ending.evaluations,
          monitor.note ? std::vector{*monitor.note} : std::vector<std::string>(),
          {},
          ending.how == Termination::stopped ? std::optional(ending.t) : std::nullopt};
}

}  // namespace dagnet
