// Lowers the network of a step, with its problem nodes bound to one thing or another.
#pragma once

#include <dagnet/ode/method/ports.hpp>

namespace dagnet {

/// The problem that a spec's own network is lowered and checked with. For a field that is a small
/// equation of its kind, since only a step that serves any length can take a field.
const Problem& wiring_ground(const Problem& problem);

/// To the problem. A family's parameters become one more input, after the network's own.
LoweredNetwork lower_with_problem(Network network, const Registry& registry, const Problem& problem,
                                  Mistakes& mistakes);

/// To y' = y, for a network that has no problem, or one with mistakes.
LoweredNetwork lower_without_problem(const Network& network, const Registry& registry,
                                     Mistakes& mistakes);

/// To open evaluations. The step serves any equation if it treats all components alike, and else
/// belongs to `own`; without that, it is refused. One that has no form keeps `own` to be measured
/// on. `declared_cost` counts the evaluations of one that has its equation built in. Throws
/// MistakeError.
Step lower_step(const Network& network, const Registry& registry, const Problem* own,
                std::size_t declared_cost = 0);

/// Throws MistakeError if the step has no problem node and declares no cost.
void require_cost(const Step& step);

/// As lower_step, of a network that a family wrote for a state of length 1.
Step lower_generated_step(const Network& network, const Registry& registry);

/// How far two steps are apart on a problem, as a share of a step's own increment. It is rounding
/// if they are one method. Without `weights`, random ones are tried.
double distance_between(const Step& one, const Step& other, const Problem& problem,
                        std::span<const double> weights = {});

}  // namespace dagnet
