// The solution inside a step, from the slopes that the step has computed anyway.
#pragma once

#include <dagnet/linalg/matrix.hpp>
#include <dagnet/ode/method/tableau.hpp>

namespace dagnet {

/// y(t + x h) = y + h * (the sum over i and k of slope[i] * weights(i, k) * x^(k + 1)). The last
/// slope is the one at the new point. The value and the slope are continuous from step to step.
struct Interpolant {
  std::size_t order = 0;
  Matrix weights;
};

/// Of the highest order that the slopes allow, up to the method's own.
Interpolant find_interpolant(const Tableau& method, std::size_t order);

}  // namespace dagnet
