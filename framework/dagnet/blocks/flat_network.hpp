// A network with the instances of its blocks written out.
//
// What the block of an instance y calls `a` is then `y.a`. If the instance repeats, a node of its
// third copy is `y.3.next`, and `y.next` is that of the last. `y` itself is its first output.
#pragma once

#include <map>
#include <memory>
#include <optional>

#include <dagnet/base/mistake.hpp>
#include <dagnet/network/network.hpp>
#include <dagnet/network/registry.hpp>

namespace dagnet {

/// Where a node, a weight or a constant was written.
struct Origin {
  Path path;
  std::vector<Path> instances = {};  ///< The innermost first.
  /// A node before its names were changed. One without a type stands for the edge at `path`.
  std::optional<Node> written = {};
};

/// By the names in a flat network, of what instances made.
using Origins = std::map<std::string, std::shared_ptr<const Origin>>;

struct FlatNetwork {
  Network network;
  Origins origins = {};
};

/// Moves the mistakes in a flat network to where they were written.
void trace_back(Mistakes& mistakes, const Network& flat, const Origins& origins);

/// Nothing if a block or an instance has mistakes, which are filed. Each block is checked, also
/// one that is not used.
std::optional<FlatNetwork> flatten(const Network& network, const Registry& registry,
                                   Mistakes& mistakes);

}  // namespace dagnet
