// The part of a solve's program that stands for the steps of BDF, whose loop cannot be a tape.
//
// The driver proposes a later time and the state there, from BDF's own steps or their dense output.
// The program takes or vetoes that like any other step. So events, doses, summaries and tolerances
// need to know nothing of it.
#pragma once

#include <dagnet/ode/bdf/implicit_system.hpp>
#include <dagnet/ode/program/program.hpp>

namespace dagnet {

namespace slot {
constexpr std::string_view proposed_time = "t_proposed";
constexpr std::string_view proposed_state = "y_proposed";
constexpr std::string_view allowed = "allowed";  ///< The absolute tolerance, apart from the peaks.
}  // namespace slot

/// Makes the first state, and that behind each break, meet the constraints. It comes before
/// everything that looks at those. The problem must outlive the program.
void begin_proposals(SolveProgram& program, const Problem& problem, const Backend& backend);

/// In place of add_step_size_control().
void add_proposals(SolveProgram& program);

}  // namespace dagnet
