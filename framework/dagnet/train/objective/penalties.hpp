// An objective with formulas of the weights added to its error.
#pragma once

#include <memory>

#include <dagnet/data/samples.hpp>
#include <dagnet/network/lowered.hpp>
#include <dagnet/train/objective/objective.hpp>

namespace dagnet {

/// Returns `error` itself if there are no penalties.
std::shared_ptr<const Objective> with_penalties(std::shared_ptr<const Objective> error,
                                                const std::vector<Expr>& penalties,
                                                std::size_t weights, const Backend& backend);

/// Adds the mean over the samples of penalties that differ from row to row.
std::shared_ptr<const Objective> with_row_penalties(std::shared_ptr<const Objective> error,
                                                    const std::vector<Expr>& penalties,
                                                    const LoweredNetwork& network,
                                                    std::shared_ptr<const Samples> samples,
                                                    const Backend& backend);

}  // namespace dagnet
