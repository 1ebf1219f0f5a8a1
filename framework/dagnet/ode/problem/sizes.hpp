// The sizes of a problem's variables.
#pragma once

#include <span>

#include <dagnet/ode/problem/diagnosis.hpp>

namespace dagnet {

/// The largest magnitude of each variable, in the states that it has been shown.
class Sizes {
 public:
  explicit Sizes(const Problem& problem)
      : problem_(problem), largest_(problem.text().state.size()) {}

  void see(std::span<const double> state);
  const Vector& of_variables() const { return largest_; }

  /// Set if the problem has no scale, and the sizes are too unlike for one absolute error.
  Diagnosis mismatch() const;

  /// Set if a variable stays below the absolute error that is allowed for its components.
  Diagnosis below(std::span<const double> allowed, std::span<const double> member) const;

 private:
  const Problem& problem_;
  Vector largest_;
};

/// Each variable's size along the middle member's solution, as far as that can be followed. It is
/// rounded to three digits, and is 1 for a variable that stays 0.
Vector automatic_scale(const Problem& problem);

}  // namespace dagnet
