// The keys that make a fit one by likelihood: `observe`, and the scales and priors of the weights.
#pragma once

#include <dagnet/spec/spec.hpp>
#include <dagnet/yaml/prior_keys.hpp>

namespace dagnet {

/// An entry of `observe`. A formula that is not given is empty.
struct ObservedText {
  std::string name;
  std::string value;
  std::string sd = {};
  std::string below = {};
  Noise distribution = Noise::normal;
};

/// Without a target, it gives only the shape.
Key observe_key(std::optional<std::vector<ObservedText>>* target);

/// By its keys alone, before they are read.
bool asks_for_likelihood(const Field& root);

/// Reads the `data.observe` of a curve fit. It takes the place of the network's outputs.
void observe_outputs(const Field& root, Spec& spec);

/// Gives the spec's settings the scales and the priors, and files what a likelihood lacks.
void settle_likelihood(const Field& root, const FittedWeights& fitted, Spec& spec);

}  // namespace dagnet
