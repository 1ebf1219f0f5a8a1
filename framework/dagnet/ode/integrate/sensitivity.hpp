// A recurrence that carries its own derivatives by the weights.
#pragma once

#include <dagnet/ode/problem/problem.hpp>

namespace dagnet {

/// For x <- next(x, w), the update S <- A S + B of S = dx/dw, where A and B are the derivatives of
/// `next` by x and by w. S is stored weight by weight, and so is the result. It needs no memory of
/// earlier steps.
Exprs next_sensitivities(const Exprs& next, const Exprs& x, const Exprs& weights, const Exprs& s);

}  // namespace dagnet
