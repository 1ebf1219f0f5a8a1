// The error of one sample, as an expression.
#pragma once

#include <dagnet/data/samples.hpp>
#include <dagnet/network/lower.hpp>
#include <dagnet/train/objective/objective.hpp>

namespace dagnet {

struct RowLoss {
  ErrorKind kind;
  Exprs residuals;
  Expr error;         ///< Summed over the components; for max_abs, the largest of them.
  std::size_t terms;  ///< Of a mean, in each row.
  /// For a likelihood, the slopes of each residual are not its own: they are the sum of those of
  /// the first expressions, each times its factor among the second.
  std::vector<std::pair<Exprs, Exprs>> slopes_from = {};

  /// What the sum of the errors of so many rows is divided by.
  double divisor(std::size_t rows) const {
    return kind == ErrorKind::sse || kind == ErrorKind::max_abs || kind == ErrorKind::likelihood
               ? 1
               : static_cast<double>(rows * terms);
  }
};

/// Of the network's own residuals, or else of output minus target. The targets are the inputs after
/// the network's own, and `with_sigma` each residual is multiplied by one of the inputs after
/// those.
RowLoss row_loss(const LoweredNetwork& network, ErrorKind kind, bool with_sigma);

/// Of each component of the outputs, in a network that has a model of their noise. After those
/// inputs, one for each target says whether it is censored.
std::vector<LikelihoodTerm> likelihood_terms(const LoweredNetwork& network, const Samples& layout,
                                             bool is_expected = false);
RowLoss likelihood_loss(const LoweredNetwork& network, const Samples& layout, bool is_expected);

/// Throws MistakeError unless every output is a probability: a sigmoid or a softmax.
void require_probabilities(const LoweredNetwork& network);

}  // namespace dagnet
