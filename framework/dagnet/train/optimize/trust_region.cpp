#include <algorithm>
#include <cmath>
#include <span>

#include <dagnet/train/optimize/trust_region.hpp>

namespace dagnet {
namespace {

/// Holds still each variable whose column repeats those before it. The data says nothing of it, and
/// a step along it would be rounding noise.
void pin_dependent_columns(Triangle& triangle, std::size_t variables) {
  const Matrix& r = triangle.r();
  for (std::size_t j = 0; j < variables; ++j) {
    double squares = 0;
    for (std::size_t i = 0; i <= j; ++i) {
      squares += r(i, j) * r(i, j);
    }
    if (std::abs(r(j, j)) <= 1e-13 * std::sqrt(squares)) {
      Matrix pin(1, r.columns);
      pin(0, j) = squares > 0 ? std::sqrt(squares) : 1e-8;
      triangle.absorb(pin);
    }
  }
}

}  // namespace

TrustRegion::TrustRegion(const Linearization& model, Vector scale, std::optional<Matrix> basis,
                         const Backend& backend)
    : scale_(std::move(scale)),
      basis_(std::move(basis)),
      triangle_((basis_ ? basis_->columns : scale_.size()) + 1, backend),
      slope_(model.slope) {
  const std::size_t size = scale_.size();
  const auto reduce = [&](std::span<const double> row) {
    Vector scaled(size);
    std::ranges::transform(scale_, row, scaled.begin(),
                           [](double unit, double x) { return x / unit; });
    return basis_ ? scaled * *basis_ : scaled;
  };
  Matrix rows(0, triangle_.r().columns);
  for (std::size_t i = 0; i < size; ++i) {
    Vector row = reduce(model.triangle.r().row(i));
    row.push_back(model.triangle.r()(i, size));
    rows.append_row(row);
  }
  triangle_.absorb(rows);
  slope_ = reduce(slope_);
  pin_dependent_columns(triangle_, slope_.size());
}

double TrustRegion::gradient_norm() const {
  Vector slopes = basis_ ? *basis_ * gradient() : gradient();
  std::ranges::transform(slopes, scale_, slopes.begin(), std::multiplies());
  return norm(slopes);
}

/// y = -R^-1 (z + R'^-1 slope / 2)
Vector TrustRegion::minimum_of(const Triangle& triangle) const {
  Vector target = triangle.solve_transposed(slope_);
  for (std::size_t i = 0; i < target.size(); ++i) {
    target[i] = -(target[i] / 2 + triangle.r()(i, target.size()));
  }
  return triangle.solve(std::move(target));
}

// Newton's method on 1 / |y(damping)| = 1 / radius, which is nearly linear (More, 1978). It closes
// in from below; the bracket only guards against rounding.
TrustRegion::Step TrustRegion::solve(double radius) const {
  constexpr int most_iterations = 30;
  Triangle damped = triangle_;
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
    damped.absorb_diagonal(y.size(), std::sqrt(damping));
    y = minimum_of(damped);
  }
  Step step{basis_ ? *basis_ * y : y, norm(y), damping, std::move(damped)};
  std::ranges::transform(step.change, scale_, step.change.begin(), std::divides());
  return step;
}

Vector TrustRegion::corrected(const Step& step, Vector correction) const {
  std::ranges::transform(correction, scale_, correction.begin(), std::divides());
  const Vector y =
      step.damped.solve(step.damped.solve_transposed(basis_ ? correction * *basis_ : correction));
  Vector change = basis_ ? *basis_ * y : y;
  for (std::size_t j = 0; j < change.size(); ++j) {
    change[j] = step.change[j] - change[j] / scale_[j];
  }
  return change;
}

}  // namespace dagnet
