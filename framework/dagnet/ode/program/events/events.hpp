// The parts of a solve's program for events, doses and summaries. Its equation is the flow of the
// system, which must outlive it.
//
// Steps end at each moment at which something happens, whether that is known beforehand
// (schedule.hpp) or has to be found (location.hpp). The blocks of `on_event` then run, again and
// again while one event sets off another.
#pragma once

#include <dagnet/ode/problem/events/hybrid_system.hpp>
#include <dagnet/ode/program/program.hpp>

namespace dagnet {

namespace slot {
constexpr std::string_view were_true = "were_true";  ///< The conditions of the events.
/// With a queue: 1 for the event whose values the driver has just assigned.
constexpr std::string_view executed = "executed";
/// For each event: whether it fired in the last run of `on_event`, and the state after it.
constexpr std::string_view firings = "firings";
constexpr std::string_view summaries = "summaries";  ///< Their values so far.
}  // namespace slot

/// What happens at the first time. It comes before the tolerances, which may follow the state.
void begin_events(SolveProgram& program, const HybridSystem& system);

/// The rest, after step-size control and whatever else sets `halt`.
void add_events(SolveProgram& program, const HybridSystem& system);

/// In place of both, for a system that has only doses, and steps that are scheduled to end on
/// those.
void add_doses(SolveProgram& program, const HybridSystem& system);

/// Makes step-size control take so many equal steps, except that events divide some. It needs the
/// slot `max_step`, and comes before add_events().
void keep_to_grid(SolveProgram& program, std::size_t steps);

}  // namespace dagnet
