// Training options checked against a network, with the defaults filled in.
#pragma once

#include <map>

#include <dagnet/network/lower.hpp>
#include <dagnet/train/objective/priors.hpp>
#include <dagnet/train/search/search.hpp>

namespace dagnet {

struct Settings {
  TrainOptions options;  ///< With the error and the optimiser named.
  ErrorKind error = ErrorKind::mse;
  std::vector<Expr> penalties;
  std::vector<Expr> constraints;
  std::vector<Expr> row_penalties = {};  ///< Those that depend on the inputs.
  Scales scales = {};                    ///< As the spec gives them.
  Scales scales_of_search =
      {};  ///< For a likelihood it is never empty, and may have more logarithms.
  std::vector<WeightPrior> priors = {};
  /// The spec's start values, which for a likelihood may lie outside the bounds.
  std::map<std::size_t, double> starts_outside = {};

  bool has_likelihood() const { return error == ErrorKind::likelihood; }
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

/// Adds the penalties and the priors to `error`, and `more_equations` to the constraints.
Task make_task(const Settings& settings, std::shared_ptr<const Objective> error,
               std::size_t weights, std::vector<Range> bounds, std::vector<Expr> more_equations,
               const Backend& backend, const std::vector<Limit>& limits = {});

/// Starts drawn as the weights describe, each run to its end.
SearchPlan plain_plan(const WeightLayout& weights, const TrainOptions& options,
                      std::size_t default_starts);

}  // namespace dagnet
