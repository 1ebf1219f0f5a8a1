// Which variables cannot cross 0, because their slope there does not point across.
//
// It is found by probing the slopes at states that have zeros, so it is a guess. Whoever acts on it
// asks the equation again where a variable does reach 0: see crossings.hpp.
#pragma once

#include <vector>

namespace dagnet {

class Problem;

/// Of one part of the state.
struct Sign {
  double side = 0;             ///< 1 or -1, as it begins; 0 if it may cross.
  bool is_declared = false;    ///< By `nonnegative`.
  bool stays_at_zero = false;  ///< Its slope there is 0, so it crosses in neither direction.
  /// It may grow in proportion to itself, or to others that do, as an epidemic does. Its relative
  /// error then counts however small it gets.
  bool can_regrow = false;
};

std::vector<Sign> find_signs(const Problem& problem);

}  // namespace dagnet
