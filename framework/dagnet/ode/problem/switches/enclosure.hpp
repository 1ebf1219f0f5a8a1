// Interval arithmetic: bounds on a formula's values, while its inputs stay within bounds.
//
// Rounding is monotone, so the bounds need no rounding of their own: they hold for the values as
// they are computed.
#pragma once

#include <dagnet/expr/graph.hpp>
#include <dagnet/linalg/matrix.hpp>

namespace dagnet {

struct Enclosure {
  explicit Enclosure(double value);
  Enclosure(double least, double most, bool nan = false) : low(least), high(most), has_nan(nan) {}

  /// `low` is above `high` if no value is a number.
  double low;
  double high;
  bool has_nan;

  bool has_numbers() const { return low <= high; }
  bool has(double x) const { return low <= x && x <= high; }
  bool is_constant() const { return !has_numbers() || (low == high && !has_nan); }
};

/// Of a call, only that of a table is bounded.
Enclosure enclosure_of(Expr root, const std::vector<Enclosure>& inputs);

}  // namespace dagnet
