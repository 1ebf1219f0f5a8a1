// Finds a schedule of steps for a problem whose members need short steps at the same times.
#pragma once

#include <dagnet/ode/integrate/accuracy.hpp>

namespace dagnet {

/// Steps that are spread like those which a pair takes for these members. None if the members
/// disagree too much, if equal steps are nearly the same, or if something happens at other times
/// for each.
std::optional<Stepping> schedule_like(const TrueSolutions& truth, const Method& pair,
                                      double tolerance, const Backend& backend);

/// Moves the steps to where they lower this method's largest errors, at the times `at` if there are
/// any. Their number stays.
Stepping trained_schedule(const TrueSolutions& truth, const Method& method, Stepping stepping,
                          const Vector& at, int rounds, const Backend& backend);

}  // namespace dagnet
