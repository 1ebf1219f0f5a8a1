// One axis of a plot: its range, and where its ticks fall.
#pragma once

#include <cmath>
#include <string>
#include <vector>

#include <dagnet/linalg/matrix.hpp>

namespace dagnet {

struct Tick {
  double value = 0;
  std::string label;  ///< SVG text; empty for a minor tick.
};

class Axis {
 public:
  /// Covers the values that it can show, with a margin of this share on each side.
  Axis(const Vector& values, bool logarithmic, double margin);

  bool can_show(double value) const {
    return std::abs(value) < 1e300 && (!logarithmic_ || value > 1e-300);
  }
  /// 0 at the low end, and 1 at the high.
  double share_of(double value) const { return (scaled(value) - low_) / length(); }
  double length() const { return high_ - low_; }
  void widen_to(double new_length);

  /// No more than about `most` have labels.
  std::vector<Tick> ticks(double most, bool whole_numbers) const;

 private:
  double scaled(double value) const { return logarithmic_ ? std::log10(value) : value; }
  std::vector<Tick> logarithmic_ticks(double most) const;

  bool logarithmic_;
  double low_ = infinity;
  double high_ = -infinity;
};

}  // namespace dagnet
