// From trained weights to a method in fractions that has its order exactly.
#pragma once

#include <dagnet/ode/method/rational.hpp>
#include <dagnet/ode/method/wired_method.hpp>
#include <dagnet/train/optimize/constraints.hpp>

namespace dagnet {

/// Rounds as many of c, b and a, in that order, as the constraints leave free, and solves for the
/// rest. With c and b rounded first, what remains is linear for the usual families, and so
/// rational.
class FractionFinder {
 public:
  FractionFinder(const WiredTableau& method, std::size_t order, const Constraints& constraints,
                 std::size_t weights, const Backend& backend);

  /// Moves the weights to the fractions that it returns, whose order conditions it has proved in
  /// exact arithmetic. It tries smaller denominators before it gives up and leaves the weights.
  std::optional<Coefficients<Rational>> round(Vector& weights, std::int64_t max_denominator) const;

 private:
  std::vector<std::size_t> free_quantities(const Vector& weights) const;
  bool solve(Vector& weights, const std::vector<std::size_t>& chosen, const Vector& targets) const;
  std::optional<Coefficients<Rational>> recognize(const Vector& weights) const;

  const WiredTableau& method_;
  std::size_t order_;
  const Constraints& constraints_;
  WeightFunction quantities_;  ///< c, b, a.
};

}  // namespace dagnet
