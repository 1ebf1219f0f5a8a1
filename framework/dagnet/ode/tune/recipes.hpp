// The methods that are worth training for a goal, judged by what the published ones cost.
#pragma once

#include <dagnet/ode/tune/cost_evaluator.hpp>

namespace dagnet {

/// One search for a method, as a spec would give it.
struct Recipe {
  std::string family = {};
  std::size_t stages = 0;
  std::size_t order = 0;
  std::size_t embedded_order = 0;  ///< 0 for equal steps.
  double least_cost = 0;           ///< It is not expected to get below this cost.
  std::size_t starts = 0;
  std::size_t iterations = 0;
  std::size_t rollouts = 0;
  Range range = {};  ///< Of the rollouts' evaluations, or for a pair their tolerances.
  bool is_for_spectrum = false;
  std::vector<Method> from = {};  ///< If there are any, it refines them for the hardest members.
  std::size_t history = 0;
  Stepping spread = {};                 ///< With a schedule, it is trained on that.
  Matrix members = {};                  ///< See RolloutsData.
  std::vector<std::string> zeros = {};  ///< The weights that stay 0.

  std::string name() const;
};

/// What the published methods have shown of a problem.
struct Survey {
  std::vector<SolverCandidate> with_steps;  ///< The cheapest first.
  std::vector<SolverCandidate> with_control;
  std::vector<SolverCandidate> on_schedule;
  bool is_second_order = false;
  bool is_stiff = false;
  bool is_limited_by_stability =
      false;  ///< Explicit methods have a chance, but at their longest step.

  const SolverCandidate& cheapest() const;

  /// Whether equal steps cost clearly more.
  bool needs_control() const;
};

/// The most promising first.
std::vector<Recipe> recipes_for(const Problem& problem, const Target& target, const Survey& survey);

/// Trains the method that a recipe has led to again, for the share `stride` less work. None if that
/// is of no use.
std::optional<Recipe> refinement(const Recipe& first, const SolverCandidate& reached, double stride,
                                 const Target& target);

/// Trains it again for the same steps, with this share of its smallest coefficients held at 0. None
/// if that saves no operations.
std::optional<Recipe> sparser(const Recipe& first, const SolverCandidate& reached, double share,
                              const Target& target);

}  // namespace dagnet
