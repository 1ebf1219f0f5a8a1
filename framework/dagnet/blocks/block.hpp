// A block is a node type that is written in YAML.
#pragma once

#include <dagnet/network/registry.hpp>
#include <dagnet/yaml/keys.hpp>

namespace dagnet {

/// It is read anew for each setting of its constants, since its shapes may be formulas of them.
struct Block {
  std::string name;
  Tree definition;

  Path path() const { return {"blocks", name}; }
};

/// Null unless the type is a block.
const Block* block_of(const NodeType* type);

/// The keys of one block.
Keys block_keys(Network& body, std::string& description);

/// Its constants that are single numbers, each of which may be a formula of those before it. Those
/// that are `given` take the place of its own.
NamedNumbers block_constants(const Block& block, NamedNumbers given, Mistakes& mistakes);

/// Those of a map from their names.
void add_blocks(const Field& blocks, Registry& registry);

/// `import` and `blocks`, for a file that has a network. The blocks are added to the registry.
Keys library_keys(Registry& registry);

}  // namespace dagnet
