// An equation together with the derivatives of its solution by some of its parameters. Each
// derivative s = dy/dp follows s' = (df/dy) s + df/dp.
#pragma once

#include <dagnet/ode/problem/problem.hpp>

namespace dagnet {

/// Its state is the problem's and its outputs are the given ones, each followed by its derivatives.
/// After the problem's own, its parameters are the scale of each component, a factor on those for
/// each derivative, and perhaps the seeds.
///
/// If it `is_seeded`, its one derivative is in the direction of the seeds. Otherwise it has none,
/// or one for each parameter that is `varied`.
Problem variational_problem(const Problem& problem, const Exprs& outputs,
                            const std::vector<std::size_t>& varied, std::size_t derivatives,
                            bool is_seeded);

}  // namespace dagnet
