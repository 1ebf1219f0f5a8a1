#include <cmath>

#include <dagnet/ode/bdf/proposals.hpp>
#include <dagnet/ode/method/order.hpp>
#include <dagnet/ode/program/crossings.hpp>
#include <dagnet/ode/program/dense_output.hpp>
#include <dagnet/ode/program/dips.hpp>
#include <dagnet/ode/program/events/events.hpp>
#include <dagnet/ode/program/guard.hpp>
#include <dagnet/ode/program/peaks.hpp>
#include <dagnet/ode/program/stiffness_test.hpp>
#include <dagnet/ode/solve/stage.hpp>

namespace dagnet {
namespace {

using Absolute = SolveOptions::Absolute;

/// With the first state, the events' slots and the tolerances.
SolveProgram begun_program(const Problem& problem, bool has_given_state, const Method& method,
                           const SolveOptions& options, SolverStage::Parts parts,
                           const Backend& backend) {
  const bool is_controlled = options.stepping.steps == 0;
  SolveProgram program(equation_of(problem), is_controlled ? *method.adaptive : method.fixed);
  if (!has_given_state) {
    add_initial_state(program, problem);
  }
  if (method.is_bdf) {
    begin_proposals(program, problem, backend);
  }
  if (parts.system != nullptr && !options.only_follows_schedule()) {
    begin_events(program, *parts.system);
  }
  if (options.absolute == Absolute::own_size) {
    add_own_size_tolerance(program);
  } else if (options.absolute == Absolute::given) {
    add_given_tolerance(program);
  } else if (is_controlled || parts.has_dense_output || options.largest_defect ||
             parts.system != nullptr) {
    add_scaled_tolerance(program, problem);
  }
  return program;
}

SolveProgram solving_program(SolveProgram program, const Problem& problem, const Method& method,
                             const SolveOptions& options, SolverStage::Parts parts) {
  const bool is_controlled = options.stepping.steps == 0;
  if (method.is_bdf) {  // It keeps signs and interpolates by itself.
    add_proposals(program);
    add_dip_test(program, problem);
    if (parts.system != nullptr) {
      add_events(program, *parts.system);
    }
    add_samples(program);
    return program;
  }
  if (is_controlled) {
    add_step_size_control(program, {.controller = {estimate_order(method)},
                                    .has_max_step = problem.max_step < infinity,
                                    .follows_sizes = options.absolute == Absolute::own_size});
    add_dip_test(program, problem);
  } else if (options.stepping.schedule &&
             (parts.system == nullptr || options.only_follows_schedule())) {
    add_scheduled_steps(program, parts.system != nullptr);
    parts.system != nullptr ? add_doses(program, *parts.system) : void();
    add_guard(program, options.largest_defect.has_value());
  } else if (parts.system != nullptr) {
    add_step_size_control(program, {.controller = {1}, .has_max_step = true});
    keep_to_grid(program, options.stepping.schedule ? 1 : options.stepping.steps);
    add_guard(program, options.largest_defect.has_value(),
              options.largest_defect ? problem.size() - parts.system->own_size() : 0);
  } else {
    add_equal_steps(program);
    add_guard(program, options.largest_defect.has_value());
  }
  if (parts.tests_stiffness) {
    add_stiffness_test(program, problem.size());
  }
  if (is_controlled && method.is_implicit()) {
    add_pole_rule(program);
  }
  if (parts.system != nullptr && !options.only_follows_schedule()) {
    add_events(program, *parts.system);
  }
  const bool keeps_to_grid = !is_controlled && parts.system != nullptr;
  if (is_controlled || (options.digits && !keeps_to_grid) || !problem.text().nonnegative.empty()) {
    add_sign_rule(program, problem);
  }
  // The errors of all steps add up, but that of an interpolant stands alone.
  constexpr double share_of_rtol = 0.5;
  parts.has_dense_output
      ? add_dense_output(program, options.absolute == Absolute::scaled ? 0 : share_of_rtol)
      : add_samples(program);
  return program;
}

std::unique_ptr<const Problem> variant_of(const Problem& problem, SolverStage::Parts parts) {
  if (!parts.exchanges_rows && !parts.unrolls) {
    return nullptr;
  }
  auto copy = std::make_unique<Problem>(parts.system != nullptr ? parts.system->flow()
                                                                : problem.unrolled());
  copy->max_step = std::min(copy->max_step, problem.max_step);
  copy->exchanges_rows = parts.exchanges_rows;
  return copy;
}

std::size_t first_column(const Driver& driver, std::string_view slot) {
  return driver.program().has(slot) ? driver.columns().of(slot) : 0;
}

}  // namespace

SolveOptions SolveOptions::following_sizes(double rtol, decltype(catalogue) catalogue) {
  return {.stepping = {0, rtol},
          .absolute = Absolute::own_size,
          .catalogue = std::move(catalogue),
          .stiff_method = "rodas5p"};
}

// The digits of a tuned run were tested on the steps that it takes, and equal steps are to be
// equal. But a method that remembers must start again behind each jump.
std::unique_ptr<const HybridSystem> system_for(const Problem& problem, const Method& method,
                                               const SolveOptions& options) {
  const bool finds_jumps = (options.stepping.steps == 0 || method.has_memory()) && !options.digits;
  const HybridSystem::Wanted wanted{
      .summaries = options.keeps_summaries,
      .switches = problem.text().has_jumps() || problem.derivatives() > 0 || finds_jumps,
      .scale = options.absolute == Absolute::scaled};
  return finds_jumps && method.has_memory() && problem.switches.has_breaks() && !problem.is_field()
             ? std::make_unique<HybridSystem>(problem, wanted)
             : HybridSystem::of(problem, wanted);
}

SolverStage::SolverStage(const Problem& problem, Method method, const SolveOptions& options,
                         Parts parts, const Backend& backend)
    : variant_(variant_of(problem, parts)),
      problem_(variant_ ? *variant_ : (parts.system != nullptr ? parts.system->flow() : problem)),
      given_(problem),
      method_(std::move(method)),
      options_(options),
      driver_(problem_,
              solving_program(begun_program(problem_, problem.equilibration != nullptr, method_,
                                            options, parts, backend),
                              problem_, method_, options, parts),
              backend),
      sampling_(driver_, problem.size()),
      sides_(places_in(slot::side, [](const Sign& sign) { return sign.side != 0; })),
      dips_(places_in(slot::has_dipped, [](const Sign& sign) { return sign.can_regrow; })),
      defect_(first_column(driver_, slot::defect)),
      atol_(first_column(driver_, slot::atol)),
      peaks_(first_column(driver_, slot::peak)),
      summaries_(first_column(driver_, slot::summaries)),
      firings_(first_column(driver_, slot::firings)) {
  if (options.adjoint) {
    adjoint_.emplace(*options.adjoint,
                     (method_.is_bdf ? options.catalogue("rodas5p") : method_).fixed, backend);
  }
}

std::vector<SolverStage::Place> SolverStage::places_in(std::string_view slot,
                                                       bool (*has_one)(const Sign&)) const {
  std::vector<Place> places;
  const std::size_t column = first_column(driver_, slot);
  for (std::size_t part = 0, first = 0; column > 0 && part < problem_.parts.size(); ++part) {
    const Sign& sign = problem_.signs()[part];
    for (std::size_t k = 0; has_one(sign) && k < problem_.parts[part]; ++k) {
      places.push_back({first + k, column + places.size(), sign.side});
    }
    first += problem_.parts[part];
  }
  return places;
}

/// The digits of a tuned run were tested on the polynomials.
MemberLoop SolverStage::member_loop(bool logs_firings) const {
  return {driver_, {given_.size(), logs_firings, options_.digits.has_value()}};
}

void SolverStage::use_device() {
  device_.emplace(member_loop(options_.keeps_firings), options_.device);
}

/// Where the step size collapses, only the processor can look for a jump to cross.
std::vector<Solved> SolverStage::run(std::vector<Integration> integrations) const {
  if (!options_.device) {
    return run_on_processor(std::move(integrations));
  }
  std::vector<Solved> solved =
      device_ ? run_on_device(integrations) : std::vector<Solved>(integrations.size());
  std::vector<std::size_t> left;
  for (std::size_t i = 0; i < solved.size(); ++i) {
    left.insert(left.end(), !device_ || solved[i].ending.how == Termination::collapsed ? 1 : 0, i);
  }
  if (!left.empty()) {
    std::vector<Solved> again =
        run_on_processor(mapped(left, [&](std::size_t i) { return integrations[i]; }));
    for (std::size_t k = 0; k < left.size(); ++k) {
      again[k].left_device = !device_ || again[k].ending.how != Termination::collapsed;
      solved[left[k]] = std::move(again[k]);
    }
  }
  return solved;
}

std::vector<Solved> SolverStage::run_on_device(const std::vector<Integration>& integrations) const {
  const MemberLoop& loop = device_.value().loop();
  std::vector<Vector> firings(options_.keeps_firings ? integrations.size() : 0);
  const Table records =
      device_.value().run(integrations, [&](std::size_t i, std::span<const double> entry) {
        log_firings(entry[0], entry.subspan(1), firings[i]);
      });
  std::vector<Solved> solved(integrations.size());
  for (std::size_t i = 0; i < solved.size(); ++i) {
    solved[i] = outcome_of({integrations[i], loop.ending_of(records, i), cells_of(records, i),
                            cells_of(records, i, loop.column(LoopColumn::count))});
    solved[i].firings = firings.empty() ? Vector() : std::move(firings[i]);
  }
  return solved;
}

std::vector<Solved> SolverStage::run_on_processor(std::vector<Integration> integrations) const {
  std::vector<Solved> solved(integrations.size());
  const InitialConditions initial = driver_.prepare(std::move(integrations));
  const bool refills = driver_.program().has(slot::time);
  Ensemble ensemble(driver_, initial,
                    {.groups = refills ? driver_.usual_groups() : initial.slots.groups(),
                     .refills = refills,
                     .sampling = &sampling_});
  Ensemble::Observer observer{.at_end = [&](const Ensemble& now, std::size_t lane) {
    Solved& own = solved[now.index(lane)];
    Vector firings = std::move(own.firings);
    own = outcome_of(now, lane, initial);
    own.firings = std::move(firings);
  }};
  if (options_.keeps_firings) {
    observer.after_events = [&](const Ensemble& now, std::size_t lane) {
      const std::size_t size = given_.text().events.size() * (1 + problem_.size());
      log_firings(now.time(lane), cells_of(now.slots(), lane).read(firings_, size),
                  solved[now.index(lane)].firings);
    };
  }
  if (!adjoint_) {
    ensemble.run(observer);
    return solved;
  }
  AdjointSweep sweep(*adjoint_, initial);
  observer.after_turn = [&](const Ensemble& now) {
    sweep.see(now);
    return 1;
  };
  ensemble.run(observer);
  for (std::size_t i = 0; const Vector& gradients : sweep.finish(ensemble, sampling_.width())) {
    append(solved[i++].summaries, gradients);
  }
  return solved;
}

Vector SolverStage::Cells::read(std::size_t column, std::size_t count) const {
  Vector values(count);
  std::ranges::generate(values, [&] { return (*this)[column++]; });
  return values;
}

void SolverStage::log_firings(double t, std::span<const double> slot, Vector& firings) const {
  for (std::size_t k = 0; k < given_.text().events.size(); ++k) {
    const std::span<const double> own = slot.subspan(k * (1 + problem_.size()));
    if (own[0] != 0) {
      append(firings, std::array{static_cast<double>(k), given_.axis.outer(t)},
             own.subspan(1, given_.size()));
    }
  }
}

Solved SolverStage::outcome_of(const Ensemble& ensemble, std::size_t lane,
                               const InitialConditions& initial) const {
  const std::size_t index = ensemble.index(lane);
  Solved one = outcome_of({ensemble.integration(lane), ensemble.endings()[index],
                           cells_of(ensemble.slots(), lane), cells_of(initial.slots, index)});
  one.keeps_signs = one.keeps_signs && (ensemble.bdf() == nullptr || ensemble.bdf()->keeps_signs());
  return one;
}

Solved SolverStage::outcome_of(const Ended& ended) const {
  const Cells& slots = ended.slots;
  Solved one{ended.ending, this};
  one.keeps_signs = std::ranges::all_of(
      sides_, [&](const Place& place) { return slots[place.column] == place.side; });
  for (const Place& place : dips_) {
    one.dipped = one.dipped || slots[place.column] == 0 ? one.dipped : place.component;
  }
  one.peaks = slots.read(peaks_, options_.keeps_peaks ? given_.size() : 0);
  const std::size_t later =
      adjoint_ ? options_.adjoint->windows.size() * options_.adjoint->names : 0;
  for (std::size_t k = 0; options_.keeps_summaries && k + later < given_.text().summaries.size();
       ++k) {
    one.summaries.push_back(slots[summaries_ + k]);
  }
  if (one.ending.how == Termination::stopped ||
      (one.ending.has_arrived() && given_.interval_varies())) {
    const Vector state = slots.read(0, given_.size());
    one.last_row = chained(Vector{given_.axis.outer(one.ending.t)}, state,
                           given_.outputs_at(one.ending.t, state, ended.integration.member));
  }
  if (defect_ > 0) {
    one.defect = slots[defect_];
    one.is_held = is_held(ended);
  }
  if (!one.ending.has_arrived()) {
    one.is_finite = all_finite(slots.read(0, problem_.size()));
    // Where no state meets the constraints, the algebraic components are NaN.
    one.ending.how =
        !one.is_finite && problem_.has_constraints() ? Termination::inconsistent : one.ending.how;
    one.is_finite = one.is_finite || problem_.has_constraints();
  } else if (options_.absolute == Absolute::own_size) {
    one.tighter_atol = tighter_atol(ended);
  }
  return one;
}

/// Without a limit from tuning, it doubts a defect that is far larger than the first state, and not
/// much smaller than the last. Growth that the steps resolve has smaller ones.
bool SolverStage::is_held(const Ended& ended) const {
  const Cells& slots = ended.slots;
  constexpr double times_first = 8;
  constexpr double share_of_last = 0.5;
  constexpr double errors_past_zero = 10;
  for (const Place& place : sides_) {
    const double past = -slots[place.column] * slots[place.component];
    if (past > 0 && options_.digits &&
        past > errors_past_zero * std::pow(0.1, *options_.digits) *
                   problem_.scale(ended.integration.member)[place.component]) {
      return false;
    }
  }
  const double square = slots[defect_];
  if (options_.largest_defect) {
    return square <= *options_.largest_defect * *options_.largest_defect;
  }
  double first = 0;
  double last = 0;
  for (std::size_t c = 0; c < problem_.size(); ++c) {
    first += std::pow(times_first * ended.first_state[c], 2);
    last += std::pow(share_of_last * slots[c], 2);
  }
  return std::isfinite(square + last) &&
         square * static_cast<double>(problem_.size()) <= std::max(first, last);
}

/// A variable that has stayed near its least absolute tolerance was not held to its own size, nor
/// was one that has dipped. If there is one, this gives the least tolerances to solve again with.
Vector SolverStage::tighter_atol(const Ended& ended) const {
  const Cells& slots = ended.slots;
  constexpr double margin = 1e-3;  // The peak that such a solve found may be far too large.
  const double rtol = ended.integration.stepping.tolerance;
  Vector atol;
  const auto lower = [&](std::size_t first, std::size_t length, double to) {
    while (atol.size() < problem_.size()) {
      atol.push_back(slots[atol_ + atol.size()]);
    }
    std::fill_n(&atol[first], length, std::max(to, no_atol));
  };
  for (std::size_t first = 0; const std::size_t length : problem_.parts) {
    double peak = 0;
    for (std::size_t c = first; c < first + length; ++c) {
      peak = std::max(peak, slots[peaks_ + c]);
    }
    if (peak > 0 && slots[atol_ + first] > rtol * peak) {
      lower(first, length, margin * followed_share_of_peak * rtol * peak);
    }
    first += length;
  }
  for (const Place& place : dips_) {
    if (slots[place.column] != 0) {
      lower(place.component, 1, no_atol);
    }
  }
  return atol;
}

}  // namespace dagnet
