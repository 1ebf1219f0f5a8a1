#include <cmath>

#include <fmt/format.h>

#include <dagnet/base/parallel.hpp>
#include <dagnet/base/random.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/ode/fit/simulation/simulator.hpp>
#include <dagnet/ode/problem/reference/true_solutions.hpp>

namespace dagnet {
namespace {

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

/// What one lane integrates.
struct Simulator::LaneTask {
  std::size_t input;
  std::size_t
      first_derivative;  ///< The column of the sensitivities that it fills, if there are any.
  bool gives_values;
  Vector seeds = {};
  BdfRecord* record = nullptr;

  /// From the first so many rows of a system.
  void take(const Matrix& rows, std::size_t count, std::size_t parts,
            Simulation& simulation) const {
    const std::size_t size = simulation.values.columns - parts;
    for (std::size_t stop = 0; stop < count; ++stop) {
      const auto outputs = rows.row(stop).subspan(size);
      if (gives_values) {
        std::ranges::copy(
            rows.row(stop).first(size),
            std::ranges::copy(outputs.first(parts), simulation.values.row(stop).begin()).out);
      }
      for (std::size_t d = 1; record == nullptr && d * parts < outputs.size(); ++d) {
        for (std::size_t k = 0; k < parts; ++k) {
          simulation.sensitivities(stop * parts + k, first_derivative + d - 1) =
              outputs[d * parts + k];
        }
      }
    }
  }
};

// A fit is often over sooner than its kernels are written.
Simulator::Simulator(const MeasuredSeries& series, const Backend& backend)
    : series_(series),
      backend_(compiled_quickly(backend)),
      kernels_(series, backend_),
      parts_(series.formulas.value().parts.size()) {
  Graph graph;
  const Problem& problem = series.problem;
  operations_ = graph.reachable(problem.written(problem.point_in(graph)).rhs).size();
  for (std::size_t k = 0; const bool is_read : problem.equilibration
                                                   ? parameters_of_solution(*problem.equilibration)
                                                   : std::vector<bool>()) {
    read_by_equilibration_.insert(read_by_equilibration_.end(), is_read ? 1 : 0, k);
    ++k;
  }
}

const FitSystem& Simulator::system(const Problem& equation, Carries carries,
                                   const std::string& method) const {
  const std::scoped_lock lock(mutex_);
  if (!methods_.contains(method)) {
    methods_.emplace(method, series_.catalogue_method(method));
  }
  return systems_
      .try_emplace({&equation, carries, method}, series_, equation, methods_.at(method), carries,
                   backend_)
      .first->second;
}

const BdfSweep& Simulator::sweep_of(const Problem& equation) const {
  static const Exprs none;
  const std::scoped_lock lock(mutex_);
  return sweeps_
      .try_emplace(&equation, equation,
                   &equation == &series_.problem ? series_.formulas.value().parts : none,
                   series_.varied, backend_)
      .first->second;
}

bool Simulator::can_sweep() const {
  const Problem& problem = series_.problem;
  return !problem.text().has_jumps() && !problem.needs_bdf() && !series_.data.has_records &&
         !series_.weights_move_jumps() && !series_.varied.empty();
}

/// Beside the slopes, each component costs about 8 operations in the sums of a stage.
double Simulator::cost_of(Carries carries) const {
  const std::size_t groups = series_.experiments.size();
  const std::size_t n = series_.problem.size();
  const std::size_t p = series_.varied.size();
  return static_cast<double>(carries == Carries::one
                                 ? groups_for(groups * p) * (3 * operations_ + 16 * n)
                                 : groups_for(groups) * (operations_ * (1 + 2 * std::min(n, p)) +
                                                         (1 + p) * n * (8 + (n > p ? 0 : n))));
}

/// A lane with all derivatives takes longer to compile, and its Jacobian is far larger.
Carries Simulator::carrier(const Precision& precision) const {
  constexpr std::size_t most_carried = 4'000;
  const bool is_small = series_.problem.size() * series_.varied.size() <= most_carried;
  // A subject with records takes a lane by itself.
  const bool is_cheaper =
      series_.data.has_records || 2 * cost_of(Carries::all) < cost_of(Carries::one);
  // With BDF they share one matrix.
  return precision.takes_bdf || (!precision.is_stiff && is_small && is_cheaper) ? Carries::all
                                                                                : Carries::one;
}

double Simulator::cost_with_sensitivities(bool is_stiff) const {
  return cost_of(
      carrier({.tolerance = 0, .is_stiff = is_stiff, .takes_bdf = series_.problem.needs_bdf()}));
}

Breaks Simulator::breaks_of(const SimulationInput& input) const {
  const Switches& switches = series_.problem.switches;
  if (!switches.has_breaks()) {
    return {};
  }
  const Range within{input.experiment->begin, input.experiment->end()};
  if (switches.breaks_vary(series_.first_varied())) {
    return switches.breaks(input.member, within);
  }
  const Vector key =
      chained(mapped(std::span(input.experiment->parameters).first(series_.first_varied()),
                     std::mem_fn(&ParameterValue::number)),
              std::array{within.low, within.high});
  const std::scoped_lock lock(mutex_);
  if (!breaks_.contains(key)) {
    breaks_[key] = switches.breaks(input.member, within);
  }
  return breaks_[key];
}

Diagnosis Simulator::warning_of(const SimulationInput& input) const {
  return missed_breaks(series_.problem, breaks_of(input));
}

/// A direction in which every derivative shows, so that the steps are short enough for all.
Vector Simulator::mixed_seeds(const SimulationInput& input, const Precision& precision) const {
  Random random(0, "mixed direction");
  Vector seeds(series_.varied.size());
  for (std::size_t p = 0; p < seeds.size(); ++p) {
    seeds[p] = (random.below(2) == 0 ? 1 : -1) * random.uniform(0.5, 1) *
               size_of_varied(series_, input.member, precision, p);
  }
  return seeds;
}

Matrix Simulator::first_slopes(const Problem& equation, const SimulationInput& input,
                               const Simulation& simulation, double t) const {
  return simulation.first ? simulation.first->slopes
                          : sweep_of(equation).first_slopes(input.member, t);
}

void Simulator::integrate(std::span<const SimulationInput> inputs, std::span<const LaneTask> tasks,
                          const FitSystem& own, const Precision& precision,
                          std::span<Simulation> simulations, std::span<Ending> endings) const {
  std::vector<Vector> members(tasks.size());
  std::vector<Matrix> rows(tasks.size());
  std::vector<Integration> integrations;
  for (std::size_t i = 0; i < tasks.size(); ++i) {
    const SimulationInput& input = inputs[tasks[i].input];
    const Experiment& experiment = *input.experiment;
    const bool is_as_before = i > 0 && tasks[i].input == tasks[i - 1].input;
    members[i] = own.member_for(input.member, precision, tasks[i].seeds);
    rows[i] = Matrix(input.finite_stops().size(), own.width());
    const Stepping stepping{0, precision.tolerance};
    integrations.push_back(
        {.member = members[i],
         .interval = {experiment.begin, experiment.end()},
         .stepping = stepping,
         .state = own.first_state(members[i], experiment.begin,
                                  simulations[tasks[i].input].first.get(), tasks[i].seeds),
         .breaks = is_as_before ? integrations.back().breaks
                                : breaks_of(input).for_tolerance(precision.tolerance),
         .most_evaluations = precision.most_evaluations,
         .times = input.finite_stops(),
         .rows = rows[i].entries.data(),
         .record = tasks[i].record});
  }
  const auto pull = [&](Ensemble& now, std::size_t lane, std::size_t stop) {
    const SimulationInput& input = inputs[tasks[now.index(lane)].input];
    if (input.pull > 0) {
      pull_to_means(now, lane, input.experiment->means.row(stop), input.pull, series_,
                    own.derivatives());
    }
    return input.pull > 0;
  };
  const Ensemble::Observer observer{.at_stop = pull};
  std::ranges::copy(series_.data.has_records
                        ? std::vector{own.follow(*inputs[tasks[0].input].experiment, members[0],
                                                 precision, rows[0])}
                        : own.run(std::move(integrations), observer),
                    endings.begin());
  for (std::size_t i = 0; i < tasks.size(); ++i) {
    tasks[i].take(rows[i], endings[i].rows, parts_, simulations[tasks[i].input]);
  }
}

/// A sweep has no control of its own error. At a tight tolerance, a mixed derivative gives it one.
void Simulator::run_in_lanes(std::span<const SimulationInput> inputs, const Precision& precision,
                             Wanted wanted, std::span<Simulation> simulations) const {
  constexpr double tight = 3e-7;
  constexpr std::size_t lanes_of_thread = 64;
  const bool records = wanted != Wanted::values && precision.sweeps;
  Carries carries = wanted == Wanted::values ? Carries::none : carrier(precision);
  carries = records ? (precision.tolerance < tight ? Carries::one : Carries::none) : carries;
  const std::string method = records ? Method::bdf_name : precision.method();
  const FitSystem& own = system(series_.problem, carries, method);
  std::vector<LaneTask> tasks;
  for (std::size_t i = 0; i < inputs.size(); ++i) {
    const std::size_t before = tasks.size();
    if (inputs[i].finite_stops().empty() || !simulations[i].ending.has_arrived()) {
      continue;
    }
    for (std::size_t p = 0; carries == Carries::one && !records && p < series_.varied.size(); ++p) {
      const bool is_last_chance = p + 1 == series_.varied.size() && tasks.size() == before;
      if (inputs[i].experiment->parameters[series_.varied[p]].is_trained() || is_last_chance) {
        tasks.push_back({i, p, tasks.size() == before, Vector(series_.varied.size())});
        tasks.back().seeds[p] = 1;
      }
    }
    if (records) {
      const auto record =
          std::make_shared<BdfRecord>(BdfRecord{{}, Matrix(0, series_.problem.size())});
      simulations[i].record = record;
      tasks.push_back({i, 0, true, mixed_seeds(inputs[i], precision), record.get()});
    } else if (tasks.size() == before) {
      tasks.push_back({i, 0, true});
    }
  }
  std::vector<Ending> endings(tasks.size());
  const std::size_t together =
      series_.data.has_records || method == Method::bdf_name ? 1 : lanes_of_thread;
  parallel_for((tasks.size() + together - 1) / together, [&](std::size_t block) {
    const std::size_t count = std::min(together, tasks.size() - block * together);
    integrate(inputs, std::span(tasks).subspan(block * together, count), own, precision,
              simulations, std::span(endings).subspan(block * together, count));
  });
  for (std::size_t i = 0; i < tasks.size(); ++i) {
    Simulation& simulation = simulations[tasks[i].input];
    simulation.ending = simulation.ending.has_arrived() ? endings[i] : simulation.ending;
    simulation.work += own.work_of(endings[i], std::min(together, tasks.size()));
  }
}

std::vector<Simulation> Simulator::run_once(std::span<const SimulationInput> inputs,
                                            const Precision& precision, Wanted wanted) const {
  const bool with_slopes = wanted != Wanted::values;
  std::vector<Simulation> simulations = mapped(inputs, [&](const SimulationInput& input) {
    const std::size_t stops = input.experiment->stops.size();
    return Simulation{
        {Termination::arrived},
        Matrix(stops, parts_ + series_.problem.size()),
        Matrix(wanted == Wanted::sensitivities ? stops * parts_ : 0, series_.varied.size())};
  });
  if (series_.problem.equilibration) {
    equilibrate(inputs, precision, with_slopes, simulations);
  }
  run_in_lanes(inputs, precision, wanted, simulations);
  const auto is_unfinished = [&](const SimulationInput& input) {
    return input.experiment->stops.back() == infinity ||
           (wanted == Wanted::sensitivities && precision.sweeps);
  };
  parallel_for(std::ranges::any_of(inputs, is_unfinished) ? inputs.size() : 0, [&](std::size_t i) {
    Simulation& simulation = simulations[i];
    if (const auto record =
            wanted == Wanted::sensitivities ? std::move(simulation.record) : nullptr;
        record && simulation.ending.has_arrived()) {
      const BdfSweep& sweep = sweep_of(series_.problem);
      sweep.forward(
          *record, inputs[i].member,
          first_slopes(series_.problem, inputs[i], simulation, inputs[i].experiment->begin),
          inputs[i].finite_stops(), simulation);
      simulation.work += sweep.work_of_step() * static_cast<double>(record->points.size());
    }
    if (simulation.ending.has_arrived() && inputs[i].experiment->stops.back() == infinity) {
      add_steady_row(inputs[i], precision, with_slopes, simulation);
    }
  });
  return simulations;
}

Vector Simulator::pull_back(const SimulationInput& input, const Simulation& simulation,
                            const Matrix& factors) const {
  return sweep_of(series_.problem)
      .backward(*simulation.record, input.member,
                first_slopes(series_.problem, input, simulation, input.experiment->begin),
                input.finite_stops(), simulation, factors);
}

/// Central ones, or at the edge of the equation's domain those to one side.
std::vector<Simulation> Simulator::differences(std::span<const SimulationInput> inputs,
                                               const Precision& precision) const {
  const std::size_t count = series_.varied.size();
  const auto shift = [&](const SimulationInput& input, std::size_t p) {
    return std::cbrt(precision.tolerance) * size_of_varied(series_, input.member, precision, p) / 4;
  };
  std::vector<SimulationInput> all;
  for (const SimulationInput& input : inputs) {
    all.push_back(input);
    for (std::size_t side = 0; side < 2 * count; ++side) {
      all.emplace_back(input).member[series_.varied[side / 2]] +=
          (side % 2 == 0 ? 1 : -1) * shift(input, side / 2);
    }
  }
  const std::vector<Simulation> found = run(all, precision, Wanted::values);
  std::vector<Simulation> simulations;
  for (const SimulationInput& input : inputs) {
    const Simulation* own = &found[simulations.size() * (1 + 2 * count)];
    Simulation& simulation = simulations.emplace_back(*own);
    simulation.sensitivities = Matrix(simulation.values.rows * parts_, count);
    for (std::size_t p = 0; p < count; ++p) {
      const auto side = [&](const Simulation& other) {
        simulation.work += other.work;
        return other.ending.has_arrived() && all_finite(other.values.entries) ? &other : own;
      };
      const Simulation* above = side(own[1 + 2 * p]);
      const Simulation* below = side(own[2 + 2 * p]);
      const double width = shift(input, p) * (above != own && below != own ? 2 : 1);
      for (std::size_t stop = 0; stop < simulation.values.rows; ++stop) {
        for (std::size_t k = 0; k < parts_; ++k) {
          simulation.sensitivities(stop * parts_ + k, p) =
              (above->values(stop, k) - below->values(stop, k)) / width;
        }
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
  wanted = series_.varied.empty() ? Wanted::values : wanted;
  if (wanted == Wanted::sensitivities && series_.weights_move_jumps()) {
    return differences(inputs, precision);
  }
  std::vector<Simulation> simulations = run_once(inputs, precision, wanted);
  std::vector<std::size_t> slow;
  const bool has_other = !precision.takes_bdf && (wanted == Wanted::values || !precision.sweeps);
  for (std::size_t i = 0; precision.may_switch && has_other && i < inputs.size(); ++i) {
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
      again[k].work += simulations[slow[k]].work;
      simulations[slow[k]] = std::move(again[k]);
    }
  }
  return simulations;
}

std::string Simulator::explain(const SimulationInput& input, const Simulation& simulation) const {
  if (!simulation.cause.empty()) {
    return simulation.cause;
  }
  if (const std::optional<std::string> what = series_.problem.beyond_reference()) {
    return fmt::format("the solution with its {} does not get past t = {}", *what,
                       series_.problem.axis.text(simulation.ending.t));
  }
  if (input.experiment->subject || series_.problem.text().has_jumps()) {
    const std::optional<Mistake> mistake = series_.problem.mistake_of(input.member);
    return mistake ? describe(*mistake)
                   : fmt::format("the solution with its doses and events does not get past t = {}",
                                 series_.problem.axis.text(simulation.ending.t));
  }
  const Problem problem = series_.problem.restricted(
      series_.problem.axis.outer(Range{input.experiment->begin, input.experiment->end()}),
      input.member);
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
