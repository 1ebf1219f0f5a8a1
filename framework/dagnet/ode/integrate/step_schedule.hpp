// A list of step sizes that all members of a problem take.
#pragma once

#include <memory>

#include <dagnet/linalg/matrix.hpp>

namespace dagnet {

struct StepSchedule {
  Vector times;   ///< The inner times of the steps' ends, after the first time.
  Vector breaks;  ///< Those among them at which a dose is due or the slopes jump, and the last.

  std::size_t steps() const { return times.size() - 1; }

  /// With this many steps, and at least one for each break. They are spread as these are, each of
  /// which counts with its weight if there are any.
  std::shared_ptr<const StepSchedule> resized(std::size_t count, Vector weights = {}) const;
};

}  // namespace dagnet
