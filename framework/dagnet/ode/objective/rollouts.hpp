// The error of whole integrations with fixed steps, as an objective.
#pragma once

#include <functional>

#include <dagnet/ode/problem/truth.hpp>
#include <dagnet/train/objective/objective.hpp>

namespace dagnet {

/// A trainable step, as expressions in a graph that has its weights.
struct Stepper {
  std::shared_ptr<Graph> graph;
  std::size_t weights = 0;
  std::size_t stages = 0;
  std::function<Exprs(const Point& from, Expr h)> step;
  /// Names the first node that is not finite in a step from these values, if there is one.
  std::function<std::string(double t, std::span<const double> state, double h,
                            std::span<const double> member, std::span<const double> weights)>
      blame = {};
};

/// `count` values from `first` to `last`, evenly spread in the logarithm.
Vector log_spaced(double first, double last, std::size_t count);

/// One rollout for each budget of evaluations, over the truth's members in turn. The errors are
/// taken at a fixed number of sampled steps, so neither time nor memory per step grows with more.
std::shared_ptr<const Objective> rollout_objective(Stepper stepper, const Truth& truth,
                                                   Vector budgets, ErrorKind kind,
                                                   const Backend& backend);

}  // namespace dagnet
