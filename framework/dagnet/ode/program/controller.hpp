// The formulas of step-size control.
//
// The controller and the first step are those of SciPy's RK45, so the counts of evaluations predict
// what a user's solver will take.
#pragma once

#include <dagnet/expr/graph.hpp>

namespace dagnet {

/// SciPy raises a relative tolerance below 100 rounding units to that.
constexpr double tightest_tolerance = 2.3e-14;

/// The norm that training gives an estimate's leading term: that of Dormand and Prince's at order
/// 4, and less for a higher order.
double estimate_norm(std::size_t order);

/// A `square` below is the mean over the components of scaled()^2, and a `size` its root.
struct Controller {
  std::size_t order;  ///< Of the error estimate.

  /// A component's error, in units of what is allowed for it.
  static Expr scaled(Expr error, Expr before, Expr after, Expr relative, Expr absolute);

  static Expr accepts(Expr square);

  /// The next step size over this one. It passes a NaN on.
  Expr factor(Expr square, Expr was_rejected = 0) const;

  /// Likewise, but a try that is not finite shrinks the step.
  Expr safe_factor(Expr square, Expr was_rejected) const;

  /// A step that would have to be shorter has collapsed.
  static Expr shortest(Expr t);

  /// The first step size of Hairer, Norsett and Wanner takes an Euler step of probe(), to see by
  /// what size the slope changes. With the slope at the beginning, that costs two evaluations.
  static Expr probe(Expr state_size, Expr slope_size, Expr length);
  Expr first_step(Expr probe, Expr slope_size, Expr change_size, Expr length) const;
};

}  // namespace dagnet
