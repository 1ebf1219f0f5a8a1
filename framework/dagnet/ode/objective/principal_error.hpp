// The classical objective, which needs no problem: the norm of the leading error term.
#pragma once

#include <memory>

#include <dagnet/expr/expr.hpp>
#include <dagnet/train/objective/objective.hpp>

namespace dagnet {

/// `terms` are that term's coefficients, as expressions of the weights.
std::shared_ptr<const Objective> principal_error_objective(std::vector<Expr> terms,
                                                           std::size_t weights,
                                                           const Backend& backend);

}  // namespace dagnet
