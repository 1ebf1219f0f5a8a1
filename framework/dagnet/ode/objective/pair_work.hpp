// The work that a pair needs with its real controller, rejected steps included, as an objective.
//
// A tolerance also stands for the error that is wanted. With x = log(largest error / tolerance),
// the loss is the mean over the rollouts of
//
//     log(work) + x / slope + anchor * x^2
//
// where `slope` is about that of a work-precision curve, so that the first two terms are the work
// for the wanted error. The loss jumps with the weights, and has no derivatives.
#pragma once

#include <dagnet/ode/method/method.hpp>
#include <dagnet/ode/problem/reference/true_solutions.hpp>
#include <dagnet/train/objective/objective.hpp>

namespace dagnet {

/// About how many digits a pair of low order gains for ten times the work.
constexpr double rough_work_slope = 6;

/// Some rollouts for each of the rising tolerances, across their range and over the truth's
/// members. One that takes several times the work of `yardstick` has failed.
/// If it `is_for_hardest`, each error is replaced by the fourth root of the mean fourth power of
/// all, which the largest dominate.
std::shared_ptr<const Objective> work_objective(const Step& step, const TrueSolutions& truth,
                                                const Vector& tolerances,
                                                std::size_t estimate_order, const Method& yardstick,
                                                bool is_for_hardest, const Backend& backend);

}  // namespace dagnet
