// Equations and bounds that the weights must meet, and the way back to them.
#pragma once

#include <dagnet/network/network.hpp>
#include <dagnet/train/objective/weight_function.hpp>

namespace dagnet {

class Constraints {
 public:
  static constexpr double tolerance = 1e-13;

  /// `bounds` has an entry for each weight, or none.
  Constraints(std::vector<Expr> equations, std::vector<Range> bounds, std::size_t weights,
              const Backend& backend);

  bool has_equations() const { return equations_.size() > 0; }

  void clamp(std::span<double> weights) const;

  /// Whether moving weight i in this direction would leave its bounds at once.
  bool is_blocked(std::size_t i, double weight, double direction) const;

  /// Moves the weights onto the equations, within the bounds, by damped Newton steps of least norm
  /// in the variables scale[i] * weights[i]. False if that fails in `iterations` steps.
  bool project(Vector& weights, std::size_t iterations = 200,
               std::span<const double> scale = {}) const;

  /// The equations' Jacobian by the scaled variables, with rows of length 1.
  Matrix normals(std::span<const double> weights, std::span<const double> scale) const;

  Vector residuals(std::span<const double> weights) const { return equations_.values(weights); }
  Matrix jacobian(std::span<const double> weights) const { return equations_.jacobian(weights); }

 private:
  Vector newton_step(const Vector& weights, Matrix normals, const Vector& residuals,
                     double damping) const;

  WeightFunction equations_;
  std::vector<Range> bounds_;
  Backend backend_;
};

}  // namespace dagnet
