// Tests of a problem on a few of its members, for mistakes that its formulas do not show.
#pragma once

#include <dagnet/ode/problem/problem.hpp>

namespace dagnet {

/// Of its tables, its initial values, `exact` and its scale. Throws MistakeError.
void check_problem(const Problem& problem);

}  // namespace dagnet
