// The error of one sample, as an expression.
#pragma once

#include <dagnet/network/lower.hpp>
#include <dagnet/train/objective/objective.hpp>

namespace dagnet {

/// Output minus target, component by component. The targets are the inputs after the network's own.
std::vector<Expr> residuals_of(const LoweredNetwork& network);

/// Summed over the components; for max_abs, the largest of them.
Expr sample_error(const LoweredNetwork& network, ErrorKind kind);

/// What the sum of sample_error over this many samples is divided by.
double error_divisor(const LoweredNetwork& network, ErrorKind kind, std::size_t samples);

/// Throws MistakeError unless every output is a probability: a sigmoid or a softmax.
void require_probabilities(const LoweredNetwork& network);

}  // namespace dagnet
