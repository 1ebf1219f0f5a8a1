// The steady state that a solution reaches.
//
// It is integrated by BDF, and looked at each time that its age has doubled. Once it hardly moves,
// Newton's method takes it to where the slopes are nothing but rounding. Those are the steps of the
// implicit Euler method, ever longer, so they keep every sum that the equation conserves.
#pragma once

#include <dagnet/ode/solve/stage.hpp>

namespace dagnet {

/// The stage's method is BDF, and `given` is its problem. If the solution arrives, its last row is
/// the steady state, at the time infinity. Otherwise it has a cause.
Solved settle(const SolverStage& stage, const Problem& given, Integration integration);

}  // namespace dagnet
