// A gradient, tested against finite differences of the loss.
#pragma once

#include <optional>

#include <dagnet/train/objective/objective.hpp>

namespace dagnet {

struct GradientCheck {
  double loss = 0;
  Vector gradient;
  std::size_t tested = 0;       ///< Entries; of many, an evenly spread few.
  std::size_t kinks = 0;        ///< Tested entries at which the loss has a corner.
  double worst_difference = 0;  ///< Relative, over the smooth entries.
  std::optional<std::size_t> wrong_entry = {};
  double expected = 0;  ///< What finite differences give for the wrong entry.
};

struct GradientTest {
  std::size_t most_tested = 64;
  double noise = 0;                       ///< How far the loss may be off, beyond its rounding.
  std::vector<bool> are_logarithms = {};  ///< Their steps do not follow their sizes.
};

/// Throws Error, with the cause, if the loss or the gradient is not finite.
GradientCheck check_gradient(const Objective& objective, const Vector& weights,
                             const GradientTest& test = {});

}  // namespace dagnet
