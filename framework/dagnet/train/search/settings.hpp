// Training options checked against a network, with the defaults filled in.
#pragma once

#include <dagnet/network/lower.hpp>
#include <dagnet/train/search/search.hpp>

namespace dagnet {

struct Settings {
  TrainOptions options;  ///< With the error and the optimiser named.
  ErrorKind error = ErrorKind::mse;
  std::vector<Expr> penalties;
  std::vector<Expr> constraints;
  std::vector<Expr> row_penalties = {};  ///< Those that depend on the inputs.
};

enum class LossOver {
  rows,
  groups,  ///< Series that have weights of their own, and that lm can fit however many they are.
  other,   ///< Whole integrations, or nothing.
};

/// Whether the Jacobian by all weights is cheap enough to be taken unasked.
bool is_modest(const LoweredNetwork& network);

/// Files mistakes under the keys `loss`, `constraints` and `train`.
Settings settle(const LoweredNetwork& network, TrainOptions options, ErrorKind default_error,
                LossOver over, Mistakes& mistakes);

/// Adds the penalties to `error`, and `more_equations` to the constraints.
Task make_task(const Settings& settings, std::shared_ptr<const Objective> error,
               std::size_t weights, std::vector<Range> bounds, std::vector<Expr> more_equations,
               const Backend& backend, const std::vector<Limit>& limits = {});

/// Starts drawn as the weights describe, each run to its end.
SearchPlan plain_plan(const WeightLayout& weights, const TrainOptions& options,
                      std::size_t default_starts);

}  // namespace dagnet
