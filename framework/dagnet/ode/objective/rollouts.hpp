// The error of whole integrations with fixed steps, as an objective.
#pragma once

#include <functional>
#include <memory>
#include <string>

#include <dagnet/ode/integrate/driver.hpp>
#include <dagnet/ode/method/step.hpp>
#include <dagnet/ode/problem/reference/true_solutions.hpp>
#include <dagnet/train/objective/objective.hpp>

namespace dagnet {

/// Names the first node that is not finite in a step from these values, if there is one.
using Blame =
    std::function<std::string(double t, std::span<const double> state, double h,
                              std::span<const double> member, std::span<const double> weights)>;

/// One rollout for each number of steps, over the truth's members in turn. The errors are taken at
/// a fixed number of sampled steps, so neither time nor memory per step grows with more.
std::shared_ptr<const Objective> rollout_objective(Step step, const TrueSolutions& truth,
                                                   std::vector<std::size_t> steps, ErrorKind kind,
                                                   const Backend& backend, Blame blame = {},
                                                   const Stepping& spread = {});

}  // namespace dagnet
