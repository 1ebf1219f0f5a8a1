// What a user asks of tuning.
#pragma once

#include <string>

#include <dagnet/ode/solve/emulator.hpp>

namespace dagnet {

struct Target {
  double digits = 0;
  std::string cost = "operations";  ///< Or "evaluations".
  std::string effort = "normal";    ///< Or "quick", or "thorough".
  TunedOutputs outputs = {};

  /// A member may miss the digits by so many, wherever it lies in the ranges.
  static constexpr double most_missed = 1;

  /// The one of these that goes with the effort.
  template <class T>
  T by_effort(T quick, T normal, T thorough) const {
    return effort == "quick" ? quick : (effort == "normal" ? normal : thorough);
  }
};

}  // namespace dagnet
