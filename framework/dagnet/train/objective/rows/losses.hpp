// The error of one sample, as an expression.
#pragma once

#include <dagnet/network/lower.hpp>
#include <dagnet/train/objective/objective.hpp>

namespace dagnet {

/// Output minus target, component by component. The targets are the inputs after the network's own,
/// and `with_sigma` each residual is multiplied by one of the inputs after those.
std::vector<Expr> residuals_of(const LoweredNetwork& network, bool with_sigma);

/// Summed over the components; for max_abs, the largest of them.
Expr sample_error(const LoweredNetwork& network, ErrorKind kind, bool with_sigma);

/// What the sum of sample_error over this many samples is divided by.
double error_divisor(const LoweredNetwork& network, ErrorKind kind, std::size_t samples);

/// Throws MistakeError unless every output is a probability: a sigmoid or a softmax.
void require_probabilities(const LoweredNetwork& network);

}  // namespace dagnet
