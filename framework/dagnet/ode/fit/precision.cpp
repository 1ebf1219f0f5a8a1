#include <cmath>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/derivative.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/fit/precision.hpp>
#include <dagnet/ode/problem/text/scope.hpp>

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
    const Vector first = series.problem.initial(input.member, input.begin);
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

/// Lowers the size of a component whose error counts far more where it is observed than its size
/// suggests, as under a logarithm or a small sigma. Returns whether it lowered any.
bool lower_to_observed(const MeasuredSeries& series, std::span<const SimulationInput> inputs,
                       const std::vector<Simulation>& simulations, Vector& sizes) {
  constexpr double far = 100;
  const Problem& problem = series.problem;
  Graph graph;
  const Point point = problem.point_in(graph);
  const std::vector<Exprs> slopes = mapped(problem.written(point).outputs, [&](Expr output) {
    return output.is_number() ? Exprs(problem.size()) : gradient(output, point.state);
  });
  Vector usual(slopes.size());  // Of each quantity, in units of its sigma.
  Vector least_sigma(slopes.size(), infinity);
  for (const Experiment& experiment : series.experiments) {
    for (const Measurement& m : experiment.measurements) {
      usual[m.quantity] = std::max(usual[m.quantity], std::abs(m.value) / m.sigma);
      least_sigma[m.quantity] = std::min(least_sigma[m.quantity], m.sigma);
    }
  }
  Vector needed = sizes;
  for (std::size_t i = 0; i < inputs.size(); ++i) {
    for (std::size_t stop = 0; stop < simulations[i].ending.rows; ++stop) {
      const auto state = simulations[i].values.row(stop).subspan(slopes.size());
      const Vector here =
          chained(Vector{problem.axis.outer(inputs[i].stops[stop])}, state, inputs[i].member);
      for (std::size_t q = 0; q < slopes.size(); ++q) {
        const Vector by_state = evaluate(slopes[q], here, {});
        for (std::size_t c = 0; usual[q] > 0 && c < sizes.size(); ++c) {
          // Below its own magnitude, the relative tolerance takes over.
          const double size =
              std::max(usual[q] * least_sigma[q] / std::abs(by_state[c]), std::abs(state[c]));
          needed[c] = size > 1e-290 ? std::min(needed[c], size) : needed[c];
        }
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
    return simulator.run(inputs, precision, Simulator::Wanted::states);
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

std::vector<SimulationInput> inputs_for(const MeasuredSeries& series,
                                        std::span<const double> weights) {
  std::vector<SimulationInput> inputs;
  inputs.reserve(series.experiments.size());
  for (const Experiment& experiment : series.experiments) {
    inputs.push_back({series.member(inputs.size(), weights), experiment.begin, experiment.stops,
                      experiment.subject});
  }
  return inputs;
}

SolverChoice choose_solver(const Simulator& simulator, std::span<const SimulationInput> inputs,
                           double tolerance, std::size_t leeway) {
  constexpr std::size_t evaluations_of_step = 10;
  const MeasuredSeries& series = simulator.series();
  const Vector known = known_sizes(series, inputs);
  const double greatest = largest(known) > 1e-290 ? largest(known) : 1;
  // A component that is only rounding noise beside the others must not set the step size.
  const double least = 1e-6 * greatest;

  Precision precision{.tolerance = tolerance, .may_switch = false};
  precision.scale = mapped(known, [&](double size) { return size > 1e-290 ? size : least; });
  precision.weight_sizes.resize(series.weights());
  std::size_t stops = 0;
  for (const SimulationInput& input : inputs) {
    stops = std::max(stops, input.stops.size());
    for (std::size_t p = 0; p < series.weights(); ++p) {
      const double size = std::abs(input.member[series.columns.size() + p]);
      precision.weight_sizes[p] = std::max(precision.weight_sizes[p], size);
    }
  }
  const auto steps = static_cast<std::size_t>(30 * std::pow(tolerance, -1.0 / 7));
  const std::size_t usual = evaluations_of_step * (2 * stops + steps);
  std::vector<Simulation> simulations = cheaper_solution(simulator, inputs, usual, precision);

  for (const Simulation& simulation : simulations) {
    for (std::size_t i = 0; i < simulation.values.rows * series.problem.size(); ++i) {
      const std::size_t c = i % series.problem.size();
      const double size =
          std::abs(simulation.values(i / series.problem.size(), series.problem.outputs.size() + c));
      if (known[c] == 0) {
        precision.scale[c] = std::max(precision.scale[c], std::min(size, greatest));
      }
    }
  }
  // What lay below the tolerance shows its true size only in the next solution.
  constexpr int most_rounds = 8;
  for (int round = 0;
       round < most_rounds && lower_to_observed(series, inputs, simulations, precision.scale);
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

}  // namespace dagnet
