// The classical objective, which needs no problem: the norm of the leading error term.
#pragma once

#include <memory>

#include <dagnet/ode/method/tableau.hpp>
#include <dagnet/train/objective/objective.hpp>

namespace dagnet {

std::shared_ptr<const Objective> principal_error_objective(const Coefficients<Expr>& method,
                                                           std::size_t order, std::size_t weights,
                                                           const Backend& backend);

}  // namespace dagnet
