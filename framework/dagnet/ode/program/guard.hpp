// A part of a solve's program that shows whether equal steps hold a member.
//
// Its measure is a step's defect: how far it ends from Euler's step. Where the steps are stable,
// that is small and much the same for like members. An unstable mode, or a pole, makes it grow.
#pragma once

#include <dagnet/ode/program/program.hpp>

namespace dagnet {

namespace slot {
/// The largest mean square of a defect.
constexpr std::string_view defect = "defect";
}  // namespace slot

/// A scaled defect is in units of the problem's scale. The last `left_out` parts of the state are
/// those of summaries, which do not count.
void add_guard(SolveProgram& program, bool is_scaled, std::size_t left_out = 0);

}  // namespace dagnet
