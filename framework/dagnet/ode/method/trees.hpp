// Rooted trees, and the order conditions that they index.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include <dagnet/ode/method/tableau.hpp>

namespace dagnet {

/// Every tree but the single node is `branch` grafted onto the root of `trunk`. Both are places in
/// the list of all trees.
struct RootedTree {
  std::size_t order = 1;
  std::size_t trunk = 0;
  std::size_t branch = 0;
  std::int64_t density = 1;   ///< gamma
  std::int64_t symmetry = 1;  ///< sigma
  std::int64_t copies = 0;    ///< How many of the root's branches equal `branch`.
};

constexpr std::size_t highest_tree_order = 13;

/// All trees up to this order, by rising order.
std::span<const RootedTree> trees_up_to(std::size_t order);

template <class T>
T inner_product(const std::vector<T>& a, const std::vector<T>& b) {
  T total{};
  for (std::size_t i = 0; i < a.size(); ++i) {
    total = total + a[i] * b[i];
  }
  return total;
}

/// For each tree up to `order`, its elementary weight at each stage.
template <class T>
std::vector<std::vector<T>> stage_weights(const std::vector<std::vector<T>>& a, std::size_t order) {
  std::vector<std::vector<T>> weights;
  std::vector<std::vector<T>> grafted;  // A times the weights.
  for (const RootedTree& tree : trees_up_to(order)) {
    std::vector<T> own(a.size(), T(1));
    for (std::size_t i = 0; tree.order > 1 && i < a.size(); ++i) {
      own[i] = weights[tree.trunk][i] * grafted[tree.branch][i];
    }
    grafted.emplace_back();
    for (std::size_t i = 0; tree.order < order && i < a.size(); ++i) {
      grafted.back().push_back(inner_product(a[i], own));
    }
    weights.push_back(std::move(own));
  }
  return weights;
}

/// For each tree up to `order`, b . weights - 1 / density. A method has that order if all vanish.
template <class T>
std::vector<T> order_residuals(const Coefficients<T>& method, std::size_t order) {
  const std::span<const RootedTree> trees = trees_up_to(order);
  const std::vector<std::vector<T>> weights = stage_weights(method.a, order);
  std::vector<T> residuals;
  for (std::size_t k = 0; k < trees.size(); ++k) {
    residuals.push_back(inner_product(method.b, weights[k]) -
                        T(1) / T(static_cast<double>(trees[k].density)));
  }
  return residuals;
}

/// The coefficients of the leading error term of a method of this order: the next order's residuals
/// over their trees' symmetries.
template <class T>
std::vector<T> principal_error(const Coefficients<T>& method, std::size_t order) {
  const std::span<const RootedTree> trees = trees_up_to(order + 1);
  const std::vector<T> residuals = order_residuals(method, order + 1);
  std::vector<T> terms;
  for (std::size_t k = trees_up_to(order).size(); k < trees.size(); ++k) {
    terms.push_back(residuals[k] / static_cast<double>(trees[k].symmetry));
  }
  return terms;
}

/// Butcher's barriers: the fewest stages with which an explicit method has this order, up to 8.
std::size_t least_stages(std::size_t order);

}  // namespace dagnet
