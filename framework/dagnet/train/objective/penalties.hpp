// An objective with formulas of the weights added to its error.
#pragma once

#include <memory>

#include <dagnet/train/objective/objective.hpp>

namespace dagnet {

/// Returns `error` itself if there are no penalties.
std::shared_ptr<const Objective> with_penalties(std::shared_ptr<const Objective> error,
                                                const std::vector<Expr>& penalties,
                                                std::size_t weights, const Backend& backend);

}  // namespace dagnet
