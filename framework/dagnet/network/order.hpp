// The order in which things that depend on each other can be computed.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

namespace dagnet {

struct DependencyOrder {
  std::vector<std::size_t> sequence;  ///< Every item, after those it needs unless a cycle forbids.
  /// In each, an item needs the next, and the last needs the first. No two share an item.
  std::vector<std::vector<std::size_t>> cycles;
};

/// needs[i] lists the items that item i depends on.
DependencyOrder dependency_order(const std::vector<std::vector<std::size_t>>& needs);

/// "a -> b -> a".
std::string describe_cycle(const std::vector<std::size_t>& cycle,
                           const std::vector<std::string>& names);

}  // namespace dagnet
