// The step of Levenberg-Marquardt: the minimum of a linearization within a radius.
#pragma once

#include <optional>

#include <dagnet/train/objective/objective.hpp>

namespace dagnet {

class TrustRegion {
 public:
  /// Steps are basis * y, or y itself, divided by `scale`; the radius bounds |y|.
  TrustRegion(const Linearization& model, Vector scale, std::optional<Matrix> basis,
              const Backend& backend);

  /// Steps leave the `held` weights alone.
  TrustRegion(const Linearization& model, Vector scale, const std::vector<bool>& held,
              const Backend& backend);

  struct Step {
    Vector change;  ///< In the weights.
    double length = 0;
    double damping = 0;  ///< 0 for the full Gauss-Newton step.
    Arrow damped;
  };

  Step solve(double radius) const;

  const std::vector<bool>& held() const { return held_; }

  /// The step's change, with what makes up for this Linearization::correction.
  Vector corrected(const Step& step, Vector correction) const;

  /// The norm of the loss's gradient along the directions that steps may take, in the weights'
  /// units.
  double gradient_norm() const;

 private:
  Vector minimum_of(const Arrow& triangle) const;
  Vector gradient() const { return triangle_.gradient(slope_); }

  Vector scale_;
  std::optional<Matrix> basis_;
  std::vector<bool> held_;
  Arrow triangle_;  ///< The model in terms of y.
  Vector slope_;
};

}  // namespace dagnet
