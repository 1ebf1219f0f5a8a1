#include <algorithm>
#include <cmath>
#include <span>

#include <dagnet/train/optimize/trust_region.hpp>

namespace dagnet {
namespace {

/// A row of the model, in terms of y.
Vector reduced(std::span<const double> row, const Vector& scale,
               const std::optional<Matrix>& basis) {
  Vector scaled(scale.size());
  std::ranges::transform(scale, row, scaled.begin(),
                         [](double unit, double x) { return x / unit; });
  return basis ? scaled * *basis : scaled;
}

Triangle reduced(const Matrix& r, const Vector& scale, const std::optional<Matrix>& basis,
                 const Backend& backend) {
  Triangle triangle((basis ? basis->columns : scale.size()) + 1, backend);
  Matrix rows(0, triangle.r().columns);
  for (std::size_t i = 0; i < scale.size(); ++i) {
    Vector row = reduced(r.row(i), scale, basis);
    row.push_back(r(i, scale.size()));
    rows.append_row(row);
  }
  triangle.absorb(rows);
  return triangle;
}

Vector factors_of(Vector scale, const std::vector<bool>& held) {
  std::ranges::transform(scale, held, scale.begin(),
                         [](double unit, bool is_held) { return is_held ? 0 : 1 / unit; });
  return scale;
}

}  // namespace

TrustRegion::TrustRegion(const Linearization& model, Vector scale, std::optional<Matrix> basis,
                         const Backend& backend)
    : scale_(std::move(scale)),
      basis_(std::move(basis)),
      triangle_(reduced(model.triangle.r(), scale_, basis_, backend)),
      slope_(reduced(model.slope, scale_, basis_)) {
  triangle_.pin_dependent_columns();
}

TrustRegion::TrustRegion(const Linearization& model, Vector scale, const std::vector<bool>& held,
                         const Backend& backend)
    : scale_(std::move(scale)),
      held_(held),
      triangle_((model.arrow ? *model.arrow : Arrow(model.triangle))
                    .scaled(factors_of(scale_, held), backend)),
      slope_(factors_of(scale_, held)) {
  std::ranges::transform(slope_, model.slope, slope_.begin(), std::multiplies());
  triangle_.pin_dependent_columns();
}

double TrustRegion::gradient_norm() const {
  Vector slopes = basis_ ? *basis_ * gradient() : gradient();
  std::ranges::transform(slopes, scale_, slopes.begin(), std::multiplies());
  return norm(slopes);
}

/// y = -R^-1 (z + R'^-1 slope / 2)
Vector TrustRegion::minimum_of(const Arrow& triangle) const {
  const Vector z = triangle.residuals();
  Vector target = triangle.solve_transposed(slope_);
  for (std::size_t i = 0; i < target.size(); ++i) {
    target[i] = -(target[i] / 2 + z[i]);
  }
  return triangle.solve(std::move(target));
}

// Newton's method on 1 / |y(damping)| = 1 / radius, which is nearly linear (More, 1978). It closes
// in from below; the bracket only guards against rounding.
TrustRegion::Step TrustRegion::solve(double radius) const {
  constexpr int most_iterations = 30;
  Arrow damped = triangle_;
  Vector y = minimum_of(damped);
  double damping = 0;
  double low = 0;
  double high = norm(gradient()) / (2 * radius);
  for (int iteration = 0; iteration < most_iterations; ++iteration) {
    const double length = norm(y);
    if (length <= 1.1 * radius && (damping == 0 || length >= 0.9 * radius)) {
      break;
    }
    (length < radius ? high : low) = damping;
    damping += std::pow(length / norm(damped.solve_transposed(y)), 2) * (length - radius) / radius;
    if (!(damping > low && damping < high)) {
      damping = std::max(1e-3 * high, std::sqrt(low * high));
    }
    damped = triangle_;
    damped.absorb_diagonal(std::sqrt(damping));
    y = minimum_of(damped);
  }
  Step step{basis_ ? *basis_ * y : y, norm(y), damping, std::move(damped)};
  std::ranges::transform(step.change, scale_, step.change.begin(), std::divides());
  return step;
}

Vector TrustRegion::corrected(const Step& step, Vector correction) const {
  std::ranges::transform(correction, scale_, correction.begin(), std::divides());
  for (std::size_t j = 0; j < held_.size(); ++j) {
    correction[j] = held_[j] ? 0 : correction[j];
  }
  const Vector y =
      step.damped.solve(step.damped.solve_transposed(basis_ ? correction * *basis_ : correction));
  Vector change = basis_ ? *basis_ * y : y;
  for (std::size_t j = 0; j < change.size(); ++j) {
    change[j] = step.change[j] - change[j] / scale_[j];
  }
  return change;
}

}  // namespace dagnet
