// Start values around those that a user gave, for weights whose sizes may be far from them.
#pragma once

#include <dagnet/ode/fit/series.hpp>

namespace dagnet {

/// Each number gives its own start. A weight that the spec draws at random is drawn so. The others
/// are multiplied by up to 10 to the power of `decades`, or divided by it. Where `given` is 0, the
/// size is that in `found`, or that of a rate on the series' time scale, or 1.
Vector scattered(const MeasuredSeries& series, const Vector& given, const Vector& found,
                 double decades, std::uint64_t seed, std::size_t number);

}  // namespace dagnet
