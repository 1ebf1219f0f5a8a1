// The steady state that a solution reaches.
//
// It is integrated by BDF, and looked at each time that its age has doubled. Once it hardly moves,
// Newton's method takes it to where the slopes are nothing but rounding. Those are the steps of the
// implicit Euler method, ever longer, so they keep every sum that the equation conserves.
#pragma once

#include <dagnet/ode/solve/stage.hpp>

namespace dagnet {

struct SteadyState {
  Termination how;
  Vector state = {};
  std::string cause = {};  ///< If there is none.
};

/// The same, with an interval and a tolerance for find_steady_state().
Integration until_steady(Integration integration);

/// Runs an ensemble of one such integration. The driver's method is BDF, and `given` is its
/// problem.
SteadyState find_steady_state(const Driver& driver, const Problem& given, Ensemble& ensemble);

/// The stage's method is BDF, and `given` is its problem. If the solution arrives, its last row is
/// the steady state, at the time infinity. Otherwise it has a cause.
Solved settle(const SolverStage& stage, const Problem& given, Integration integration);

}  // namespace dagnet
