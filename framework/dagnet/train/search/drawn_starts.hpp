// First weights for a search that knows little but their bounds and scales.
#pragma once

#include <dagnet/base/random.hpp>
#include <dagnet/train/search/settings.hpp>

namespace dagnet {

/// Each number gives a start of its own. The layout and the settings must outlive it.
class StartDrawer {
 public:
  StartDrawer(const WeightLayout& layout, const Settings& settings);

  const Vector& given() const { return given_; }

  /// Evenly within `uniform` or the bounds, on each weight's scale, or else from its prior, or
  /// around the given ones.
  Vector drawn(std::size_t number) const;

  /// One of these minima, of which the first are the best, with some of its weights changed.
  Vector derived(const std::vector<Vector>& minima, std::size_t number) const;

 private:
  /// Multiplied or divided by up to so many powers of ten.
  double scattered(std::size_t entry, double value, double decades, Random& random) const;
  double within(std::size_t entry, Range range, double share_of_width, Random& random) const;
  bool has_range(std::size_t entry) const;

  const WeightLayout& layout_;
  const Scales& scales_;
  const std::vector<WeightPrior>& priors_;
  std::uint64_t seed_;
  Vector given_;
  std::vector<Range> bounds_;
};

}  // namespace dagnet
