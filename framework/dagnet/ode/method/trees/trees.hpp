// Rooted trees. Each is one variable of the tree equation, whose slope is the product of its
// branches' variables; for an equation of second order, whose acceleration is.
#pragma once

#include <cstdint>
#include <span>

namespace dagnet {

struct RootedTree {
  enum class Kind : std::uint8_t {
    root,      ///< No branches: the slope is 1.
    grafted,   ///< `branch` grafted onto the root of `trunk`. Both are places in the list of trees.
    time,      ///< The leaf t.
    velocity,  ///< The leaf of a position that begins with velocity 1, and keeps it.
  };

  Kind kind = Kind::root;
  std::size_t degree = 1;  ///< From 0, the exact solution is t^degree / density.
  std::size_t trunk = 0;
  std::size_t branch = 0;
  std::int64_t density = 1;   ///< gamma
  std::int64_t symmetry = 1;  ///< sigma
  std::int64_t copies = 0;    ///< How many of the root's branches equal `branch`.
};

struct Forest {
  bool second_order = false;
  bool with_time = false;
};

/// Trees can tell any order below this one.
constexpr std::size_t highest_tree_order = 13;

/// There are too many trees with the leaf t to go further.
constexpr std::size_t highest_degree_with_time = 9;

/// All trees up to this degree, by rising degree.
std::span<const RootedTree> trees_up_to(std::size_t degree, Forest forest = {});

}  // namespace dagnet
