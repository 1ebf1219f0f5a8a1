// A verdict in words.
#pragma once

#include <dagnet/ode/judge/verdict.hpp>

namespace dagnet {

/// The first sentence says whether to use the method, and if not, which to use instead.
std::vector<std::string> verdict_sentences(const Verdict& verdict, std::size_t stages);

}  // namespace dagnet
