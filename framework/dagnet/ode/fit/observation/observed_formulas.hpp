// The formulas of what is measured, split into what an integration gives and what comes after it.
//
// A scale, an offset or a level of noise has no part in the equation. So no derivative by it is
// integrated, and it can change without a new integration, or from row to row.
#pragma once

#include <dagnet/network/noise.hpp>
#include <dagnet/ode/problem/problem.hpp>

namespace dagnet {

/// Where a quantity's formulas are among the outputs of a problem. Its value is in its own place.
struct ObservedOutputs {
  Noise distribution = Noise::normal;
  std::optional<std::size_t> sd = {};
  std::optional<std::size_t> below = {};
};

struct ObservedQuantity {
  // The inputs of its expressions are first these parts, and then these parameters.
  std::vector<std::size_t> parts;
  std::vector<std::size_t> parameters;
  Expr value;
  NoiseModel noise;
  std::vector<std::size_t> parameters_of_value = {};

  std::size_t inputs() const { return parts.size() + parameters.size(); }
};

struct ObservedFormulas {
  /// `is_static` marks the parameters that no part is to depend on, and `changes` those that change
  /// with time.
  ObservedFormulas(const Problem& problem, const std::vector<ObservedOutputs>& outputs,
                   const std::vector<bool>& is_static, const std::vector<bool>& changes);

  std::shared_ptr<Graph> graph = std::make_shared<Graph>();
  Exprs parts;  ///< Of the user's time, the state and the parameters.
  std::vector<ObservedQuantity> quantities;
};

/// For each parameter, whether the solution itself depends on it.
std::vector<bool> parameters_of_solution(const Problem& problem);

}  // namespace dagnet
