// The groups that make up the built-in node types.
#pragma once

#include <dagnet/network/registry.hpp>

namespace dagnet {

void register_general_nodes(Registry& registry);
void register_integrator_nodes(Registry& registry);
void register_activations(Registry& registry);

}  // namespace dagnet
