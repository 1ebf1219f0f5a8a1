#include <algorithm>
#include <cmath>

#include <dagnet/base/random.hpp>
#include <dagnet/ode/problem/problem.hpp>
#include <dagnet/ode/problem/signs.hpp>

namespace dagnet {
namespace {

class SignFinder {
 public:
  explicit SignFinder(const Problem& problem)
      : problem_(problem),
        members_(problem.draw_members(8, 0, "signs")),
        first_(problem.initial(problem.middle_member())),
        ends_(chained(Vector{problem.interval.low},
                      problem.switches.breaks(problem.middle_member(), problem.interval).times,
                      std::array{problem.interval.high})),
        signs_(problem.parts.size(), {.side = 1, .stays_at_zero = true}),
        rises_(signs_.size()) {
    for (std::size_t part = 0; part < signs_.size(); ++part) {
      const std::size_t begin = part_of_.size();
      part_of_.resize(begin + problem.parts[part], part);
      const auto [low, high] =
          std::ranges::minmax(std::span(first_).subspan(begin, problem.parts[part]));
      signs_[part].is_declared = problem.is_nonnegative(part);
      signs_[part].side = low >= 0 || signs_[part].is_declared ? 1 : (high <= 0 ? -1 : 0);
    }
  }

  std::vector<Sign> find() {
    settle([&] { return probe_crossings(); });
    for (Sign& sign : signs_) {
      // Far from a front, diffusion takes some point of a grid just below 0 in nearly every step.
      sign.side = problem_.is_field() && !sign.stays_at_zero && !sign.is_declared ? 0 : sign.side;
      sign.can_regrow = sign.side != 0;
    }
    settle([&] { return probe_sources(); });
    for (std::size_t part = 0; part < signs_.size(); ++part) {
      signs_[part].can_regrow = signs_[part].can_regrow && rises_[part];
    }
    return signs_;
  }

 private:
  /// Probes until many in a row have changed nothing. One probe of a field tries many points.
  void settle(const std::function<bool()>& probe) {
    const int enough = problem_.is_field() ? 6 : 64;
    const auto has_side = [](const Sign& sign) { return sign.side != 0; };
    for (int quiet = 0, all = 0;
         quiet < enough && all < 16 * enough && std::ranges::any_of(signs_, has_side); ++all) {
      quiet = probe() ? 0 : quiet + 1;
    }
  }

  /// Each variable is on its own side, at about its first size or well below.
  Vector random_state() {
    const double usual = largest(first_) > 0 ? largest(first_) : 1;
    Vector state(first_.size());
    for (std::size_t c = 0; c < state.size(); ++c) {
      const double side = signs_[part_of_[c]].side;
      const double size = first_[c] != 0 && random_.below(2) == 0 ? std::abs(first_[c]) : usual;
      state[c] = (side != 0 ? side : (random_.below(2) == 0 ? 1 : -1)) * size *
                 std::exp(random_.uniform(-7, 1));
    }
    return state;
  }

  Vector slopes_at(const Vector& state) {
    // A short pulse is as likely as a long pause.
    const std::size_t stretch = random_.below(ends_.size() - 1);
    return problem_.slopes(random_.uniform(ends_[stretch], ends_[stretch + 1]), state,
                           members_.row(random_.below(members_.rows)));
  }

  bool probe_crossings() {
    Vector state = random_state();
    std::ranges::for_each(state, [&](double& y) { y = random_.below(4) == 0 ? 0 : y; });
    const Vector slopes = slopes_at(state);
    bool has_changed = false;
    for (std::size_t c = 0; c < state.size(); ++c) {
      Sign& sign = signs_[part_of_[c]];
      if (sign.side * slopes[c] > 0) {
        rises_[part_of_[c]] = true;
      }
      if (state[c] == 0 && std::abs(slopes[c]) > 0) {
        sign.stays_at_zero = false;
        has_changed = has_changed || sign.side * slopes[c] < 0;
        sign.side = sign.side * slopes[c] < 0 ? 0 : sign.side;
      }
    }
    return has_changed;
  }

  /// Leaves the largest set of variables that stay at 0 together.
  bool probe_sources() {
    Vector state = random_state();
    for (std::size_t c = 0; c < state.size(); ++c) {
      state[c] = signs_[part_of_[c]].can_regrow ? 0 : state[c];
    }
    const Vector slopes = slopes_at(state);
    bool has_changed = false;
    for (std::size_t c = 0; c < state.size(); ++c) {
      if (std::abs(slopes[c]) > 0) {
        has_changed = std::exchange(signs_[part_of_[c]].can_regrow, false) || has_changed;
      }
    }
    return has_changed;
  }

  const Problem& problem_;
  Matrix members_;
  Vector first_;
  Vector ends_;  ///< Of the stretches between breaks.
  std::vector<Sign> signs_;
  std::vector<bool> rises_;
  std::vector<std::size_t> part_of_;  ///< Of each component.
  Random random_{0, "signs"};
};

}  // namespace

std::vector<Sign> find_signs(const Problem& problem) {
  if (!problem.needs_bdf()) {
    std::vector<Sign> signs = SignFinder(problem).find();
    if (problem.derivatives() > 0) {  // Those may have either sign.
      signs.resize(problem.own_size());
      signs.resize(problem.size());
    }
    return signs;
  }
  // Probes cannot tell the slopes of these at 0.
  std::vector<Sign> signs(problem.parts.size());
  for (std::size_t part = 0; part < signs.size(); ++part) {
    signs[part].is_declared = problem.is_nonnegative(part);
    signs[part].side = signs[part].is_declared ? 1 : 0;
  }
  return signs;
}

}  // namespace dagnet
