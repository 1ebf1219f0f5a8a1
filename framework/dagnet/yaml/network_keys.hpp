// The keys that describe a network, in a spec or a method file, read and written.
#pragma once

#include <functional>

#include <dagnet/network/network.hpp>
#include <dagnet/yaml/keys.hpp>

namespace dagnet {

struct FittedWeights;

/// `per_group` takes the names of the weights that have that key. Without it, the key is refused.
/// Likewise, `fitted` takes their scales and priors.
Keys network_keys(Network& network, std::vector<std::string>* per_group = nullptr,
                  FittedWeights* fitted = nullptr);

/// A node's map: its type, inputs, activation and options.
Node read_node(const Field& field);

/// Sets the network's keys in a map.
void write_network(const Network& network, const std::function<std::string(double)>& number_text,
                   Tree& map);

/// Files the mistakes of lowering, at their places in the map that the network was read from.
void file_network_mistakes(const Field& map, std::vector<Mistake> found);

}  // namespace dagnet
