// Lowering: from a Network to one scalar expression graph.
#pragma once

#include <dagnet/network/lowered.hpp>
#include <dagnet/network/registry.hpp>

namespace dagnet {

/// A wide matrix of weights can stay one operation, which reads the weights by itself.
enum class WideMatrices { whole, written_out };

/// Lowers as much as it can, and files every mistake under its key path in a spec.
LoweredNetwork lower(const Network& network, const Registry& registry, Mistakes& mistakes,
                     WideMatrices matrices = WideMatrices::whole);

/// The same for a network that takes rows in order, and so may have `previous` nodes.
LoweredNetwork lower_for_rows(const Network& network, const Registry& registry, Mistakes& mistakes);

/// The same for a network whose nodes serve other formulas, so that it needs no outputs.
LoweredNetwork lower_nodes(const Network& network, const Registry& registry, Mistakes& mistakes);

}  // namespace dagnet
