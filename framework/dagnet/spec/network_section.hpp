// The keys of a spec that describe its network, read and written.
#pragma once

#include <dagnet/yaml/field.hpp>

namespace dagnet {

Network read_network(const Field& spec);

/// A node's map: its type, inputs, activation and options.
Node read_node(const Field& field);

/// Adds the keys of a generated network, whose weights are scalars with a range.
void write_generated_network(const Network& network, Tree& spec);

}  // namespace dagnet
