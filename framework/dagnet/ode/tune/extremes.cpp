#include <algorithm>
#include <bit>
#include <cmath>

#include <dagnet/base/random.hpp>
#include <dagnet/ode/tune/extremes.hpp>

namespace dagnet {

Matrix extreme_members(const Problem& problem, std::size_t most, std::uint64_t seed) {
  constexpr int decades = 4;
  const std::size_t count = problem.parameters.size();
  Random random(seed, "corners");
  std::vector<Vector> all{problem.member_at(&Range::low), problem.member_at(&Range::high)};
  // Of many corners, some at random take half the room.
  const bool has_few = count < std::bit_width(most);
  for (std::size_t k = 1; k + 1 < (has_few ? std::size_t{1} << count : most / 2); ++k) {
    all.push_back(mapped(problem.parameters, [&, j = 0U](const Parameter& p) mutable {
      return (has_few ? k >> j++ : random.below(2)) % 2 == 0 ? p.range.low : p.range.high;
    }));
  }
  for (int decade = 0; decade <= decades; ++decade) {
    const double share = decade == 0 ? 0 : std::pow(0.1, decade);
    for (std::size_t j = 0; j < count && all.size() < 2 * most; ++j) {
      const auto [low, high] = problem.parameters[j].range;
      for (const double value : {std::lerp(low, high, share), std::lerp(high, low, share)}) {
        all.emplace_back(problem.middle_member())[j] = value;
      }
    }
  }
  Matrix members(0, count);
  for (const Vector& member : distinct(all)) {
    if (count > 0 && members.rows < most) {
      members.append_row(member);
    }
  }
  return members;
}

Matrix members_near(const Problem& problem, const std::vector<Vector>& centres, double share,
                    std::size_t count, std::uint64_t seed) {
  Random random(seed, "hardest", std::bit_cast<std::uint64_t>(share));
  Matrix members(count, problem.parameters.size());
  for (std::size_t i = 0; i < count; ++i) {
    for (std::size_t j = 0; j < members.columns; ++j) {
      const auto [low, high] = problem.parameters[j].range;
      members(i, j) = std::clamp(
          centres[i % centres.size()][j] + random.uniform(-share, share) * (high - low), low, high);
    }
  }
  return members;
}

}  // namespace dagnet
