// The rows whose residuals matter to a minimax step.
#pragma once

#include <dagnet/train/objective/objective.hpp>
#include <dagnet/train/objective/rows/predictor.hpp>

namespace dagnet {

/// For some samples, in rising order: each residual's slopes by the weights, and then itself.
using JacobianAt = std::function<Table(std::span<const std::size_t> chosen)>;

/// The samples and the predictor of their residuals must outlive the result.
Extremes extremes_of(const Samples& samples, const Predictor& residuals,
                     std::span<const double> weights, const JacobianAt& jacobian_at);

/// The sample that counts and has the largest residual, or the first with one that is no number.
std::size_t worst_row(const Samples& samples, const Table& residuals);

}  // namespace dagnet
