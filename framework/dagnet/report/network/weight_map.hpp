// The trained weights of a densely wired network, as a table of coloured cells.
#pragma once

#include <span>
#include <string>

#include <dagnet/spec/spec.hpp>

namespace dagnet {

/// HTML. A row is a node, a column is what it takes in, and their cell is the weight of that edge.
/// It is empty unless many nodes take in several others, each with a single number as its weight.
std::string weight_map(const Spec& spec, std::span<const double> weights);

}  // namespace dagnet
