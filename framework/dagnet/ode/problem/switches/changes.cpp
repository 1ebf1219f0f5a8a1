#include <algorithm>
#include <cmath>
#include <numeric>

#include <dagnet/base/parallel.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/ode/problem/switches/changes.hpp>

namespace dagnet {
namespace {

class ChangeFinder {
 public:
  explicit ChangeFinder(const std::function<Enclosure(Enclosure)>& branch) : branch_(branch) {}

  /// Splits the range until each part is constant, or too short for a double to resolve a pulse.
  /// False if that takes too long, as for sin(t)^2 + cos(t)^2 > 1.
  bool subdivide(Range within) {
    constexpr std::size_t first_splits = 4096;
    constexpr std::size_t splits_for_a_change = 256;
    const double least = 1e-18 * (within.high - within.low);
    std::vector<std::pair<Sample, Sample>> open{{at(within.low), at(within.high)}};
    for (std::size_t splits = 0; !open.empty() && found.size() <= most_breaks;) {
      throw_if_interrupted();
      const auto [left, right] = open.back();
      open.pop_back();
      if (left.branch != right.branch) {
        const auto [before, after] = first_change(left, right);
        open.insert(open.end(), {{after, right}, {left, before}});
      } else if (right.t - left.t > 1e-13 * std::abs(left.t) + least &&
                 !branch_({left.t, right.t}).is_constant()) {
        if (++splits > first_splits + splits_for_a_change * found.size()) {
          return false;
        }
        const Sample middle = at(std::midpoint(left.t, right.t));
        open.insert(open.end(), {{middle, right}, {left, middle}});
      }
    }
    return true;
  }

  void sample(Range within) {
    constexpr std::size_t looks = 4096;
    Sample left = at(within.low);
    for (std::size_t i = 1; i <= looks; ++i) {
      // Uneven places cannot keep time with a period.
      const auto place = static_cast<double>(i);
      const double uneven = i == looks ? place : place + std::sin(place * place) / 3;
      const Sample right = at(std::lerp(within.low, within.high, uneven / looks));
      while (left.branch != right.branch && found.size() <= most_breaks) {
        left = first_change(left, right).second;
      }
      left = right;
    }
  }

  Vector found;

 private:
  struct Sample {
    double t;
    double branch;
  };

  Sample at(double t) const { return {t, branch_(Enclosure(t)).low}; }

  /// Notes a change, and returns the neighbouring doubles on its two sides.
  std::pair<Sample, Sample> first_change(Sample left, Sample right) {
    for (double t = std::midpoint(left.t, right.t); t > left.t && t < right.t;
         t = std::midpoint(left.t, right.t)) {
      const Sample middle = at(left.t < 0 && right.t > 0 ? 0 : t);
      (middle.branch == left.branch ? left : right) = middle;
    }
    // The neighbour with the shorter decimal text is likely the number that the user wrote.
    found.push_back(exact_text(left.t).size() < exact_text(right.t).size() ? left.t : right.t);
    return {left, right};
  }

  const std::function<Enclosure(Enclosure)>& branch_;
};

}  // namespace

Changes changes_of(const std::function<Enclosure(Enclosure)>& branch, Range within) {
  ChangeFinder finder(branch);
  const bool are_certain = finder.subdivide(within);
  if (!are_certain) {
    finder.sample(within);
  }
  std::ranges::sort(finder.found);
  return {std::move(finder.found), are_certain};
}

}  // namespace dagnet
