// One Runge-Kutta step as expressions.
#pragma once

#include <vector>

#include <dagnet/ode/method/tableau.hpp>
#include <dagnet/ode/problem/problem.hpp>

namespace dagnet {

/// base + h * (weights[0] * slopes[0] + ...), for as many slopes as there are weights.
Exprs combine(const Exprs& base, Expr h, const Exprs& weights, const std::vector<Exprs>& slopes);

/// h, unless rounding would carry a step from t past the end, where the equation may not hold.
inline Expr step_within(const Problem& problem, Expr t, Expr h, double end) {
  return problem.uses_time() ? compute(Op::min, h, end - t) : h;
}

/// The slope at each stage. If `first` is given, it is taken for the first stage's.
std::vector<Exprs> stage_slopes(const Problem& problem, const Coefficients<Expr>& method,
                                const Exprs& c, const Point& from, Expr h, const Exprs& first = {});

/// The square of the norm that a controller keeps below 1: the mean square of the estimate, each
/// component over tolerance * (1 + the larger of its sizes before and after the step).
Expr mean_square_error(const Exprs& estimate, const Exprs& before, const Exprs& after,
                       Expr tolerance);

Coefficients<Expr> as_expressions(const Coefficients<double>& method);

}  // namespace dagnet
