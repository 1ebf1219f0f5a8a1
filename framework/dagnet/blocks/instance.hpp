// One instance of a block: what its node asks for, and the nodes and weights that it stands for.
#pragma once

#include <dagnet/blocks/flat_network.hpp>
#include <dagnet/formula/formula.hpp>

namespace dagnet {

struct Instance {
  const Node& node;
  Path path;
  NamedNumbers constants = {};  ///< Those that it sets.
  std::optional<std::size_t> repeat = {};
  std::map<std::string, std::string> carry = {};  ///< From an input to an output.
  bool has_weights_for_each = false;
};

/// Its numbers may be formulas of the `constants` around it. Nothing if it has mistakes.
std::optional<Instance> read_instance(const Node& node, const Registry& registry, const Path& path,
                                      const NamedNumbers& constants, Mistakes& mistakes);

/// Adds to `flat`, which is being made of the network `around`. Throws MistakeError, with paths
/// below the instance's own.
void write_instance(const Instance& instance, const FlatNetwork& body, const Network& around,
                    const Registry& registry, FlatNetwork& flat);

}  // namespace dagnet
