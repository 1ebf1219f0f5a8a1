#include <cmath>

#include <dagnet/ode/problem/reference/true_solutions.hpp>
#include <dagnet/ode/problem/sizes.hpp>
#include <dagnet/ode/solve/solver.hpp>

namespace dagnet {

void require_no_processor(const Problem& problem, const Method& method,
                          const SolveOptions& options) {
  if (options.is_steady || problem.equilibration) {
    throw NotForDevices("it needs a steady state");
  }
  if (problem.needs_bdf() || problem.text().has_queue()) {
    throw NotForDevices("it has " + problem.beyond_reference().value());
  }
  if (method.is_bdf) {
    throw NotForDevices("its method is bdf, and neither explicit nor of Rosenbrock's kind");
  }
}

Solver::Solver(const Problem& problem, const Method& method, SolveOptions options,
               const Vector& times, const Backend& backend)
    : problem_(problem),
      method_(method),
      options_(std::move(options)),
      backend_(backend),
      system_(system_for(problem, method, options_)),
      given_times_(times),
      times_(times) {
  const Problem& flow = system_ ? system_->flow() : problem;
  if (options_.device) {
    require_no_processor(problem, method, options_);
  }
  require_fit(method, flow);
  if (!options_.atol.empty()) {
    options_.atol.resize(flow.size(), std::ranges::min(options_.atol));
  }
  if (!std::ranges::is_sorted(times)) {
    std::ranges::sort(times_);
    places_ = mapped(times, [&](double t) {
      return static_cast<std::size_t>(std::ranges::lower_bound(times_, t) - times_.begin());
    });
  }
  if (options_.stepping.steps == 0) {
    require_estimate(method);
  }
  const Breaks breaks = breaks_of(problem.middle_member(), problem.interval);
  if (is_controlled()) {
    common_breaks_ = breaks.for_tolerance(options_.stepping.tolerance);
  }
  warning_ = missed_breaks(problem, breaks);
  options_.stiff_method = method.is_bdf ? "" : options_.stiff_method;
  begins_stiff_ = !options_.stiff_method.empty() && begins_stiff(problem);
  if (problem.equilibration) {
    constexpr double usual_rtol = 1e-8;
    SolveOptions settling = SolveOptions::following_sizes(
        options_.stepping.steps > 0 ? usual_rtol : options_.stepping.tolerance, options_.catalogue);
    settling.is_steady = true;
    equilibration_ = std::make_unique<Solver>(*problem.equilibration, Method::bdf(),
                                              std::move(settling), Vector{infinity}, backend);
  }
  if (options_.emulator) {
    emulator_.emplace(options_.emulator, problem, given_times_, backend, options_.device);
  }
  compiled(Stage::first);
  if (options_.device && begins_stiff_ &&
      (compiled(Stage::stiff) == nullptr || !compiled(Stage::stiff)->is_on_device())) {
    throw NotForDevices("it is stiff, and too large for a Rosenbrock method there");
  }
}

Solver::~Solver() = default;

const Solver& Solver::safe() const {
  std::call_once(has_safe_, [&] {
    // The errors of its steps add up, and may grow.
    constexpr double spare_digits = 3;
    constexpr double usual_digits = 3;
    const double rtol = std::max(
        std::pow(0.1, options_.digits.value_or(usual_digits) + spare_digits), tightest_tolerance);
    SolveOptions options = SolveOptions::following_sizes(rtol, options_.catalogue);
    options.keeps_summaries = options_.keeps_summaries;
    options.keeps_firings = options_.keeps_firings;
    options.device = options_.device;
    // Unless it gives the result, it only has to tell whether the solution ends.
    options.most_evaluations /= options_.digits ? 1U : 100U;
    safe_ = std::make_unique<Solver>(problem_,
                                     safe_method_.emplace(options_.catalogue(usual_method(rtol))),
                                     std::move(options), given_times_, backend_);
  });
  return *safe_;
}

bool Solver::is_doubtful(const Solved& solved) const {
  if (!options_.catalogue || options_.stepping.steps == 0) {
    return options_.digits && !solved.ending.has_arrived();
  }
  return !solved.is_held || problem_.switches.may_have_poles();
}

Breaks Solver::breaks_of(std::span<const double> member, Range interval) const {
  return system_ ? system_->breaks(member, interval) : problem_.switches.breaks(member, interval);
}

Integration Solver::integration_of(std::span<const double> member) const {
  const Stepping stepping = options_.stepping.steps > 0 && is_controlled()
                                ? Stepping{0, tolerance_on_grid, options_.stepping.schedule}
                                : options_.stepping;
  const Switches& switches = (system_ ? system_->flow() : problem_).switches;
  const Range interval = problem_.interval_of(member);
  const bool has_own_breaks =
      is_controlled() &&
      (switches.breaks_vary() || (problem_.interval_varies() && switches.has_breaks()));
  const bool is_sound = interval.low <= interval.high && interval.high < infinity;
  if (options_.is_steady && is_sound && switches.has_breaks()) {
    constexpr double intervals = 1e12;  // Unless they go on for ever, the later breaks count too.
    const Breaks all = breaks_of(
        member, {interval.low, interval.low + intervals * (interval.high - interval.low)});
    return {member,
            interval,
            stepping,
            {},
            (all.is_complete ? all : breaks_of(member, interval)).times,
            options_.most_evaluations,
            infinity,
            {},
            options_.atol};
  }
  return {.member = member,
          .interval = interval,
          .stepping = stepping,
          .breaks = has_own_breaks && is_sound
                        ? breaks_of(member, interval).for_tolerance(stepping.tolerance)
                        : common_breaks_,
          .most_evaluations = options_.most_evaluations,
          .atol = options_.atol};
}

std::size_t Solver::times_before(const Range& interval) const {
  return static_cast<std::size_t>(std::ranges::lower_bound(times_, interval.low) - times_.begin());
}

/// Dense output may overshoot a zero that the steps keep to. Tuned steps may pass it by their
/// error.
void Solver::keep_signs(const Solved& solved, std::span<const double> member,
                        std::span<double> rows) const {
  const bool is_controlled = options_.stepping.steps == 0;
  if (!solved.keeps_signs ||
      !(is_controlled || options_.digits || !problem_.text().nonnegative.empty())) {
    return;
  }
  Vector allowed;
  for (std::size_t part = 0, first = 0; part < problem_.parts.size(); ++part) {
    const Sign& sign = (system_ ? system_->flow() : problem_).signs()[part];
    const std::size_t last = first + problem_.parts[part];
    for (std::size_t row = 0; sign.side != 0 && row < rows.size(); row += width()) {
      for (std::size_t c = first; c < last; ++c) {
        if (double& y = rows[row + c]; sign.side * y < 0) {
          if (allowed.empty() && options_.digits) {
            allowed = scaled(problem_.scale(member), std::pow(0.1, *options_.digits));
          }
          const bool is_error = !allowed.empty() && std::abs(y) < allowed[c];
          y = is_controlled || sign.is_declared || is_error ? 0 : y;
        }
      }
    }
    first = last;
  }
}

/// The first `early` times lie before the member's interval.
MemberStatus Solver::finish_rows(const Solved& solved, std::span<double> rows,
                                 std::size_t early) const {
  const Termination how = solved.ending.how;
  const std::size_t reached = how == Termination::invalid ? 0 : early + solved.ending.rows;
  std::size_t sound = reached;
  if (!all_finite(rows.first(sound * width()))) {
    for (sound = early;
         sound < reached && all_finite(rows.subspan(sound * width(), problem_.size()));) {
      ++sound;
    }
  }
  std::ranges::fill(rows.first(early * width()), std::nan(""));
  std::ranges::fill(rows.subspan(sound * width()), std::nan(""));
  const bool is_finite = sound == reached && solved.is_finite &&
                         (solved.last_row.empty() || sound == times_.size() ||
                          all_finite(std::span(solved.last_row).subspan(1, problem_.size())));
  const bool needs_end = options_.keeps_summaries || options_.keeps_firings;
  const MemberStatus status = sound == times_.size() && !needs_end
                                  ? MemberStatus::ok
                                  : (is_finite ? status_of(how) : MemberStatus::not_finite);
  if (status == MemberStatus::ok && sound < times_.size() && times_.back() == infinity) {
    std::ranges::copy(std::span(solved.last_row).subspan(1), rows.last(width()).begin());
  }
  const Vector rising = places_.empty() ? Vector() : Vector(rows.begin(), rows.end());
  for (std::size_t k = 0; k < places_.size(); ++k) {
    std::copy_n(&rising[places_[k] * width()], width(), &rows[k * width()]);
  }
  return status;
}

/// A tuned run takes the safe results. Steps that the user chose keep theirs, as far as there is a
/// solution.
Detours Solver::solve_safely(const std::vector<std::size_t>& doubtful,
                             std::span<const double> members, const Solutions& solutions,
                             std::vector<Solved>* outcomes) const {
  const std::size_t parameters = problem_.parameters.size();
  const std::size_t cells = times_.size() * width();
  Vector some;
  for (const std::size_t i : doubtful) {
    append(some, members.subspan(i * parameters, parameters));
  }
  Vector rows(doubtful.size() * cells);
  std::vector<MemberStatus> status(doubtful.size());
  std::vector<Solved> again;
  const Detours detours = safe().solve(some, {rows, status}, &again);
  for (std::size_t k = 0; k < doubtful.size(); ++k) {
    MemberStatus& own = solutions.status[doubtful[k]];
    const bool ends = has_failed(status[k]) && status[k] != MemberStatus::exhausted;
    for (std::size_t row = 0; row < cells; row += width()) {
      const double* from = &rows[k * cells + row];
      if (options_.digits || (ends && std::isnan(*from))) {
        std::copy_n(from, width(), &solutions.rows[doubtful[k] * cells + row]);
      }
    }
    own = options_.digits || (ends && own == MemberStatus::ok) ? status[k] : own;
    if (options_.digits && outcomes != nullptr) {
      Solved& outcome = (*outcomes)[doubtful[k]];
      outcome.summaries = std::move(again[k].summaries);
      outcome.firings = std::move(again[k].firings);
      outcome.last_row = std::move(again[k].last_row);
    }
  }
  return detours;
}

std::pair<Integration, const SolverStage*> Solver::plan_for(std::span<const double> member) const {
  Integration integration = integration_of(member);
  const SolverStage* stage =
      options_.stiff_method.empty() ? compiled(Stage::first) : run_stages({integration})[0].stage;
  integration.times = times_;
  return {std::move(integration), stage};
}

Solved Solver::equilibrated(std::span<const double> member) const {
  Solved start =
      std::move(equilibration_->run_to_size({equilibration_->integration_of(member)})[0]);
  if (start.ending.how == Termination::stopped) {
    start = {.ending = {Termination::invalid}, .cause = "an event stops the solution"};
  }
  start.cause.insert(0, "under 'equilibrate', ");
  return start;
}

/// Sets the integration, or returns why there is none.
std::optional<MemberStatus> Solver::begin(std::span<const double> member,
                                          Integration& integration) const {
  if (!all_finite(member)) {
    return MemberStatus::missing;
  }
  integration = integration_of(member);
  if (const auto [low, high] = integration.interval; !(low <= high && high < infinity)) {
    return MemberStatus::invalid;
  }
  if (equilibration_) {
    const Solved start = equilibrated(member);
    if (!start.ending.has_arrived()) {
      return status_of(start.ending.how);
    }
    integration.state = slice(start.last_row, 1, problem_.size());
  }
  return std::nullopt;
}

Detours Solver::solve(std::span<const double> members, const Solutions& solutions,
                      std::vector<Solved>* outcomes) const {
  const std::size_t count = solutions.status.size();
  if (!emulator_ || count == 0) {
    return integrate(members, solutions, outcomes);
  }
  const std::size_t parameters = problem_.parameters.size();
  const std::size_t cells = times_.size() * width();
  const Table found = emulator_->run(members.first(count * parameters));
  outcomes != nullptr
      ? outcomes->assign(count, {{.how = Termination::arrived, .rows = times_.size()}})
      : void();
  std::vector<std::size_t> left;
  Vector some;
  for (std::size_t i = 0; i < count; ++i) {
    solutions.status[i] = MemberStatus::ok;
    for (std::size_t c = 0; c < cells; ++c) {
      solutions.rows[i * cells + c] = found(i, c);
    }
    for (std::size_t c = cells;
         outcomes != nullptr && options_.keeps_summaries && c + 1 < found.columns(); ++c) {
      const bool is_count = problem_.text().summaries[c - cells].kind == SummaryKind::count;
      (*outcomes)[i].summaries.push_back(is_count ? std::round(found(i, c)) : found(i, c));
    }
    if (found(i, found.columns() - 1) != 1) {
      left.push_back(i);
      append(some, members.subspan(i * parameters, parameters));
    }
  }
  Vector rows(left.size() * cells);
  std::vector<MemberStatus> status(left.size());
  std::vector<Solved> solved;
  const Detours detours = integrate(some, {rows, status}, &solved);
  for (std::size_t k = 0; k < left.size(); ++k) {
    std::copy_n(&rows[k * cells], cells, &solutions.rows[left[k] * cells]);
    solutions.status[left[k]] = status[k];
    outcomes != nullptr ? void((*outcomes)[left[k]] = std::move(solved[k])) : void();
  }
  return detours;
}

Detours Solver::integrate(std::span<const double> members, const Solutions& solutions,
                          std::vector<Solved>* outcomes) const {
  const std::size_t parameters = problem_.parameters.size();
  const std::size_t cells = times_.size() * width();
  std::vector<Integration> integrations;
  std::vector<std::size_t> whole;
  std::vector<std::size_t> early;
  const bool is_plain =
      options_.stiff_method.empty() && options_.absolute != SolveOptions::Absolute::own_size;
  integrations.reserve(solutions.status.size());
  for (std::size_t i = 0; i < solutions.status.size(); ++i) {
    const std::span<const double> member = members.subspan(i * parameters, parameters);
    Integration integration;
    if (const std::optional<MemberStatus> failure = begin(member, integration)) {
      solutions.status[i] = *failure;
      std::ranges::fill(solutions.rows.subspan(i * cells, cells), std::nan(""));
      continue;
    }
    whole.push_back(i);
    early.push_back(problem_.interval_varies() ? times_before(integration.interval) : 0);
    integration.times = std::span(times_).subspan(early.back());
    integration.rows = solutions.rows.data() + i * cells + early.back() * width();
    // What lies past the last time may still decide the method or the tolerances.
    integration.ends_with_times = is_plain && !options_.keeps_summaries && !options_.keeps_firings;
    integrations.push_back(std::move(integration));
  }
  std::vector<Solved> solved = run_to_size(std::move(integrations));
  Detours detours;
  std::vector<std::size_t> doubtful;
  for (std::size_t k = 0; k < whole.size(); ++k) {
    const std::span<double> rows = solutions.rows.subspan(whole[k] * cells, cells);
    solutions.status[whole[k]] = finish_rows(solved[k], rows, early[k]);
    keep_signs(solved[k], members.subspan(whole[k] * parameters, parameters), rows);
    doubtful.insert(doubtful.end(), is_doubtful(solved[k]) ? 1 : 0, whole[k]);
    detours.left_device += solved[k].left_device ? 1U : 0U;
    detours.stiff +=
        !is_plain && solved[k].stage->method().is_implicit() && !method_.is_implicit() ? 1U : 0U;
  }
  if (outcomes != nullptr) {
    *outcomes = std::move(solved);
    outcomes->resize(solutions.status.size());
    for (std::size_t k = whole.size(); k-- > 0 && whole[k] != k;) {
      (*outcomes)[whole[k]] = std::exchange((*outcomes)[k], {});
    }
  }
  if (!doubtful.empty()) {
    const Detours safely = solve_safely(doubtful, members, solutions, outcomes);
    detours.left_device += options_.digits ? safely.left_device : 0;
    detours.unheld = options_.digits ? doubtful.size() : 0;
  }
  for (std::size_t i = 0; options_.keeps_summaries && outcomes != nullptr && i < outcomes->size();
       ++i) {
    if (has_failed(solutions.status[i])) {
      (*outcomes)[i].summaries.assign(problem_.text().summaries.size(), std::nan(""));
    }
  }
  return detours;
}

/// Rows cannot be taken back, so the method and the tolerances are settled by a solve before.
Effort Solver::follow(std::span<const double> member, const RowSink& sink,
                      std::size_t every) const {
  if (const std::optional<Mistake> mistake = problem_.mistake_of(member)) {
    throw Error(describe(*mistake));
  }
  const bool is_controlled = options_.stepping.steps == 0;
  const bool is_chosen = !options_.stiff_method.empty();
  Integration integration;
  if (begin(member, integration)) {
    throw Error(equilibration_ ? equilibrated(member).cause : "a parameter is not finite");
  }
  if (options_.is_steady) {
    const Solved found = std::move(run_to_size({integration})[0]);
    return found.cause.empty() ? Effort() : throw Error(found.cause);
  }
  Solved settled{{Termination::arrived}, compiled(Stage::first)};
  if (is_chosen || options_.digits || options_.absolute == SolveOptions::Absolute::own_size ||
      (!is_controlled && method_.is_implicit())) {
    settled = std::move(run_to_size({integration})[0]);
    integration.atol = settled.atol.empty() ? integration.atol : settled.atol;
  }
  if (options_.digits && is_doubtful(settled)) {
    return safe().follow(member, sink, every);
  }
  const SolverStage& own = *settled.stage;
  Sizes sizes(problem_);
  const auto watch = [&](std::span<const double> row) {
    sizes.see(row.subspan(1));
    sink(row);
  };
  const auto at_end = [&](const Ensemble& ensemble, const InitialConditions& initial) {
    const Solved last = own.outcome_of(ensemble, 0, initial);
    settled.dipped = last.dipped;
    settled.is_held = last.is_held;
  };
  const bool minds_stiffness =
      is_chosen ? &own != compiled(Stage::first) && compiled(Stage::stiff) == nullptr
                : !own.method().is_implicit();
  Effort effort =
      dagnet::follow(problem_, own.driver(), integration, {watch, every, minds_stiffness, at_end});
  if (is_doubtful(settled)) {
    const Ending ending = safe().run_to_size({safe().integration_of(member)})[0].ending;
    const Diagnosis cause = ending.how == Termination::collapsed
                                ? dagnet::diagnose(problem_, member, false, backend_)
                                : std::nullopt;
    if (cause) {
      throw Error("the steps went on where there is no solution: " + *cause);
    }
  }
  effort.method = own.method().name;
  effort.dipped = settled.dipped;
  for (const Diagnosis& found :
       {missed_breaks(problem_, breaks_of(member, integration.interval)),
        is_controlled && options_.absolute == SolveOptions::Absolute::scaled ? sizes.mismatch()
                                                                             : Diagnosis()}) {
    append(effort.warnings, found ? std::vector{*found} : std::vector<std::string>());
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
