#include <algorithm>
#include <cmath>

#include <dagnet/ode/bdf/kinks.hpp>

namespace dagnet {
namespace {

/// After the fifth, a kink is in a derivative that no formula sees. With many lags, the later
/// generations are too many to follow, and are left to the control of the error.
std::size_t generations_for(std::size_t lags) {
  constexpr double most_kinks = 250;
  std::size_t generations = 1;
  while (generations < 5 && std::pow(lags, generations + 1) <= most_kinks) {
    ++generations;
  }
  return generations;
}

}  // namespace

Kinks::Kinks(ImplicitSystem& system, bool smooth_out)
    : system_(system),
      smooth_out_(smooth_out),
      generations_(generations_for(system.problem().delays())),
      state_(system.problem().size()),
      now_(system.problem().delays()),
      later_(now_.size()) {}

/// Kernels may round t - lag in different ways, and a lag is itself rounded.
double Kinks::blur(double t) const {
  return 16 * epsilon * (std::abs(t) + std::abs(system_.problem().axis.origin));
}

void Kinks::add(double t, std::size_t generation) {
  kinks_.erase(kinks_.upper_bound(t), kinks_.end());
  if (!kinks_.empty() && t - kinks_.rbegin()->first <= 8 * blur(t)) {
    kinks_.rbegin()->second = std::min(kinks_.rbegin()->second, generation);
  } else if (generation < generations_) {
    kinks_[t] = generation;
  }
}

void Kinks::forget_before(double t) {
  kinks_.erase(kinks_.begin(), kinks_.lower_bound(t));
}

/// Each t - lag.
void Kinks::read_times(const Bdf& bdf, double t, Vector& times) {
  bdf.interpolate(t, state_);
  system_.lags(t, state_, times);
  std::ranges::for_each(times, [t](double& lag) { lag = t - lag; });
}

/// The earliest generation among the kinks that some delay passes.
std::optional<std::size_t> Kinks::passed_between(const Vector& from, const Vector& to) const {
  std::optional<std::size_t> found;
  for (std::size_t k = 0; k < from.size(); ++k) {
    const auto [low, high] = std::minmax(from[k], to[k]);
    for (auto kink = kinks_.upper_bound(low); kink != kinks_.end() && kink->first <= high; ++kink) {
      found = std::min(found.value_or(kink->second), kink->second);
    }
  }
  return found;
}

std::optional<Kinks::Crossing> Kinks::next(const Bdf& bdf, double horizon) {
  if (kinks_.empty()) {
    return std::nullopt;
  }
  Range around{bdf.time(), horizon};
  read_times(bdf, around.low, now_);
  const auto passed_by = [&](double t) {
    read_times(bdf, t, later_);
    return passed_between(now_, later_);
  };
  if (!passed_by(horizon)) {
    return std::nullopt;
  }
  while (around.high - around.low > blur(around.high) + 1e-300) {
    const double middle = (around.low + around.high) / 2;
    (passed_by(middle) ? around.high : around.low) = middle;
  }
  const double behind = around.high + blur(around.high);
  return Crossing{std::max(around.low - blur(around.low), bdf.time()), behind,
                  passed_by(behind).value_or(0) + (smooth_out_ ? 1 : 0)};
}

}  // namespace dagnet
