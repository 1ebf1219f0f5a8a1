// The distributions that a spec can name.
#pragma once

#include <cmath>
#include <numbers>

#include <dagnet/base/random.hpp>

namespace dagnet {

struct Distribution {
  enum class Kind {
    uniform,     ///< [low, high]
    normal,      ///< [mean, sd]
    lognormal,   ///< [median, sd of the logarithm]
    loguniform,  ///< [low, high]
  };

  Kind kind;
  double first;
  double second;

  bool has_ends() const { return kind == Kind::uniform || kind == Kind::loguniform; }

  /// The value that lies where a standard normal draw z does.
  double at_normal(double z) const {
    if (!has_ends()) {
      return kind == Kind::normal ? first + second * z : first * std::exp(second * z);
    }
    const double share = std::erfc(-z / std::numbers::sqrt2) / 2;
    return kind == Kind::uniform ? std::lerp(first, second, share)
                                 : first * std::pow(second / first, share);
  }

  double median() const { return at_normal(0); }

  double draw(Random& random) const {
    if (kind == Kind::uniform) {
      return random.uniform(first, second);
    }
    if (kind == Kind::loguniform) {
      return std::exp(random.uniform(std::log(first), std::log(second)));
    }
    // By Box and Muller.
    const double radius = second * std::sqrt(-2 * std::log(1 - random.uniform()));
    const double deviation = radius * std::cos(random.uniform(0, 2 * std::numbers::pi));
    return kind == Kind::normal ? first + deviation : first * std::exp(deviation);
  }
};

}  // namespace dagnet
