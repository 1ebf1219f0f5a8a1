// The error of a network over a table of samples.
#pragma once

#include <memory>

#include <dagnet/data/samples.hpp>
#include <dagnet/network/lower.hpp>
#include <dagnet/train/objective/rows/losses.hpp>

namespace dagnet {

/// The network must outlive the objective. Where a sample gives 0 / 0 or the like, its limit
/// counts.
std::shared_ptr<const Objective> row_objective(const LoweredNetwork& network,
                                               std::shared_ptr<const Samples> samples, RowLoss loss,
                                               const Backend& backend);

/// Of the network's own loss of this kind.
std::shared_ptr<const Objective> sample_objective(const LoweredNetwork& network,
                                                  std::shared_ptr<const Samples> samples,
                                                  ErrorKind kind, const Backend& backend);

}  // namespace dagnet
