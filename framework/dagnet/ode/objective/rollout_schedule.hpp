// Which steps of each rollout are compared with the truth.
#pragma once

#include <vector>

#include <dagnet/ode/integrate/driver.hpp>
#include <dagnet/ode/problem/reference/true_solutions.hpp>

namespace dagnet {

/// Rollouts are lanes, the longest first. The lanes of a group are sampled at the same steps; one
/// that has ended stands still, and is counted once more at its end.
struct RolloutSchedule {
  /// Each costs time in the QR factorisation.
  static constexpr std::size_t samples = 32;

  RolloutSchedule(const TrueSolutions& truth, const Driver& driver,
                  std::vector<std::size_t> lengths, const Stepping& spread);

  struct Stop {
    std::size_t step;
    std::size_t group;
    std::size_t sample;
  };

  std::vector<Stop> stops;  ///< By rising step.
  std::vector<std::size_t> members;
  std::vector<std::size_t> steps;
  InitialConditions initial;
  Table targets;  ///< The true state at each sample.
  Table counted;  ///< For each sample, 1 or 0.
  Table units;    ///< Of each component's error.
};

}  // namespace dagnet
