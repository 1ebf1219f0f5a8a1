// Writes what the `previous` nodes of a step give in terms of earlier states and slopes.
#pragma once

#include <dagnet/network/lowered.hpp>
#include <dagnet/ode/method/step.hpp>

namespace dagnet {

/// The step of a network that remembers, and whose vectors have the length 1. `inputs` are the
/// step's for the network's. Throws MistakeError.
Step step_with_memory(const LoweredNetwork& network, const Exprs& inputs, Step::Takes takes,
                      std::shared_ptr<Graph> graph);

}  // namespace dagnet
