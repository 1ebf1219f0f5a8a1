// An equation together with the derivatives of its solution by its weights. Each derivative
// s = dy/dw follows s' = (df/dy) s + df/dw.
#pragma once

#include <dagnet/ode/problem/problem.hpp>

namespace dagnet {

/// Its state and its outputs are the problem's, and then each derivative of those. After the
/// problem's own, its parameters are the scale of each component, a factor on those for each
/// derivative, and perhaps the seeds.
///
/// If it `is_seeded`, its one derivative is by the weight whose seed is 1. Otherwise it has none,
/// or one for each weight.
Problem variational_problem(const Problem& problem, std::size_t derivatives, bool is_seeded);

}  // namespace dagnet
