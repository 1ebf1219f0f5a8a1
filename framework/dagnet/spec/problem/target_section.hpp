// `target`: the digits that a problem is to be solved to, in place of a method.
#pragma once

#include <dagnet/ode/tune/tuner.hpp>
#include <dagnet/spec/spec.hpp>

namespace dagnet {

Keys target_keys(Target& target);

/// Files what does not go with a target.
void check_target(const Field& root, const Spec& spec);

/// Each method that it trains has a spec of its own, with this one's problem.
Tuning tune(const Spec& spec, Session& session);

}  // namespace dagnet
