// Start values that are guessed from the sizes of the data, for a fit whose own lead nowhere.
#pragma once

#include <dagnet/data/samples.hpp>
#include <dagnet/train/optimize/optimizer.hpp>

namespace dagnet {

/// Tries many weights around `given`, each of which may be a place, a width or a rate along an
/// input, or a height of a target. Returns at most `count` with a low `error`, the lowest first.
/// They depend only on the arguments.
std::vector<Vector> scaled_starts(const Objective& error, const Samples& samples,
                                  const Constraints& constraints, const Vector& given,
                                  std::size_t count, std::uint64_t seed);

}  // namespace dagnet
