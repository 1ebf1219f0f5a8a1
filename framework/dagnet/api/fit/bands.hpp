// The 95% intervals of predictions, from the standard errors of the weights.
#pragma once

#include <dagnet/api/fit/predict.hpp>
#include <dagnet/data/samples.hpp>
#include <dagnet/spec/spec.hpp>
#include <dagnet/train/uncertainty.hpp>

namespace dagnet::api {

/// Both matrices are like the prediction's rows.
struct Spread {
  Matrix reaches;  ///< Half the width of each value's interval.
  Matrix sds;
  std::vector<Noise> noise;  ///< Of each column. None without a likelihood.
};

/// Of a network's outputs for these samples, in a table of so many rows.
Spread spread_of(const LoweredNetwork& network, const Vector& weights,
                 const Uncertainty& uncertainty, const Samples& samples, std::size_t rows,
                 const Backend& backend);

/// Adds their columns and outputs.
void add_bands(const Spread& spread, Prediction& prediction);

}  // namespace dagnet::api
