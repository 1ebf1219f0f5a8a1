// The error of one sample, as an expression.
#pragma once

#include <dagnet/network/lower.hpp>
#include <dagnet/train/objective/objective.hpp>

namespace dagnet {

struct RowLoss {
  ErrorKind kind;
  Exprs residuals;
  Expr error;         ///< Summed over the components; for max_abs, the largest of them.
  std::size_t terms;  ///< Of a mean, in each row.

  /// What the sum of the errors of so many rows is divided by.
  double divisor(std::size_t rows) const {
    return kind == ErrorKind::sse || kind == ErrorKind::max_abs ? 1
                                                                : static_cast<double>(rows * terms);
  }
};

/// Of the network's own residuals, or else of output minus target. The targets are the inputs after
/// the network's own, and `with_sigma` each residual is multiplied by one of the inputs after
/// those.
RowLoss row_loss(const LoweredNetwork& network, ErrorKind kind, bool with_sigma);

/// Throws MistakeError unless every output is a probability: a sigmoid or a softmax.
void require_probabilities(const LoweredNetwork& network);

}  // namespace dagnet
