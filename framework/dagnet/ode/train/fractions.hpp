// From trained weights to a method in fractions that has its order exactly.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include <dagnet/base/fraction.hpp>
#include <dagnet/ode/train/trainable.hpp>
#include <dagnet/train/optimize/constraints.hpp>

namespace dagnet {

struct Fractions {
  std::vector<std::string> entries;  ///< For each of TrainableMethod::entries.
  std::vector<std::string> times;    ///< Of each stage, as a share of h.
};

/// Rounds as many quantities as the constraints leave free, and solves for the rest. The stage
/// times and the outputs' coefficients come first: what remains is then linear for the usual
/// families, and so rational.
class FractionFinder {
 public:
  /// The method must have a form.
  FractionFinder(const TrainableMethod& method, std::size_t order, const Constraints& constraints,
                 const Backend& backend);

  /// Moves the weights to the fractions that it returns, whose order conditions it has proved in
  /// exact arithmetic. It tries smaller denominators before it gives up and leaves the weights.
  std::optional<Fractions> round(Vector& weights, std::int64_t max_denominator) const;

 private:
  std::vector<std::size_t> free_quantities(const Vector& weights) const;
  bool solve(Vector& weights, const std::vector<std::size_t>& chosen, const Vector& targets) const;
  std::optional<Fractions> recognize(Vector& weights) const;

  const TrainableMethod& method_;
  std::size_t order_;
  bool with_time_;
  const Constraints& constraints_;
  WeightFunction quantities_;
};

}  // namespace dagnet
