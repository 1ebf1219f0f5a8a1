#include <algorithm>
#include <array>

#include <dagnet/ode/method/trees.hpp>

namespace dagnet {
namespace {

/// A trunk takes only branches that are no earlier in the list than its last, so each set of
/// branches, and with it each tree, is made once.
std::vector<RootedTree> grow_trees() {
  std::vector<RootedTree> trees(1);
  std::vector<std::size_t> first_of_order{0, 0, 1};
  for (std::size_t order = 2; order <= highest_tree_order; ++order) {
    for (std::size_t trunk = 0; trunk < first_of_order[order]; ++trunk) {
      const RootedTree base = trees[trunk];
      const std::size_t rest = order - base.order;
      for (std::size_t branch = std::max(first_of_order[rest], base.branch);
           branch < first_of_order[rest + 1]; ++branch) {
        const std::int64_t copies = (branch == base.branch ? base.copies : 0) + 1;
        trees.push_back({order, trunk, branch,
                         base.density / static_cast<std::int64_t>(base.order) *
                             trees[branch].density * static_cast<std::int64_t>(order),
                         base.symmetry * trees[branch].symmetry * copies, copies});
      }
    }
    first_of_order.push_back(trees.size());
  }
  return trees;
}

}  // namespace

std::span<const RootedTree> trees_up_to(std::size_t order) {
  static const std::vector<RootedTree> trees = grow_trees();
  return {trees.begin(), std::ranges::upper_bound(trees, order, {}, &RootedTree::order)};
}

std::size_t least_stages(std::size_t order) {
  constexpr std::array<std::size_t, 9> stages{1, 1, 2, 3, 4, 6, 7, 9, 11};
  return stages.at(order);
}

}  // namespace dagnet
