// Chooses how a fitted equation is integrated, by trying it.
#pragma once

#include <dagnet/ode/fit/simulation/simulator.hpp>

namespace dagnet {

struct SolverChoice {
  Precision precision;
  std::size_t evaluations;  ///< Of the longest integration.
};

/// The cheaper method for these inputs, and the sizes of their components. Other weights may take
/// `leeway` times the evaluations, before their integration is given up.
SolverChoice choose_solver(const Simulator& simulator, std::span<const SimulationInput> inputs,
                           double tolerance, std::size_t leeway);

/// Likewise for a likelihood, whose search goes to weights of all sizes. It also weighs BDF, and
/// its sweep. Errors are measured against each component's own size.
SolverChoice choose_solver_for_likelihood(const Simulator& simulator,
                                          std::span<const SimulationInput> inputs, double tolerance,
                                          std::size_t leeway);

/// One for each group, to the times of its measurements.
std::vector<SimulationInput> inputs_for(std::span<const Experiment> experiments,
                                        std::span<const double> weights);

}  // namespace dagnet
