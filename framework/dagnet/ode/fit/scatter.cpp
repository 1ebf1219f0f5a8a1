#include <cmath>

#include <dagnet/base/random.hpp>
#include <dagnet/ode/fit/scatter.hpp>

namespace dagnet {

Vector scattered(const MeasuredSeries& series, const Vector& given, const Vector& found,
                 double decades, std::uint64_t seed, std::size_t number) {
  Vector weights = series.layout.draw(seed, number);
  Random random(seed, "scattered starts", number);
  const double rate = 3 / (series.problem.interval.high - series.problem.interval.low);
  for (const WeightBlock& block : series.layout.blocks) {
    const bool is_drawn = block.uniform || (block.start.empty() && block.shape.size() == 2);
    if (block.fixed || is_drawn) {
      continue;
    }
    // The layers of a network give variety enough, and some of the user's values may well be right.
    const bool stays = series.has_layers() || random.below(5) == 0;
    const Range bounds = block.bounds.value_or(Range{-infinity, infinity});
    double factor = 0;
    for (std::size_t j = block.offset; j < block.offset + block.size; ++j) {
      if (j == block.offset || block.labels.empty()) {
        factor = std::pow(10, random.uniform(-decades, decades));
        factor *= random.below(given[j] == 0 ? 4 : 16) == 0 ? -1 : 1;
      }
      const std::array sizes{found[j] != 0 ? std::abs(found[j]) : rate, rate, 1.0};
      double value = factor * (given[j] != 0 ? given[j] : sizes.at(random.below(sizes.size())));
      value = value < bounds.low || value > bounds.high ? -value : value;
      if (value < bounds.low || value > bounds.high) {
        const double reach = std::abs(value) + std::abs(given[j]);
        value = random.uniform(std::max(bounds.low, -reach), std::min(bounds.high, reach));
      }
      weights[j] = stays || !std::isfinite(value) ? given[j] : value;
    }
  }
  return weights;
}

}  // namespace dagnet
