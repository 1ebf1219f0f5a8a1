#include <cmath>
#include <deque>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/derivative.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/fit/simulation/precision.hpp>
#include <dagnet/ode/problem/text/scope.hpp>
#include <dagnet/ode/solve/method_choice.hpp>

namespace dagnet {
namespace {

/// Of each component: what its measurements and its initial values show, or else 0.
Vector known_sizes(const MeasuredSeries& series, std::span<const SimulationInput> inputs) {
  Vector sizes(series.problem.size());
  const auto see = [&](std::size_t component, double value) {
    sizes[component] = std::max(sizes[component], std::isfinite(value) ? std::abs(value) : 0);
  };
  for (const Experiment& experiment : series.experiments) {
    for (const Measurement& m : experiment.measurements) {
      if (const std::optional<std::size_t> component = series.components[m.quantity]) {
        see(*component, m.value);
      }
    }
  }
  for (const SimulationInput& input : inputs) {
    const Vector first = series.problem.initial(input.member, input.experiment->begin);
    for (std::size_t c = 0; c < first.size(); ++c) {
      see(c, first[c]);
    }
  }
  return sizes;
}

void use_given_scale(const Problem& problem, const Vector& member, Vector& sizes) {
  const ProblemText& text = problem.text();
  const Vector given = text.scale ? problem.scale(member) : Vector();
  for (std::size_t c = 0; c < given.size(); ++c) {
    if (find_named(*text.scale, text.state[variable_of(c, text.lengths)]) != nullptr &&
        given[c] > 1e-300 && given[c] < 1e300) {
      sizes[c] = given[c];
    }
  }
}

/// For each quantity: the formula whose error counts, and how large that error may be beside the
/// tolerance. Where errors are relative, that formula is the logarithm.
std::pair<Exprs, Vector> what_counts(const MeasuredSeries& series, Graph& graph,
                                     bool only_relative) {
  const std::size_t count = series.quantities.size();
  Exprs outputs = series.problem.written(series.problem.point_in(graph)).outputs;
  Vector usual(count);  // In units of its sigma.
  Vector least_sigma(count, infinity);
  for (const Experiment& experiment : series.experiments) {
    for (const Measurement& m : experiment.measurements) {
      usual[m.quantity] = std::max(usual[m.quantity], std::abs(m.value) / m.sigma);
      least_sigma[m.quantity] = std::min(least_sigma[m.quantity], m.sigma);
    }
  }
  for (std::size_t q = 0; q < count; ++q) {
    const auto [distribution, sd, below] = series.observed[q];
    const bool is_relative = is_of_logarithm(distribution) ||
                             (sd && uses_columns({&outputs[*sd], 1}, 1, series.problem.size()));
    usual[q] = is_relative ? 1 : (only_relative || usual[q] == 0 ? 0 : usual[q] * least_sigma[q]);
    outputs[q] = is_relative ? compute(Op::log, outputs[q]) : outputs[q];
  }
  return {slice(outputs, 0, count), usual};
}

/// Lowers the size of a component whose error counts far more where it is observed than its size
/// suggests, as under a logarithm or a small sigma. Returns whether it lowered any.
bool lower_to_observed(const MeasuredSeries& series, std::span<const SimulationInput> inputs,
                       const std::vector<Simulation>& simulations, bool only_relative,
                       Vector& sizes) {
  constexpr double far = 100;
  const Problem& problem = series.problem;
  Graph graph;
  const auto [outputs, allowed] = what_counts(series, graph, only_relative);
  std::deque<Graph> graphs(outputs.size());  // An evaluation takes as long as its graph is.
  std::vector<Exprs> slopes(outputs.size());
  for (std::size_t q = 0; q < outputs.size(); ++q) {
    if (allowed[q] > 0 && !outputs[q].is_number()) {
      slopes[q] = with_weights(gradient(outputs[q], problem.point_in(graph).state), {}, graphs[q]);
    }
  }
  Vector needed = sizes;
  for (std::size_t i = 0; i < inputs.size(); ++i) {
    const Experiment& experiment = *inputs[i].experiment;
    for (std::size_t k = 0; k < experiment.measurements.size(); ++k) {
      const Measurement& m = experiment.measurements[k];
      if (slopes[m.quantity].empty() || m.stop >= simulations[i].ending.rows || m.is_censored) {
        continue;
      }
      const auto state = simulations[i].values.row(m.stop).last(problem.size());
      Vector here =
          chained(Vector{problem.axis.outer(experiment.stops[m.stop])}, state, inputs[i].member);
      for (std::size_t j = 0; j < series.row_columns.size(); ++j) {
        const ParameterValue cell = experiment.of_rows[k * series.row_columns.size() + j];
        here[1 + state.size() + series.row_columns[j]] = cell.is_trained() ? 1 : cell.number;
      }
      const Vector by_state = evaluate(slopes[m.quantity], here, {});
      for (std::size_t c = 0; c < sizes.size(); ++c) {
        // Below its own magnitude, the relative tolerance takes over.
        const double size =
            std::max(allowed[m.quantity] / std::abs(by_state[c]), std::abs(state[c]));
        needed[c] = size > 1e-290 ? std::min(needed[c], size) : needed[c];
      }
    }
  }
  bool is_lowered = false;
  for (std::size_t c = 0; c < sizes.size(); ++c) {
    if (far * needed[c] < sizes[c]) {
      sizes[c] = needed[c] / (far * far);  // Other weights may take it lower still.
      is_lowered = true;
    }
  }
  return is_lowered;
}

/// The largest magnitude of each component at the stops.
Vector peaks_in(const std::vector<Simulation>& simulations, std::size_t size) {
  Vector peaks(size);
  for (const Simulation& simulation : simulations) {
    for (std::size_t stop = 0; stop < simulation.values.rows; ++stop) {
      std::ranges::transform(peaks, simulation.values.row(stop).last(size), peaks.begin(),
                             [](double peak, double y) { return std::max(peak, std::abs(y)); });
    }
  }
  return peaks;
}

double work_in(const std::vector<Simulation>& simulations) {
  double sum = 0;
  for (const Simulation& simulation : simulations) {
    sum += simulation.ending.has_arrived() ? simulation.work : infinity;
  }
  return sum;
}

/// The most that a simulation took, or none if one did not arrive.
std::optional<std::size_t> evaluations_in(const std::vector<Simulation>& simulations) {
  std::size_t most = 0;
  for (const Simulation& simulation : simulations) {
    if (!simulation.ending.has_arrived()) {
      return std::nullopt;
    }
    most = std::max(most, simulation.ending.evaluations);
  }
  return most;
}

bool is_exhausted(const std::vector<Simulation>& simulations) {
  return std::ranges::any_of(simulations, [](const Simulation& simulation) {
    return simulation.ending.how == Termination::exhausted;
  });
}

/// Gives the explicit method a head start, and then both more and more evaluations. Sets the
/// method.
std::vector<Simulation> cheaper_solution(const Simulator& simulator,
                                         std::span<const SimulationInput> inputs, std::size_t usual,
                                         Precision& precision) {
  const auto run = [&](bool is_stiff, std::size_t most) {
    precision.is_stiff = is_stiff;
    precision.most_evaluations = most;
    return simulator.run(inputs, precision, Simulator::Wanted::values);
  };
  for (std::size_t most = usual;; most *= 8) {
    std::vector<Simulation> plain = run(false, most);
    if (!is_exhausted(plain) && most == usual) {
      return plain;
    }
    // An evaluation of the stiff method comes with a solve, so it must take clearly fewer.
    std::vector<Simulation> stiff = run(true, evaluations_in(plain).value_or(2 * most) / 2);
    if (evaluations_in(stiff)) {
      return stiff;
    }
    if (!is_exhausted(plain) || !is_exhausted(stiff) || 8 * most > limits::adaptive_evaluations) {
      precision.is_stiff = false;
      return plain;
    }
  }
}

}  // namespace

std::vector<SimulationInput> inputs_for(std::span<const Experiment> experiments,
                                        std::span<const double> weights) {
  return mapped(experiments, [&](const Experiment& own) {
    return SimulationInput{&own, own.member(weights)};
  });
}

SolverChoice choose_solver(const Simulator& simulator, std::span<const SimulationInput> inputs,
                           double tolerance, std::size_t leeway) {
  constexpr std::size_t evaluations_of_step = 10;
  const MeasuredSeries& series = simulator.series();
  const Vector known = known_sizes(series, inputs);
  const double greatest = largest(known) > 1e-290 ? largest(known) : 1;
  // A component that is only rounding noise beside the others must not set the step size.
  const double least = 1e-6 * greatest;

  Precision precision{
      .tolerance = tolerance, .may_switch = false, .takes_bdf = series.problem.needs_bdf()};
  precision.scale = mapped(known, [&](double size) { return size > 1e-290 ? size : least; });
  precision.weight_sizes.resize(series.varied.size());
  std::size_t stops = 0;
  for (const SimulationInput& input : inputs) {
    stops = std::max(stops, input.experiment->stops.size());
    for (std::size_t p = 0; p < series.varied.size(); ++p) {
      const double size = std::abs(input.member[series.varied[p]]);
      precision.weight_sizes[p] = std::max(precision.weight_sizes[p], size);
    }
  }
  const auto steps = static_cast<std::size_t>(30 * std::pow(tolerance, -1.0 / 7));
  const std::size_t usual = evaluations_of_step * (2 * stops + steps);
  std::vector<Simulation> simulations = cheaper_solution(simulator, inputs, usual, precision);

  const Vector peaks = peaks_in(simulations, known.size());
  for (std::size_t c = 0; c < peaks.size(); ++c) {
    precision.scale[c] =
        std::max(precision.scale[c], known[c] == 0 ? std::min(peaks[c], greatest) : 0);
  }
  // What lay below the tolerance shows its true size only in the next solution.
  constexpr int most_rounds = 8;
  for (int round = 0; round < most_rounds &&
                      lower_to_observed(series, inputs, simulations, false, precision.scale);
       ++round) {
    simulations = cheaper_solution(simulator, inputs, usual, precision);
  }
  use_given_scale(series.problem, inputs[0].member, precision.scale);
  const std::size_t taken = evaluations_in(simulations).value_or(evaluations_of_step * stops);
  precision.most_evaluations =
      std::min(leeway * (taken + evaluations_of_step * (stops + steps / 4)),
               limits::adaptive_evaluations + 2 * taken);
  precision.may_switch = true;
  return {std::move(precision), taken};
}

SolverChoice choose_solver_for_likelihood(const Simulator& simulator,
                                          std::span<const SimulationInput> inputs, double tolerance,
                                          std::size_t leeway) {
  constexpr double share_of_peak = 1e-2;
  constexpr double least_share = 1e-9;  // Of the largest. Anything below may be just rounding.
  constexpr std::size_t most_evaluations = 2'000'000;
  constexpr int most_rounds = 4;
  const MeasuredSeries& series = simulator.series();
  const Vector known = known_sizes(series, inputs);
  const bool needs_bdf =
      series.problem.needs_bdf() || stiff_method_for(series.problem) == StiffMethod::bdf;
  Precision precision{
      .tolerance = tolerance,
      .is_stiff = true,
      .most_evaluations = most_evaluations,
      .may_switch = false,
      .scale = Vector(known.size(), 1e-6 * (largest(known) > 1e-290 ? largest(known) : 1)),
      .weight_sizes = Vector(series.varied.size()),
      .takes_bdf = true};
  const auto run = [&](const Precision& how) {
    return simulator.run(inputs, how, Simulator::Wanted::values);
  };
  std::vector<Simulation> simulations = run(precision);
  const Vector peaks = peaks_in(simulations, known.size());
  const double greatest =
      std::max({largest(known), all_finite(peaks) ? largest(peaks) : 0, 1e-280});
  for (std::size_t c = 0; c < known.size(); ++c) {
    const double size = known[c] > 1e-290
                            ? known[c]
                            : std::fmax(std::fmin(peaks[c], greatest), least_share * greatest);
    precision.scale[c] = greatest > 1e-280 ? share_of_peak * size : precision.scale[c];
  }
  for (int round = 0;
       round < most_rounds &&
       (lower_to_observed(series, inputs, simulations, true, precision.scale) || round == 0);
       ++round) {
    use_given_scale(series.problem, inputs[0].member, precision.scale);
    simulations = run(precision);
  }
  const std::vector<Simulation> by_bdf = simulations;
  const std::size_t usual = evaluations_in(by_bdf).value_or(most_evaluations / leeway / 10);
  for (const bool is_stiff : needs_bdf ? std::vector<bool>() : std::vector{true, false}) {
    Precision other = precision;
    other.takes_bdf = false;
    other.is_stiff = is_stiff;
    other.most_evaluations = 20 * (usual + inputs[0].experiment->stops.size());
    // At other weights it may well be stiff, so the explicit method must be clearly cheaper.
    if (std::vector<Simulation> found = run(other);
        (is_stiff ? 0.8 : 2) * work_in(found) < work_in(simulations)) {
      simulations = std::move(found);
      precision = other;
    }
  }
  if (simulator.can_sweep()) {
    double swept = work_in(by_bdf);
    std::ranges::for_each(by_bdf, [&](const Simulation& own) {
      swept += simulator.work_of_sweep() * static_cast<double>(own.ending.tries);
    });
    const std::size_t vectors = groups_for(inputs.size() * series.varied.size());
    const double in_lanes = 2.5 * work_in(simulations) * static_cast<double>(vectors) /
                            static_cast<double>(groups_for(inputs.size()));
    precision.sweeps = precision.takes_bdf || swept < in_lanes;
  }
  const std::size_t taken = std::max(evaluations_in(simulations).value_or(0), usual);
  precision.most_evaluations =
      std::min(leeway * (taken + 500), limits::adaptive_evaluations + 2 * taken);
  precision.may_switch = !precision.is_stiff;
  return {std::move(precision), taken};
}

}  // namespace dagnet
