// A part of a solve's program that halts an explicit method whose steps stability keeps short.
// Two evaluations at the end of a step show h times the fastest eigenvalue.
#pragma once

#include <dagnet/ode/program/program.hpp>

namespace dagnet {

/// It needs step-size control, and a Runge-Kutta step with two evaluations at its end.
void add_stiffness_test(SolveProgram& program, std::size_t size);

}  // namespace dagnet
