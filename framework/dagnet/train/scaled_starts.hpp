// Start values that are guessed from the sizes of the data, for a fit whose own lead nowhere.
#pragma once

#include <dagnet/data/samples.hpp>
#include <dagnet/train/optimize/optimizer.hpp>

namespace dagnet {

/// Random weights, each of which may be the given one, a place, a width or a rate along an input, a
/// height of a target, or of any size at all. They depend only on the arguments.
std::vector<Vector> scaled_guesses(const Samples& samples, const Constraints& constraints,
                                   const Vector& given, std::size_t count);

/// Tries many such weights, and returns at most `count` with a low `error`, the lowest first.
std::vector<Vector> scaled_starts(const Objective& error, const Samples& samples,
                                  const Constraints& constraints, const Vector& given,
                                  std::size_t count, std::uint64_t seed);

}  // namespace dagnet
