// The error of a network over a table of samples.
#pragma once

#include <memory>

#include <dagnet/data/samples.hpp>
#include <dagnet/network/lower.hpp>
#include <dagnet/train/objective/objective.hpp>

namespace dagnet {

/// The network must outlive the objective.
std::shared_ptr<const Objective> sample_objective(const LoweredNetwork& network,
                                                  std::shared_ptr<const Samples> samples,
                                                  ErrorKind kind, const Backend& backend);

/// The outputs for a table whose first columns are the inputs.
Table predict(const LoweredNetwork& network, std::span<const double> weights, const Table& inputs,
              const Backend& backend);

}  // namespace dagnet
