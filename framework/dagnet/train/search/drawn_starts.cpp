#include <algorithm>
#include <array>
#include <cmath>

#include <dagnet/train/search/drawn_starts.hpp>

namespace dagnet {

StartDrawer::StartDrawer(const WeightLayout& layout, const Settings& settings)
    : layout_(layout),
      scales_(settings.scales_of_search),
      priors_(settings.priors),
      seed_(settings.options.seed),
      given_(layout.draw(seed_, 0)),
      bounds_(layout.bounds()) {
  bounds_.resize(layout.count, {-infinity, infinity});
}

bool StartDrawer::has_range(std::size_t entry) const {
  return std::isfinite(scales_.scaled(entry, bounds_[entry].high) -
                       scales_.scaled(entry, bounds_[entry].low));
}

double StartDrawer::within(std::size_t entry, Range range, double share_of_width,
                           Random& random) const {
  const double value = scales_.value(
      entry, std::lerp(scales_.scaled(entry, range.low), scales_.scaled(entry, range.high),
                       0.5 + share_of_width * random.uniform(-0.5, 0.5)));
  return std::clamp(value, bounds_[entry].low, bounds_[entry].high);
}

double StartDrawer::scattered(std::size_t entry, double value, double decades,
                              Random& random) const {
  constexpr std::size_t one_in = 8;  // So often a weight changes its sign, if it may.
  const auto [low, high] = bounds_[entry];
  const bool turns = !scales_.is_logarithmic(entry) && random.below(value == 0 ? 2 : one_in) == 0;
  const double size = std::pow(10, random.uniform(-decades, decades)) * (value == 0 ? 1 : value);
  const double found = turns && -size >= low && -size <= high ? -size : size;
  if (found >= low && found <= high) {
    return found;
  }
  return has_range(entry) ? within(entry,
                                   {std::min(value, std::clamp(found, low, high)),
                                    std::max(value, std::clamp(found, low, high))},
                                   1, random)
                          : value;
}

Vector StartDrawer::drawn(std::size_t number) const {
  // Bounds are mostly generous, so some starts keep to their middle, and some to the given values.
  constexpr std::array shares_of_width{1.0, 0.5, 0.75, 0.0, 0.3};
  constexpr std::array spreads{1.0, 2.0, 0.5, 3.0};
  const double share = shares_of_width.at(number % shares_of_width.size());
  Vector weights = layout_.draw(seed_, number);
  Random random(seed_, "drawn starts", number);
  for (const WeightBlock& block : layout_.blocks) {
    const bool is_layer = !block.uniform && block.start.empty() && block.shape.size() == 2;
    for (std::size_t j = block.offset; !block.fixed && !is_layer && j < block.offset + block.size;
         ++j) {
      if (block.uniform || (has_range(j) && share > 0)) {
        weights[j] =
            within(j, block.uniform.value_or(bounds_[j]), block.uniform ? 1 : share, random);
      } else {
        weights[j] = scattered(j, given_[j], spreads.at(number % spreads.size()), random);
      }
    }
  }
  for (const WeightPrior& own : priors_) {
    const Prior& prior = own.prior;
    if (!has_range(own.entry) && prior.kind == Prior::Kind::normal) {
      const double x = prior.first + prior.second * random.uniform(-2, 2);
      weights[own.entry] = std::clamp(prior.log_of_base == 0 ? x : std::exp(x * prior.log_of_base),
                                      bounds_[own.entry].low, bounds_[own.entry].high);
    }
  }
  return weights;
}

Vector StartDrawer::derived(const std::vector<Vector>& minima, std::size_t number) const {
  Random random(seed_, "derived starts", number);
  const auto chosen = [&]() -> const Vector& {
    return minima[static_cast<std::size_t>(std::pow(random.uniform(), 3) *
                                           static_cast<double>(minima.size()))];
  };
  Vector weights = chosen();
  const Vector& other = chosen();
  const Vector fresh = drawn(random.bits());
  const double share =
      std::max(random.uniform(0.05, 0.4), 1.5 / static_cast<double>(weights.size()));
  const double decades = random.uniform(0.2, 1.5);
  for (std::size_t j = 0; j < weights.size(); ++j) {
    // A weight that has run to its bound has mostly switched a part of the model off.
    const bool is_stuck = weights[j] <= bounds_[j].low || weights[j] >= bounds_[j].high;
    const bool changes = random.uniform() < (is_stuck ? 0.5 : share);
    switch (number % 3) {
      case 0:
        weights[j] = changes ? fresh[j] : weights[j];
        break;
      case 1:
        weights[j] = changes && is_stuck ? fresh[j] : scattered(j, weights[j], decades, random);
        break;
      default:
        weights[j] = changes ? scattered(j, other[j], 2 * decades, random) : weights[j];
    }
  }
  return weights;
}

}  // namespace dagnet
