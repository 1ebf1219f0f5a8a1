// Chooses how a fitted equation is integrated, by trying it.
#pragma once

#include <dagnet/ode/fit/simulator.hpp>

namespace dagnet {

struct SolverChoice {
  Precision precision;
  std::size_t evaluations;  ///< Of the longest integration.
};

/// The cheaper method for these inputs, and the sizes of their components. Other weights may take
/// `leeway` times the evaluations, before their integration is given up.
SolverChoice choose_solver(const Simulator& simulator, std::span<const SimulationInput> inputs,
                           double tolerance, std::size_t leeway);

/// One for each group, to the times of its measurements.
std::vector<SimulationInput> inputs_for(const MeasuredSeries& series,
                                        std::span<const double> weights);

}  // namespace dagnet
