// Equations and bounds that the weights must meet, and the way back to them.
#pragma once

#include <optional>

#include <dagnet/network/network.hpp>
#include <dagnet/train/objective/weight_function.hpp>

namespace dagnet {

/// A bound on an expression of the weights.
struct Limit {
  Expr value;
  Range range;
};

class Constraints {
 public:
  static constexpr double tolerance = 1e-13;

  /// `bounds` has an entry for each weight, or none.
  Constraints(std::vector<Expr> equations, std::vector<Range> bounds, std::size_t weights,
              const Backend& backend, const std::vector<Limit>& limits = {});

  /// Whether more than clamp() is needed to meet them.
  bool needs_projection() const { return equations_.size() + ranges_.size() > 0; }

  const std::vector<Expr>& equations() const { return equations_.expressions(); }
  const std::vector<Range>& bounds() const { return bounds_; }
  void clamp(std::span<double> weights) const;

  /// Whether moving weight i in this direction would leave its bounds at once.
  bool is_blocked(std::size_t i, double weight, double direction) const;

  /// Moves the weights onto the equations, within the bounds and limits, by damped Newton steps of
  /// least norm in the variables scale[i] * weights[i]. False if that fails in `iterations` steps.
  /// The limits that are `held` end on their nearer end.
  bool project(Vector& weights, std::size_t iterations = 200, std::span<const double> scale = {},
               std::span<const std::size_t> held = {}, bool with_limits = true) const;

  bool is_within_limits(std::span<const double> weights) const;
  /// The sum of how far each limit is passed.
  double excess(std::span<const double> weights) const;

  /// The limits near some weights, to first order.
  struct Limits {
    Vector values;
    Matrix slopes;
    std::span<const Range> ranges;

    struct Hit {
      std::size_t limit;
      double share;  ///< Of the change, after which it is reached.
      bool rests;    ///< The weights are on it already.
    };
    /// The limit, of those not held, that a change of the weights runs into first.
    std::optional<Hit> first_hit(const Vector& change, std::span<const std::size_t> held) const;
  };
  Limits limits_at(std::span<const double> weights) const;

  /// The equations' Jacobian by the scaled variables, with rows of length 1.
  Matrix normals(std::span<const double> weights, std::span<const double> scale) const;

  Vector residuals(std::span<const double> weights) const { return equations_.values(weights); }
  Matrix jacobian(std::span<const double> weights) const { return equations_.jacobian(weights); }

 private:
  Vector newton_step(const Vector& weights, Matrix normals, const Vector& residuals,
                     double damping) const;

  class Projection;

  WeightFunction equations_;
  WeightFunction limited_;
  std::vector<Range> ranges_;  ///< Of those.
  std::vector<Range> bounds_;
  Backend backend_;
};

}  // namespace dagnet
