#include <cmath>

#include <dagnet/ode/integrate/solver.hpp>
#include <dagnet/ode/method/order.hpp>
#include <dagnet/ode/problem/sizes.hpp>
#include <dagnet/ode/program/dense_output.hpp>
#include <dagnet/ode/program/peaks.hpp>
#include <dagnet/ode/program/stiffness_test.hpp>

namespace dagnet {
namespace {

using Absolute = SolveOptions::Absolute;

SolveProgram solving_program(const Problem& problem, const Method& method,
                             const SolveOptions& options, bool tests_stiffness, bool is_dense) {
  const bool is_controlled = options.stepping.steps == 0;
  SolveProgram program(equation_of(problem), is_controlled ? *method.adaptive : method.fixed);
  add_initial_state(program, problem);
  if (options.absolute == Absolute::own_size) {
    add_own_size_tolerance(program);
  } else if (options.absolute == Absolute::given) {
    add_given_tolerance(program);
  } else if (is_controlled || is_dense) {
    add_scaled_tolerance(program, problem);
  }
  if (is_controlled) {
    add_step_size_control(program, {.controller = {estimate_order(method)},
                                    .has_max_step = problem.max_step < infinity,
                                    .follows_sizes = options.absolute == Absolute::own_size});
  } else {
    add_equal_steps(program);
  }
  if (tests_stiffness) {
    add_stiffness_test(program);
  }
  // The errors of all steps add up, but that of an interpolant stands alone.
  constexpr double share_of_rtol = 0.5;
  is_dense ? add_dense_output(program, options.absolute == Absolute::scaled ? 0 : share_of_rtol)
           : add_samples(program);
  return program;
}

/// A variable that has stayed near its least absolute tolerance was not held to its own size. If
/// there is one, this gives the least tolerances to solve the member with again.
Vector tighter_atol(const Ensemble& ensemble, std::size_t lane, const Driver& driver) {
  constexpr double margin = 1e-3;  // The peak that such a solve found may be far too large.
  const double rtol = ensemble.integration(lane).stepping.tolerance;
  const std::size_t least = driver.columns().of(slot::atol);
  const std::size_t peaks = driver.columns().of(slot::peak);
  Vector atol;
  for (std::size_t first = 0; const std::size_t length : driver.problem().parts) {
    double peak = 0;
    for (std::size_t c = first; c < first + length; ++c) {
      peak = std::max(peak, ensemble(lane, peaks + c));
    }
    if (peak > 0 && ensemble(lane, least + first) > rtol * peak) {
      while (atol.size() < driver.problem().size()) {
        atol.push_back(ensemble(lane, least + atol.size()));
      }
      std::fill_n(&atol[first], length,
                  std::max(margin * followed_share_of_peak * rtol * peak, 1e-300));
    }
    first += length;
  }
  return atol;
}

}  // namespace

const char* name_of(MemberStatus status) {
  constexpr std::array names{"ok", "missing parameter", "not finite", "step size collapsed",
                             "too many steps"};
  return names.at(static_cast<std::size_t>(status));
}

struct Solver::Compiled {
  Compiled(const Solver& solver, Method given, bool tests_stiffness, bool is_dense)
      : method(std::move(given)),
        driver(solver.problem_,
               solving_program(solver.problem_, method, solver.options_, tests_stiffness, is_dense),
               solver.backend_),
        sampling(driver, solver.problem_.size()) {}

  Method method;
  Driver driver;
  Sampling sampling;
};

struct Solver::Solved {
  Ending ending;
  Stage stage;
  bool is_finite = true;  ///< Of the state where it failed.
  Vector atol = {};       ///< With which it was solved, if that is its own.
  Vector tighter_atol = {};
};

Solver::Solver(const Problem& problem, const Method& method, SolveOptions options,
               const Vector& times, const Backend& backend)
    : problem_(problem),
      method_(method),
      options_(std::move(options)),
      backend_(backend),
      times_(times) {
  require_fit(method, problem);
  if (!std::ranges::is_sorted(times)) {
    std::ranges::sort(times_);
    places_ = mapped(times, [&](double t) {
      return static_cast<std::size_t>(std::ranges::lower_bound(times_, t) - times_.begin());
    });
  }
  if (options_.stepping.steps == 0) {
    require_estimate(method);
    const Breaks breaks = problem.switches.breaks(problem.middle_member(), problem.interval);
    common_breaks_ = breaks.for_tolerance(options_.stepping.tolerance);
    warning_ = missed_breaks(problem, breaks);
  }
  compiled(Stage::first);
}

Solver::~Solver() = default;

const Solver::Compiled* Solver::compiled(Stage stage) const {
  const auto place = static_cast<std::size_t>(stage);
  std::call_once(is_compiled_[place], [&] {
    const bool is_dense = std::ranges::any_of(
        times_, [&](double t) { return t > problem_.interval.low && t < problem_.interval.high; });
    auto own =
        std::make_unique<Compiled>(*this, stage == Stage::stiff ? options_.stiff_method() : method_,
                                   stage == Stage::first && options_.stiff_method, is_dense);
    try {
      if (stage == Stage::stiff) {
        own->driver.compile();
      }
      compiled_[place] = std::move(own);
    } catch (const InputError&) {
      return;  // Its Jacobian or its elimination passes a limit.
    }
  });
  return compiled_[place].get();
}

Integration Solver::integration_of(std::span<const double> member) const {
  const Stepping stepping = options_.stepping;
  const bool has_own_breaks = stepping.steps == 0 && problem_.switches.breaks_vary();
  return {.member = member,
          .interval = problem_.interval,
          .stepping = stepping,
          .breaks = has_own_breaks ? problem_.switches.breaks(member, problem_.interval)
                                         .for_tolerance(stepping.tolerance)
                                   : common_breaks_,
          .atol = options_.atol};
}

std::vector<Solver::Solved> Solver::run(Stage stage, std::vector<Integration> integrations) const {
  const Compiled* own = integrations.empty() ? nullptr : compiled(stage);
  std::vector<Solved> solved(integrations.size(), {{Termination::exhausted}, stage});
  if (own == nullptr) {
    return solved;
  }
  const InitialConditions initial = own->driver.prepare(std::move(integrations));
  const bool refills = options_.stepping.steps == 0;
  Ensemble ensemble(own->driver, initial,
                    {.groups = refills ? own->driver.usual_groups() : initial.slots.groups(),
                     .refills = refills,
                     .sampling = &own->sampling});
  const auto at_end = [&](const Ensemble& now, std::size_t lane) {
    Solved& one = solved[now.index(lane)];
    one.ending = now.endings()[now.index(lane)];
    if (!one.ending.has_arrived()) {
      one.is_finite = all_finite(now.point(lane).state);
    } else if (options_.absolute == Absolute::own_size) {
      one.tighter_atol = tighter_atol(now, lane, own->driver);
    }
  };
  ensemble.run({.at_end = at_end});
  return solved;
}

/// A step size that collapses is no sign of stiffness: an implicit method might just step through
/// the pole that caused it.
std::vector<Solver::Solved> Solver::run_stages(const std::vector<Integration>& integrations) const {
  std::vector<Solved> solved = run(Stage::first, integrations);
  for (const Stage stage : {Stage::stiff, Stage::explicit_after_all}) {
    std::vector<std::size_t> open;
    for (std::size_t i = 0; options_.stiff_method && i < solved.size(); ++i) {
      const Termination how = solved[i].ending.how;
      if (stage == Stage::stiff ? how == Termination::stiff || how == Termination::exhausted
                                : solved[i].stage == Stage::stiff && how != Termination::arrived) {
        open.push_back(i);
      }
    }
    std::vector<Solved> again = run(stage, mapped(open, [&](auto i) { return integrations[i]; }));
    for (std::size_t k = 0; k < open.size(); ++k) {
      solved[open[k]] = std::move(again[k]);
    }
  }
  return solved;
}

/// A variable that is only rounding noise cannot be held to its own size. So a tighter solve gets a
/// limited effort, and counts only if it arrives.
std::vector<Solver::Solved> Solver::run_to_size(std::vector<Integration> integrations) const {
  constexpr int most_rounds = 3;
  constexpr std::size_t effort_ratio = 10;
  constexpr std::size_t least_evaluations = 5'000;
  std::vector<Solved> solved = run_stages(integrations);
  for (int round = 0; round < most_rounds; ++round) {
    std::vector<std::size_t> open;
    for (std::size_t i = 0; i < solved.size(); ++i) {
      if (!solved[i].tighter_atol.empty()) {
        open.push_back(i);
      }
    }
    Matrix rows(open.size(), integrations[0].times.size() * width());
    std::vector<Solved> again = run_stages(mapped(open, [&, k = 0U](std::size_t i) mutable {
      Integration tighter = integrations[i];
      tighter.atol = solved[i].tighter_atol;
      tighter.rows = rows.row(k++).data();
      tighter.most_evaluations =
          std::min(effort_ratio * solved[i].ending.evaluations + least_evaluations,
                   tighter.most_evaluations);
      return tighter;
    }));
    for (std::size_t k = 0; k < open.size(); ++k) {
      again[k].atol = std::exchange(solved[open[k]].tighter_atol, {});
      if (again[k].ending.has_arrived()) {
        solved[open[k]] = std::move(again[k]);
        std::ranges::copy(rows.row(k), integrations[open[k]].rows);
      }
    }
  }
  return solved;
}

void Solver::finish_rows(const Solved& solved, std::span<double> rows, MemberStatus& status) const {
  std::size_t sound = solved.ending.rows;
  if (!all_finite(rows.first(sound * width()))) {
    for (sound = 0; sound < solved.ending.rows &&
                    all_finite(rows.subspan(sound * width(), problem_.size()));) {
      ++sound;
    }
  }
  std::ranges::fill(rows.subspan(sound * width()), std::nan(""));
  if (sound == times_.size()) {
    status = MemberStatus::ok;
  } else if (sound < solved.ending.rows || !solved.is_finite) {
    status = MemberStatus::not_finite;
  } else {
    status = solved.ending.how == Termination::collapsed ? MemberStatus::collapsed
                                                         : MemberStatus::exhausted;
  }
  const Vector rising = places_.empty() ? Vector() : Vector(rows.begin(), rows.end());
  for (std::size_t k = 0; k < places_.size(); ++k) {
    std::copy_n(&rising[places_[k] * width()], width(), &rows[k * width()]);
  }
}

std::size_t Solver::solve(std::span<const double> members, const Solutions& solutions) const {
  const std::size_t parameters = problem_.parameters.size();
  const std::size_t cells = times_.size() * width();
  std::vector<Integration> integrations;
  std::vector<std::size_t> whole;
  const bool is_plain = !options_.stiff_method && options_.absolute != Absolute::own_size;
  integrations.reserve(solutions.status.size());
  for (std::size_t i = 0; i < solutions.status.size(); ++i) {
    const std::span<const double> member = members.subspan(i * parameters, parameters);
    if (!all_finite(member)) {
      solutions.status[i] = MemberStatus::missing;
      std::ranges::fill(solutions.rows.subspan(i * cells, cells), std::nan(""));
      continue;
    }
    whole.push_back(i);
    Integration& integration = integrations.emplace_back(integration_of(member));
    integration.times = times_;
    integration.rows = solutions.rows.data() + i * cells;
    // What lies past the last time may still decide the method or the tolerances.
    integration.ends_with_times = is_plain;
  }
  if (whole.empty()) {
    return 0;
  }
  const std::vector<Solved> solved =
      is_plain ? run(Stage::first, std::move(integrations)) : run_to_size(std::move(integrations));
  for (std::size_t k = 0; k < whole.size(); ++k) {
    finish_rows(solved[k], solutions.rows.subspan(whole[k] * cells, cells),
                solutions.status[whole[k]]);
  }
  return static_cast<std::size_t>(std::ranges::count(solved, Stage::stiff, &Solved::stage));
}

/// Rows cannot be taken back, so the method and the tolerances are settled by a solve before.
Effort Solver::follow(std::span<const double> member, const RowSink& sink,
                      std::size_t every) const {
  Integration integration = integration_of(member);
  Solved settled{{}, Stage::first};
  if (options_.stiff_method || options_.absolute == Absolute::own_size) {
    settled = std::move(run_to_size({integration})[0]);
    integration.atol = settled.atol.empty() ? integration.atol : settled.atol;
  }
  const Compiled& own = *compiled(settled.stage);
  Sizes sizes(problem_);
  const auto watch = [&](std::span<const double> row) {
    sizes.see(row.subspan(1));
    sink(row);
  };
  const bool minds_stiffness =
      options_.stiff_method ? settled.stage == Stage::explicit_after_all && !compiled(Stage::stiff)
                            : !own.method.is_implicit();
  Effort effort = dagnet::follow(own.driver, integration, {watch, every, minds_stiffness});
  effort.method = own.method.name;
  if (options_.stepping.steps == 0) {
    for (const Diagnosis& found :
         {missed_breaks(problem_, problem_.switches.breaks(member, problem_.interval)),
          options_.absolute == Absolute::scaled ? sizes.mismatch() : Diagnosis()}) {
      append(effort.warnings, found ? std::vector{*found} : std::vector<std::string>());
    }
  }
  return effort;
}

Diagnosis Solver::diagnose(std::span<const double> member) const {
  return failure_in([&] {
    follow(
        member, [](std::span<const double>) {}, limits::evaluations);
    return Diagnosis();
  });
}

}  // namespace dagnet
