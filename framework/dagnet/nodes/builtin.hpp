// The node types and activations that come with dagnet. 'dagnet list nodes' describes them.
#pragma once

#include <dagnet/network/registry.hpp>

namespace dagnet {

void register_builtin_nodes(Registry& registry);

}  // namespace dagnet
