// A problem's `events`, `doses`, `compartments` and `summaries`.
#pragma once

#include <dagnet/ode/problem/text/problem_text.hpp>
#include <dagnet/yaml/keys.hpp>

namespace dagnet {

Keys event_keys(ProblemText& problem);

}  // namespace dagnet
