#include <cmath>
#include <numeric>

#include <dagnet/api/fit/bands.hpp>
#include <dagnet/expr/derivative.hpp>
#include <dagnet/train/objective/rows/predictor.hpp>

namespace dagnet::api {

Spread spread_of(const LoweredNetwork& network, const Vector& weights,
                 const Uncertainty& uncertainty, const Samples& samples, std::size_t rows,
                 const Backend& backend) {
  if (network.memory) {
    throw InputError("a network with 'previous' nodes has no bands; predict without them");
  }
  const Exprs values = network.output_scalars();
  Spread spread{Matrix(rows, values.size()), Matrix(rows, values.size()), {}};
  if (std::ranges::all_of(network.noise,
                          [](const NoiseModel& own) { return own.sd.has_value(); })) {
    spread.noise = mapped(network.noise, std::mem_fn(&NoiseModel::distribution));
  }
  std::vector<std::size_t> entries(weights.size());
  std::iota(entries.begin(), entries.end(), 0);
  for (std::size_t k = 0; k < values.size(); ++k) {
    const Exprs roots = chained(gradient(values[k], network.graph->weights(0, weights.size())),
                                std::array{spread.noise.empty() ? 0 : network.noise[k].sd.value()});
    const Table found = Predictor(network, roots, backend).run(weights, samples.table);
    for (std::size_t i = 0; i < samples.size(); ++i) {
      spread.reaches(samples.rows[i], k) =
          uncertainty.reach(entries, mapped(entries, [&](std::size_t j) { return found(i, j); }));
      spread.sds(samples.rows[i], k) = found(i, weights.size());
    }
  }
  return spread;
}

/// With noise of logarithms, the bands are symmetric in the logarithm.
void add_bands(const Spread& spread, Prediction& prediction) {
  const double laplace_95 = std::log(20);
  const std::vector<std::string> suffixes =
      spread.noise.empty() ? std::vector<std::string>{"_low", "_high"}
                           : std::vector<std::string>{"_low", "_high", "_new_low", "_new_high"};
  const Prediction plain = prediction;
  for (const std::string& suffix : suffixes) {
    for (const auto& [name, length] : plain.outputs) {
      prediction.outputs.push_back({name + suffix, length});
      append(prediction.columns, component_names(name + suffix, length));
    }
  }
  prediction.rows = Matrix(0, prediction.columns.size());
  for (std::size_t i = 0; i < plain.rows.rows; ++i) {
    Vector row = chained(Vector(), plain.rows.row(i));
    for (std::size_t band = 0; band < suffixes.size(); ++band) {
      for (std::size_t k = 0; k < plain.rows.columns; ++k) {
        const Noise noise = spread.noise.empty() ? Noise::normal : spread.noise[k];
        const double value = plain.rows(i, k);
        const bool is_relative = is_of_logarithm(noise) && value > 0;
        const double of_noise =
            band < 2 ? 0 : (is_laplace(noise) ? laplace_95 : normal_95) * spread.sds(i, k);
        const double reach = (band % 2 == 0 ? -1 : 1) *
                             std::hypot(spread.reaches(i, k) / (is_relative ? value : 1),
                                        is_of_logarithm(noise) == is_relative ? of_noise : 0);
        row.push_back(is_relative ? value * std::exp(reach) : value + reach);
      }
    }
    prediction.rows.append_row(row);
  }
}

}  // namespace dagnet::api
