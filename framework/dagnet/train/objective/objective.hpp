// What an optimiser sees of a training problem: a loss, and its derivatives by the weights.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <dagnet/network/network.hpp>
#include <dagnet/train/objective/arrow.hpp>

namespace dagnet {

enum class ErrorKind {
  mse,
  sse,
  mae,
  max_abs,
  cross_entropy,
  log_error,
  principal_error,
  likelihood
};

/// Throws MistakeError for an unknown name.
ErrorKind error_kind(std::string_view name);
std::string name_of(ErrorKind kind);
std::vector<std::string> error_names();

/// Whether the error is a sum of squares, or can be minimised as one by reweighting.
bool is_least_squares(ErrorKind kind);

/// A quadratic model of the loss near some weights. With [R z] the triangle's first rows,
///
///     loss(w + d) ~ loss + |R d + z|^2 - |z|^2 + slope . d
struct Linearization {
  Linearization(std::size_t weights, const Backend& backend)
      : triangle(weights + 1, backend), slope(weights) {}

  Linearization(Arrow groups, const Backend& backend)
      : triangle(1, backend), arrow(std::move(groups)), slope(arrow->groups().size) {}

  Vector gradient() const { return arrow ? arrow->gradient(slope) : triangle.gradient(slope); }
  bool is_finite() const {
    return all_finite(slope) && (arrow ? arrow->is_finite() : all_finite(triangle.r().entries));
  }

  /// loss - (the model's value at w + step).
  double predicted_gain(std::span<const double> step) const;

  double loss = 0;
  Triangle triangle;           ///< Of the Jacobian, with the residuals as a last column.
  std::optional<Arrow> arrow;  ///< In place of that, where groups have weights of their own.
  Vector slope;                ///< The gradient of whatever is not a square.

  // For a loss that is computed only to a tolerance.
  double noise = 0;       ///< A difference of losses that may be just its error.
  double negligible = 0;  ///< A gain that is not worth a step.

  /// If set: J' (r(trial) - r - J step), for a trial that `step` led to. It tells how the residuals
  /// r bent away from their tangent, and is cheap just after the trial's loss was taken.
  std::function<Vector(std::span<const double> trial, std::span<const double> step)> correction =
      {};
};

/// A loss that is the largest magnitude of its residuals, plus its penalties, near some weights.
struct Extremes {
  Vector residuals;  ///< Those that may be the largest after a step.
  Matrix jacobian;   ///< Of those.
  Vector slope;      ///< Of the penalties.
  std::function<Vector(std::span<const double> weights)> residuals_at;  ///< The same, elsewhere.
};

/// All members may be called from several threads at once, and give the same bits on any number.
class Objective {
 public:
  using Weights = std::span<const double>;

  virtual ~Objective() = default;

  virtual double loss(Weights weights) const = 0;

  /// Returns the loss as well. By default it is read off the linearization.
  virtual double gradient(Weights weights, std::span<double> result) const;

  /// Only for least-squares errors.
  virtual Linearization linearize(Weights weights) const = 0;

  /// The same with the curvature that standard errors take, where that is another.
  virtual Linearization information(Weights weights) const { return linearize(weights); }

  /// Gives those weights their best values within the bounds for which a formula is known, such as
  /// a scale or a level of noise. Returns the loss.
  virtual double solve_closed_forms(std::span<double> weights,
                                    const std::vector<Range>& /*bounds*/) const {
    return loss(weights);
  }

  /// Only for max_abs over rows.
  virtual Extremes extremes(Weights weights) const;

  /// How many samples a batch can be drawn from, or 0 if the loss cannot be split so.
  virtual std::size_t samples() const { return 0; }

  /// As gradient, but estimated from some of the samples.
  virtual double batch_gradient(Weights weights, std::span<const std::size_t> /*batch*/,
                                std::span<double> result) const {
    return gradient(weights, result);
  }

  /// An estimate of the loss from a part of the data, which is another in each round.
  virtual double rough_loss(Weights weights, std::size_t /*round*/) const { return loss(weights); }

  /// Says what first went non-finite at these weights, or nothing if it cannot tell.
  virtual std::string diagnose(Weights /*weights*/) const { return {}; }
};

}  // namespace dagnet
