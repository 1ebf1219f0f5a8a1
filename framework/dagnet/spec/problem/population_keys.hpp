// A problem's `parameters` and `correlations`.
#pragma once

#include <dagnet/ode/problem/text/problem_text.hpp>
#include <dagnet/yaml/keys.hpp>

namespace dagnet {

Holds parameters_into(ProblemText& problem);

/// It is read after the parameters.
Holds correlations_into(ProblemText& problem);

}  // namespace dagnet
