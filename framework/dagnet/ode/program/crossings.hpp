// Parts of a solve's program that keep a step from crossing what the solution cannot cross.
//
// An error estimate misses both kinds. A step may pass over the short stretch near 0 in which a
// slope falls off, and a Rosenbrock step follows y' = y^2 through its pole without any error.
#pragma once

#include <dagnet/ode/program/program.hpp>

namespace dagnet {

namespace slot {
/// For each part that has a Sign, 1 or -1 while the member keeps to that side, and else 0.
constexpr std::string_view side = "side";
}  // namespace slot

/// With step-size control, what a step takes such a variable past 0 counts as error. If the step is
/// accepted, the variable is put back, unless its slope at 0 does point across. Equal steps put
/// back only what the problem declares `nonnegative`.
///
/// It comes after the other parts that may halt. The problem must outlive the program.
void add_sign_rule(SolveProgram& program, const Problem& problem);

/// With step-size control, for a step with solves: if it may have passed a pole, whatever it moves
/// against the slope counts as error.
void add_pole_rule(SolveProgram& program);

}  // namespace dagnet
