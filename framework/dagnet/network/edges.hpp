// The value of an edge: its weight times its source.
#pragma once

#include <dagnet/network/lower.hpp>
#include <dagnet/network/wiring.hpp>

namespace dagnet {

/// A matrix as the weight multiplies the source as a matrix does. Throws MistakeError.
Quantity edge_value(const Edge& edge, const Meanings& meanings, WideMatrices matrices);

}  // namespace dagnet
