#include <cmath>
#include <numbers>

#include <dagnet/train/uncertainty.hpp>

namespace dagnet {
namespace {

/// The share of Student's distribution within t = sqrt(n) tan(angle), which is a finite series.
double student_share(std::size_t n, double angle) {
  const double cosine = std::cos(angle);
  double series = 0;
  double term = n % 2 == 0 ? 1 : cosine;
  for (std::size_t k = n % 2; k + 2 <= n; k += 2) {
    series += term;
    term *= cosine * cosine * static_cast<double>(k + 1) / static_cast<double>(k + 2);
  }
  series *= std::sin(angle);
  return n % 2 == 0 ? series : (angle + series) * 2 / std::numbers::pi;
}

}  // namespace

double student_95(std::size_t degrees_of_freedom) {
  const auto n = static_cast<double>(degrees_of_freedom);
  if (degrees_of_freedom > 1000) {  // Fisher's expansion, which is then good to 3e-9.
    constexpr double z = 1.959963984540054;
    return z + z * (z * z + 1) / (4 * n) + z * ((5 * z * z + 16) * z * z + 3) / (96 * n * n);
  }
  Range angle{0, std::numbers::pi / 2};
  while (angle.high - angle.low > 1e-14) {
    const double middle = (angle.low + angle.high) / 2;
    (student_share(degrees_of_freedom, middle) < 0.95 ? angle.low : angle.high) = middle;
  }
  return std::sqrt(n) * std::tan(angle.high);
}

Range Uncertainty::interval(std::size_t entry, double value) const {
  const double half = coverage * standard_errors[entry];
  return {value - half, value + half};
}

double Uncertainty::correlation(std::size_t a, std::size_t b) const {
  if (std::ranges::binary_search(undetermined, a) || std::ranges::binary_search(undetermined, b)) {
    return std::nan("");
  }
  const double cosine =
      dot(spread.row(a), spread.row(b)) / norm(spread.row(a)) / norm(spread.row(b));
  return a == b ? 1 : std::clamp(cosine, -1.0, 1.0);
}

double Uncertainty::reach(std::span<const double> slopes) const {
  return coverage * residual_size * norm(slopes * spread);
}

// The covariance is s^2 (J'J)^-1 along the constraints, with s^2 = sse / (residuals - rank). The
// columns are scaled to length 1 first, so that the rank does not depend on the weights' units.
Uncertainty uncertainty_of(const Linearization& model, const ResidualFacts& residuals,
                           const Constraints& constraints, const Vector& weights) {
  const std::size_t size = weights.size();
  const Matrix columns = transposed(model.triangle.r());
  Vector scale(size);
  Matrix scaled(size, size);
  for (std::size_t j = 0; j < size; ++j) {
    scale[j] = norm(columns.row(j)) > 0 ? norm(columns.row(j)) : 1;
    add_scaled(scaled.row(j), 1 / scale[j], columns.row(j));
  }
  const Matrix along = null_space(constraints.normals(weights, scale), 1e-9);
  const Matrix reduced = transposed(scaled) * along;
  const Matrix blind = along * null_space(reduced, residuals.resolution);

  Uncertainty result{Vector(size, infinity)};
  result.spread = along * pseudo_inverse(reduced, residuals.resolution);
  result.degrees_of_freedom = static_cast<std::ptrdiff_t>(residuals.count) -
                              static_cast<std::ptrdiff_t>(along.columns - blind.columns);
  if (result.degrees_of_freedom > 0) {
    result.residual_size = std::sqrt(model.loss / static_cast<double>(result.degrees_of_freedom));
    result.coverage = student_95(static_cast<std::size_t>(result.degrees_of_freedom));
  }
  result.absolute_errors.assign(residuals.have_sigma ? size : 0, infinity);
  for (std::size_t j = 0; j < size; ++j) {
    std::ranges::for_each(result.spread.row(j), [&](double& x) { x /= scale[j]; });
    const bool is_determined = !(norm(blind.row(j)) > std::sqrt(residuals.resolution / 10));
    if (!is_determined) {
      result.undetermined.push_back(j);
    } else if (result.degrees_of_freedom > 0) {
      result.standard_errors[j] = result.residual_size * norm(result.spread.row(j));
    }
    if (is_determined && residuals.have_sigma) {
      result.absolute_errors[j] = norm(result.spread.row(j));
    }
    if (constraints.is_blocked(j, weights[j], 1) || constraints.is_blocked(j, weights[j], -1)) {
      result.at_bounds.push_back(j);
    }
  }
  return result;
}

}  // namespace dagnet
