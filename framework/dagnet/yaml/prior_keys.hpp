// The keys of a weight that only a fit has: its scale and its prior.
#pragma once

#include <map>

#include <dagnet/train/objective/priors.hpp>
#include <dagnet/yaml/keys.hpp>

namespace dagnet {

struct FittedWeight {
  double log_of_base = 0;  ///< Of its scale, or 0.
  std::optional<Prior> prior = {};
  Vector start = {};  ///< As it was given.
};

struct FittedWeights {
  // These two are known before the weights are read.
  bool has_likelihood = false;
  bool are_kept = false;  ///< There are no iterations, so they stay as they are given.
  std::map<std::string, FittedWeight> by_name = {};
};

/// For their shapes alone.
Keys fitted_weight_keys();

/// Narrows the weight's bounds to what its scale and its prior allow. Without `fitted`, those keys
/// are refused.
void read_fitted_weight(const Field& field, Weight& weight, FittedWeights* fitted);

}  // namespace dagnet
