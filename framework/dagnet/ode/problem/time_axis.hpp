// Inside dagnet, every integration runs forwards, and begins near enough to 0 that its times keep
// their digits. This maps such inner times to the user's, which may run backward or lie far away.
#pragma once

#include <string>

#include <dagnet/expr/graph.hpp>
#include <dagnet/expr/op.hpp>
#include <dagnet/network/network.hpp>

namespace dagnet {

struct TimeAxis {
  TimeAxis() = default;

  /// For the first and the last time of a problem. An ordinary interval keeps its times.
  explicit TimeAxis(Range interval);

  template <class T>
  T outer(T inner_time) const {
    return origin + direction * inner_time;
  }

  double inner(double outer_time) const { return direction * (outer_time - origin) + 0; }
  Range outer(Range times) const { return {outer(times.low), outer(times.high)}; }
  Range inner(Range times) const { return {inner(times.low), inner(times.high)}; }

  /// The user's time for a message, with enough digits to show so many of the inner time's.
  std::string text(double inner_time, int digits = 6) const;

  /// Expressions whose input 0 is the outer time, as expressions of the inner one. The origin is
  /// folded into constants where it can be, so that `t - 1.7e9` loses no digit.
  Exprs rebased(const Exprs& roots) const;

  double origin = 0;
  double direction = 1;
};

}  // namespace dagnet
