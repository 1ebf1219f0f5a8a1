// What happens at times that are known beforehand: doses, and the windows of summaries.
#pragma once

#include <dagnet/ode/problem/events/hybrid_system.hpp>
#include <dagnet/ode/program/program.hpp>

namespace dagnet {

namespace slot {
/// For each entry of `doses`, how many have begun and how many have ended.
constexpr std::string_view doses_passed = "doses_passed";
constexpr std::string_view due = "t_due";  ///< The next such time.
}  // namespace slot

/// Whether t has reached a time, or misses it only by rounding.
Expr has_reached(Expr t, Expr time);

/// The system's expressions at the state in the slots.
Events events_at(const HybridSystem& system, const SlotValues& values, Expr t);

/// Does all that is due by this time, and notes the next. What is `nonnegative` stays so.
void follow_schedule(const HybridSystem& system, SlotValues& values, Expr t);

}  // namespace dagnet
