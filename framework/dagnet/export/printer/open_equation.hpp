// The equation of a printed solver: a function f that its user supplies, for a state of any length.
//
// As in a Step, one node of a graph stands for all components alike, and whatever is not arithmetic
// on those is a call that the printer binds. Its one parameter is the direction of time.
#pragma once

#include <dagnet/ode/program/equation.hpp>

namespace dagnet {

std::shared_ptr<const Equation> open_equation(const Step& step, bool has_breaks = false);

/// The user's time at a point of such an equation.
Expr users_time(const Point& point);

struct OpenCall {
  enum class Kind { evaluation, solve, mean_square };

  Kind kind;
  Exprs argument;  ///< One vector, or for a step that picks out components, all of those.
  Exprs result;    ///< Likewise; of a mean square, one number.
  Expr time = 0;   ///< Of a solve, its dt.
  Expr shift = 0;
};

/// Those that the roots depend on, in their order.
std::vector<OpenCall> open_calls(const Exprs& roots);

}  // namespace dagnet
