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
