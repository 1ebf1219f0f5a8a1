// The error of a network with a memory, over sequences of rows. Its time is linear in their length.
#pragma once

#include <dagnet/train/objective/rows/sample_objective.hpp>

namespace dagnet {

/// A batch is some of the sequences. The network must outlive the objective.
std::shared_ptr<const Objective> sequence_objective(const LoweredNetwork& network,
                                                    std::shared_ptr<const Samples> samples,
                                                    RowLoss loss, const Backend& backend);

}  // namespace dagnet
