// How a trained method with equal steps stands against the catalogue: the digits for equal work.
#pragma once

#include <dagnet/ode/judge/verdict.hpp>

namespace dagnet {

/// The budgets of `evaluate`, or else a few across those of the training data.
std::vector<std::size_t> test_budgets(const Study& study);

Evaluation evaluate_fixed(const Study& study, const Method& trained, const TrueSolutions& unseen,
                          const Backend& backend);

/// Two sentences on the jumps of the right-hand side that equal steps from `begin` pass over, or
/// nothing if there are none.
std::string describe_jumps(const TrueSolutions& truth, double begin);

}  // namespace dagnet
