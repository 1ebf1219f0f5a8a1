#include <cmath>

#include <fmt/format.h>

#include <dagnet/base/parallel.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/ode/fit/simulator.hpp>
#include <dagnet/ode/fit/variational.hpp>
#include <dagnet/ode/method/order.hpp>
#include <dagnet/ode/problem/reference/true_solutions.hpp>
#include <dagnet/ode/program/dense_output.hpp>

namespace dagnet {
namespace {

double size_of_weight(const MeasuredSeries& series, const SimulationInput& input,
                      const Precision& precision, std::size_t weight) {
  const double size = std::max(std::abs(input.member[series.columns.size() + weight]),
                               precision.weight_sizes[weight]);
  return size > 1e-150 ? size : 1;
}

/// Steps end on the times of the measurements, where the state may be pulled towards them.
SolveProgram fitting_program(const Problem& problem, const HybridSystem* system,
                             bool has_given_state, const Method& method, const Backend& backend) {
  SolveProgram program =
      method.is_bdf
          ? with_control(problem, method, system, backend)
          : with_control(problem, method.whole,
                         {.controller = {estimate_order(method)}, .has_stops = true}, system);
  if (!has_given_state) {
    add_initial_state(program, problem);
  }
  add_samples(program);
  return program;
}

void pull_to_means(Ensemble& ensemble, std::size_t lane, std::span<const double> means, double pull,
                   const MeasuredSeries& series, std::size_t derivatives) {
  for (std::size_t q = 0; q < means.size(); ++q) {
    const std::optional<std::size_t> component = series.components[q];
    for (std::size_t d = 0; component && !std::isnan(means[q]) && d <= derivatives; ++d) {
      double& x = ensemble(lane, d * series.problem.size() + *component);
      x += pull * ((d == 0 ? means[q] : 0) - x);
    }
  }
}

}  // namespace

/// Newton's method gives a steady state all its digits, so one tolerance serves every fit.
class Simulator::Equilibration {
 public:
  Equilibration(const Problem& problem, const Backend& backend)
      : solver_(problem, Method::bdf(),
                {.stepping = {0, 1e-7},
                 .absolute = SolveOptions::Absolute::own_size,
                 .is_steady = true},
                {infinity}, backend) {}

  /// NaN if there is none.
  Vector first_state(std::span<const double> member) const {
    Vector row(solver_.width());
    MemberStatus status{};
    solver_.solve(member, {row, {&status, 1}});
    row.resize(solver_.problem().size());
    return row;
  }

  Diagnosis diagnose(std::span<const double> member) const { return solver_.diagnose(member); }

 private:
  Solver solver_;
};

/// The equation with some of its derivatives, compiled for one method.
struct Simulator::System {
  System(const MeasuredSeries& series, const Method& method, Carries carries,
         const Backend& backend)
      : derivatives(carries == Carries::all ? series.weights() : (carries == Carries::one ? 1 : 0)),
        problem(variational_problem(series.problem, derivatives, carries == Carries::one)),
        hybrid(
            HybridSystem::of(problem, {.switches = derivatives == 0 && problem.text().has_jumps() &&
                                                   series.problem.text().nonnegative.empty()})),
        flow(hybrid ? hybrid->flow() : problem),
        driver(
            flow,
            fitting_program(flow, hybrid.get(), problem.equilibration != nullptr, method, backend),
            backend),
        sampling(driver, derivatives == 0 ? problem.size() : 0) {
    if (series.data.has_records) {
      between.emplace(between_records(problem, problem.interval));
    }
    if (problem.equilibration) {
      equilibration.emplace(*problem.equilibration, backend);
    }
  }

  std::vector<Ending> run(std::vector<Integration> integrations,
                          const Ensemble::Observer& observer) const {
    for (Integration& own : integrations) {
      if (equilibration) {
        own.state = equilibration->first_state(own.member);
      }
      if (hybrid && flow.switches.has_breaks()) {
        own.breaks = hybrid->breaks(own.member, own.interval).for_tolerance(own.stepping.tolerance);
      }
    }
    const InitialConditions initial = driver.prepare(std::move(integrations));
    Ensemble ensemble(driver, initial,
                      {.groups = driver.usual_groups(),
                       .refills = true,
                       .stops_at_times = true,
                       .sampling = &sampling});
    ensemble.run(observer);
    std::vector<Ending> endings = ensemble.endings();
    for (std::size_t i = 0; i < endings.size(); ++i) {
      // An event that stops the solution leaves the later measurements without a value.
      if (endings[i].has_arrived() && endings[i].rows < initial.integrations[i].times.size()) {
        endings[i].how = Termination::collapsed;
      }
    }
    return endings;
  }

  /// Through the subject's records. `rows` gets one for each stop that is reached.
  Ending follow(const SimulationInput& input, const Vector& member, const Solver& solver,
                Matrix& rows) const {
    const Subject subject = input.subject->observed_at(input.stops);
    const SubjectSolution found = solve_subject(problem, solver, subject, member);
    Ending ending{found.status == MemberStatus::exhausted ? Termination::exhausted
                                                          : Termination::collapsed};
    ending.how = found.status == MemberStatus::ok ? Termination::arrived : ending.how;
    ending.evaluations = found.evaluations;
    for (std::size_t k = 0; k < subject.records.size(); ++k) {
      const auto row = std::span(found.rows).subspan(k * solver.width(), solver.width());
      if (subject.records[k].is_observation && !std::isnan(row[0])) {
        std::ranges::copy(row.last(rows.columns), rows.row(ending.rows++).begin());
        ending.t = subject.records[k].time;
      }
    }
    return ending;
  }

  std::size_t derivatives;
  Problem problem;
  std::unique_ptr<const HybridSystem> hybrid;
  const Problem& flow;
  Driver driver;
  Sampling sampling;
  std::optional<Problem> between;
  std::optional<Equilibration> equilibration;
};

/// What one lane integrates.
struct Simulator::LaneTask {
  std::size_t input;
  std::size_t first_weight;
  Vector member;

  /// From the first so many rows of a system's sampling.
  void record(const Matrix& rows, std::size_t count, const System& system,
              Simulation& simulation) const {
    const std::size_t quantities = system.problem.outputs.size() / (1 + system.derivatives);
    for (std::size_t stop = 0; stop < count; ++stop) {
      const auto outputs = rows.row(stop).last(system.problem.outputs.size());
      for (std::size_t j = 0; first_weight == 0 && j < simulation.values.columns; ++j) {
        simulation.values(stop, j) = j < quantities ? outputs[j] : rows(stop, j - quantities);
      }
      for (std::size_t i = quantities; i < outputs.size(); ++i) {
        simulation.sensitivities(stop * quantities + i % quantities,
                                 first_weight + i / quantities - 1) = outputs[i];
      }
    }
  }
};

// A fit is often over sooner than its kernels are written.
Simulator::Simulator(const MeasuredSeries& series, const Backend& backend)
    : series_(series), backend_(compiled_quickly(backend)) {
  Graph graph;
  const Problem& problem = series.problem;
  operations_ = graph.reachable(problem.written(problem.point_in(graph)).rhs).size();
}

const Simulator::System& Simulator::system(Carries carries, const Precision& precision) const {
  const std::scoped_lock lock(mutex_);
  std::shared_ptr<const System>& found = systems_[{carries, precision.is_stiff}];
  if (!found) {
    if (!methods_.contains(precision.is_stiff)) {
      methods_.emplace(precision.is_stiff,
                       series_.catalogue_method(precision.method(series_.problem)));
    }
    found = std::make_shared<System>(series_, methods_.at(precision.is_stiff), carries, backend_);
  }
  return *found;
}

const Solver& Simulator::solver_between_records(const System& own,
                                                const Precision& precision) const {
  const std::scoped_lock lock(mutex_);
  std::unique_ptr<const Solver>& found =
      solvers_[{&own, precision.tolerance, precision.most_evaluations}];
  if (!found) {
    found = std::make_unique<Solver>(own.between.value(), methods_.at(precision.is_stiff),
                                     SolveOptions{.stepping = {0, precision.tolerance},
                                                  .most_evaluations = precision.most_evaluations},
                                     Vector{infinity}, backend_);
  }
  return *found;
}

/// Beside the slopes, each component costs about 8 operations in the sums of a stage.
double Simulator::cost_of(Carries carries) const {
  const std::size_t groups = series_.experiments.size();
  const std::size_t n = series_.problem.size();
  const std::size_t p = series_.weights();
  return static_cast<double>(carries == Carries::one
                                 ? groups_for(groups * p) * (3 * operations_ + 16 * n)
                                 : groups_for(groups) * (operations_ * (1 + 2 * std::min(n, p)) +
                                                         (1 + p) * n * (8 + (n > p ? 0 : n))));
}

/// A lane with all derivatives takes longer to compile, and its Jacobian is far larger.
Simulator::Carries Simulator::carrier(bool is_stiff) const {
  constexpr std::size_t most_carried = 4'000;
  const bool is_small = series_.problem.size() * series_.weights() <= most_carried;
  // A subject with records takes a lane by itself.
  const bool is_cheaper =
      series_.data.has_records || 2 * cost_of(Carries::all) < cost_of(Carries::one);
  // With BDF they share one matrix.
  return series_.problem.needs_bdf() || (!is_stiff && is_small && is_cheaper) ? Carries::all
                                                                              : Carries::one;
}

double Simulator::cost_with_sensitivities(bool is_stiff) const {
  return cost_of(carrier(is_stiff));
}

Breaks Simulator::breaks_of(const SimulationInput& input) const {
  const Switches& switches = series_.problem.switches;
  if (!switches.has_breaks()) {
    return {};
  }
  const Range within{input.begin, input.stops.back()};
  if (switches.breaks_vary(series_.columns.size())) {
    return switches.breaks(input.member, within);
  }
  const Vector key =
      chained(slice(input.member, 0, series_.columns.size()), std::array{within.low, within.high});
  const std::scoped_lock lock(mutex_);
  if (!breaks_.contains(key)) {
    breaks_[key] = switches.breaks(input.member, within);
  }
  return breaks_[key];
}

Diagnosis Simulator::warning_of(const SimulationInput& input) const {
  return missed_breaks(series_.problem, breaks_of(input));
}

std::vector<Simulation> Simulator::run_once(std::span<const SimulationInput> inputs,
                                            const Precision& precision, Wanted wanted) const {
  // A derivative times the size of its weight may be this much less accurate than the state.
  constexpr double slack = 10;
  constexpr std::size_t lanes_of_thread = 64;
  const std::size_t quantities = series_.problem.outputs.size();
  const std::size_t weights = wanted == Wanted::sensitivities ? series_.weights() : 0;
  const Carries carries = weights > 0 ? carrier(precision.is_stiff) : Carries::none;
  const System& own = system(carries, precision);

  std::vector<Simulation> simulations;
  std::vector<LaneTask> tasks;
  std::vector<Integration> integrations;
  for (const SimulationInput& input : inputs) {
    const std::size_t stops = input.stops.size();
    const Vector breaks = breaks_of(input).for_tolerance(precision.tolerance);
    for (std::size_t first = 0; first < (carries == Carries::one ? weights : 1); ++first) {
      Vector member = chained(input.member, precision.scale);
      for (std::size_t d = 0; d < own.derivatives; ++d) {
        member.push_back(slack / size_of_weight(series_, input, precision, first + d));
      }
      for (std::size_t p = 0; carries == Carries::one && p < weights; ++p) {
        member.push_back(p == first ? 1 : 0);
      }
      tasks.push_back({simulations.size(), first, std::move(member)});
      integrations.push_back({.member = tasks.back().member,
                              .interval = {input.begin, input.stops.back()},
                              .stepping = {0, precision.tolerance},
                              .breaks = breaks,
                              .most_evaluations = precision.most_evaluations,
                              .times = input.stops});
    }
    const std::size_t states = wanted == Wanted::states ? series_.problem.size() : 0;
    simulations.push_back({{Termination::arrived},
                           Matrix(stops, quantities + states),
                           Matrix(weights > 0 ? stops * quantities : 0, weights)});
  }

  std::vector<Ending> endings(tasks.size());
  const Solver* solver = own.between ? &solver_between_records(own, precision) : nullptr;
  const std::size_t together = own.between ? 1 : lanes_of_thread;
  parallel_for((tasks.size() - 1) / together + 1, [&](std::size_t block) {
    const std::size_t first = block * together;
    std::vector<Integration> some =
        slice(integrations, first, std::min(together, tasks.size() - first));
    std::vector<Matrix> rows(some.size());
    for (std::size_t i = 0; i < some.size(); ++i) {
      rows[i] = Matrix(some[i].times.size(), own.sampling.width());
      some[i].rows = rows[i].entries.data();
    }
    const auto pull = [&](Ensemble& now, std::size_t lane, std::size_t stop) {
      const SimulationInput& input = inputs[tasks[first + now.index(lane)].input];
      if (input.pull > 0) {
        pull_to_means(now, lane, input.means->row(stop), input.pull, series_, own.derivatives);
      }
      return input.pull > 0;
    };
    const std::vector<Ending> found =
        solver != nullptr ? std::vector{own.follow(inputs[tasks[first].input], tasks[first].member,
                                                   *solver, rows[0])}
                          : own.run(std::move(some), {.at_stop = pull});
    for (std::size_t i = 0; i < rows.size(); ++i) {
      const LaneTask& task = tasks[first + i];
      endings[first + i] = found[i];
      task.record(rows[i], found[i].rows, own, simulations[task.input]);
    }
  });
  for (std::size_t i = 0; i < tasks.size(); ++i) {
    if (Ending& ending = simulations[tasks[i].input].ending; ending.has_arrived()) {
      ending = endings[i];
    }
  }
  return simulations;
}

/// Central ones, or at the edge of the equation's domain those to one side.
std::vector<Simulation> Simulator::differences(std::span<const SimulationInput> inputs,
                                               const Precision& precision) const {
  const auto shift = [&](const SimulationInput& input, std::size_t p) {
    return std::cbrt(precision.tolerance) * size_of_weight(series_, input, precision, p) / 4;
  };
  std::vector<SimulationInput> all;
  for (const SimulationInput& input : inputs) {
    all.push_back(input);
    for (std::size_t side = 0; side < 2 * series_.weights(); ++side) {
      all.emplace_back(input).member[series_.columns.size() + side / 2] +=
          (side % 2 == 0 ? 1 : -1) * shift(input, side / 2);
    }
  }
  const std::vector<Simulation> found = run(all, precision, Wanted::values);
  std::vector<Simulation> simulations;
  for (const SimulationInput& input : inputs) {
    const Simulation* own = &found[simulations.size() * (1 + 2 * series_.weights())];
    Simulation& simulation = simulations.emplace_back(*own);
    simulation.sensitivities = Matrix(simulation.values.entries.size(), series_.weights());
    for (std::size_t p = 0; p < series_.weights(); ++p) {
      const auto side = [&](const Simulation& other) {
        return other.ending.has_arrived() && all_finite(other.values.entries) ? &other : own;
      };
      const Simulation* above = side(own[1 + 2 * p]);
      const Simulation* below = side(own[2 + 2 * p]);
      const double width = shift(input, p) * (above != own && below != own ? 2 : 1);
      for (std::size_t i = 0; i < simulation.sensitivities.rows; ++i) {
        simulation.sensitivities(i, p) =
            (above->values.entries[i] - below->values.entries[i]) / width;
      }
    }
  }
  return simulations;
}

std::vector<Simulation> Simulator::run(std::span<const SimulationInput> inputs,
                                       const Precision& precision, Wanted wanted) const {
  if (inputs.empty()) {
    return {};
  }
  if (wanted == Wanted::sensitivities && series_.weights_move_jumps()) {
    return differences(inputs, precision);
  }
  std::vector<Simulation> simulations = run_once(inputs, precision, wanted);
  std::vector<std::size_t> slow;
  for (std::size_t i = 0; precision.may_switch && i < inputs.size(); ++i) {
    if (simulations[i].ending.how == Termination::exhausted) {
      slow.push_back(i);
    }
  }
  if (!slow.empty()) {
    Precision other = precision;
    other.is_stiff = !precision.is_stiff;
    std::vector<Simulation> again =
        run_once(mapped(slow, [&](std::size_t i) { return inputs[i]; }), other, wanted);
    for (std::size_t k = 0; k < slow.size(); ++k) {
      simulations[slow[k]] = std::move(again[k]);
    }
  }
  return simulations;
}

std::string Simulator::explain(const SimulationInput& input, const Simulation& simulation) const {
  if (const Problem* settling = series_.problem.equilibration.get()) {
    if (const Diagnosis found =
            Equilibration(settling->restricted(settling->text().interval, input.member), backend_)
                .diagnose({})) {
      return "under 'equilibrate', " + *found;
    }
  }
  if (const std::optional<std::string> what = series_.problem.beyond_reference()) {
    return fmt::format("the solution with its {} does not get past t = {}", *what,
                       series_.problem.axis.text(simulation.ending.t));
  }
  if (input.subject || series_.problem.text().has_jumps()) {
    const std::optional<Mistake> mistake = series_.problem.mistake_of(input.member);
    return mistake ? describe(*mistake)
                   : fmt::format("the solution with its doses and events does not get past t = {}",
                                 series_.problem.axis.text(simulation.ending.t));
  }
  const Problem problem = series_.problem.restricted(
      series_.problem.axis.outer(Range{input.begin, input.stops.back()}), input.member);
  const double t = problem.axis.inner(series_.problem.axis.outer(simulation.ending.t));
  if (!all_finite(problem.initial(Vector()))) {
    return "an initial value is not finite";
  }
  Diagnosis found = undefined_start(problem, {});
  found = found ? found : diagnose(problem, {}, false, backend_);
  return found.value_or(fmt::format(
      "the integration {} at t = {}",
      simulation.ending.how == Termination::exhausted ? "has taken too many steps" : "cannot go on",
      problem.axis.text(t)));
}

}  // namespace dagnet
