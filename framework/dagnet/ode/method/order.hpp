// The order of a method: from the tree equation, or for a step that has no form by halving it.
#pragma once

#include <optional>
#include <vector>

#include <dagnet/ode/method/method.hpp>
#include <dagnet/ode/method/trees/trees.hpp>

namespace dagnet {

struct OrderFound {
  /// The conditions up to this order hold to 1e-11, or to the coefficients' rounding.
  std::size_t order = 0;
  /// A higher order whose conditions hold roughly, as when coefficients are cut short; else
  /// `order`.
  std::size_t near_order = 0;
  double near_residual = 0;      ///< The largest residual up to near_order.
  std::string measured_on = {};  ///< The problem, if the order was found by halving the step.
};

/// It looks no further than `most`.
OrderFound find_order(const Method& method, std::size_t most = highest_tree_order - 1);

/// Of the next state plus the estimate, if the method has one.
std::optional<OrderFound> find_embedded_order(const Method& method);

/// The lower of a pair's two orders, which sets the controller's exponent.
std::size_t estimate_order(const Method& pair);

/// The equation on which a step without a form is expanded and measured: its own, if it has one.
const Problem& proving_ground(const Step& step);

}  // namespace dagnet
