// Equations and points at which a step can be tried, with nothing special about them.
#pragma once

#include <vector>

#include <dagnet/ode/problem/problem.hpp>

namespace dagnet {

/// Nonlinear and coupled, with three variables, or with three positions.
const Problem& trial_problem(bool second_order, bool uses_time = true);

struct TrialPoint {
  double t = 0;
  Vector state;
  Vector member;
  double size = 1;        ///< Of the state.
  double time_scale = 1;  ///< In which it changes by about that much.
};

/// Scattered around the initial states of some members. The slopes are finite there, so there may
/// be fewer than were asked for.
std::vector<TrialPoint> trial_points(const Problem& problem, std::size_t count);

}  // namespace dagnet
