// The members that a random sample seldom has, and that are often the hardest.
#pragma once

#include <dagnet/ode/problem/problem.hpp>

namespace dagnet {

/// Up to so many: the corners of the ranges, then each end with the others in the middle, then
/// places ever nearer to an end. None if no parameter varies.
Matrix extreme_members(const Problem& problem, std::size_t most, std::uint64_t seed);

/// Members within this share of each range around the given ones, which take turns.
Matrix members_near(const Problem& problem, const std::vector<Vector>& centres, double share,
                    std::size_t count, std::uint64_t seed);

}  // namespace dagnet
