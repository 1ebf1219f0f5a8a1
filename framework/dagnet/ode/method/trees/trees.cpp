#include <algorithm>
#include <vector>

#include <dagnet/ode/method/trees/trees.hpp>

namespace dagnet {
namespace {

/// A trunk takes only branches that are no earlier in the list than its last, so each set of
/// branches, and with it each tree, is made once.
std::vector<RootedTree> grow_trees(Forest forest) {
  using Kind = RootedTree::Kind;
  // What integrating once, or twice, up to this degree divides by.
  const auto divisor = [&](std::size_t degree) {
    return static_cast<std::int64_t>(forest.second_order ? degree * (degree - 1) : degree);
  };
  const std::size_t highest = forest.with_time ? highest_degree_with_time
                                               : highest_tree_order + (forest.second_order ? 1 : 0);
  std::vector<RootedTree> trees{{forest.second_order ? Kind::velocity : Kind::root}};
  if (forest.with_time) {
    trees.push_back({Kind::time});
  }
  std::vector<std::size_t> first_of_degree{0, 0, trees.size()};
  if (forest.second_order) {
    trees.push_back({.degree = 2, .density = 2});
  }
  for (std::size_t degree = 2; degree <= highest; ++degree) {
    for (std::size_t trunk = 0; trunk < first_of_degree[degree]; ++trunk) {
      const RootedTree base = trees[trunk];
      if (base.kind == Kind::time || base.kind == Kind::velocity) {
        continue;
      }
      const std::size_t rest = degree - base.degree;
      for (std::size_t branch = std::max(first_of_degree[rest], base.branch);
           branch < first_of_degree[rest + 1]; ++branch) {
        const std::int64_t copies = (branch == base.branch ? base.copies : 0) + 1;
        trees.push_back(
            {Kind::grafted, degree, trunk, branch,
             base.density / divisor(base.degree) * trees[branch].density * divisor(degree),
             base.symmetry * trees[branch].symmetry * copies, copies});
      }
    }
    first_of_degree.push_back(trees.size());
  }
  return trees;
}

template <bool SecondOrder, bool WithTime>
const std::vector<RootedTree>& grown() {
  static const std::vector<RootedTree> trees = grow_trees({SecondOrder, WithTime});
  return trees;
}

}  // namespace

std::span<const RootedTree> trees_up_to(std::size_t degree, Forest forest) {
  const std::vector<RootedTree>& trees =
      forest.second_order ? (forest.with_time ? grown<true, true>() : grown<true, false>())
                          : (forest.with_time ? grown<false, true>() : grown<false, false>());
  return {trees.begin(), std::ranges::upper_bound(trees, degree, {}, &RootedTree::degree)};
}

}  // namespace dagnet
