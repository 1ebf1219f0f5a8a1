#include <algorithm>
#include <cmath>
#include <limits>
#include <span>
#include <utility>
#include <vector>

#include <dagnet/train/objective/triangle.hpp>
#include <dagnet/train/optimize/constraints.hpp>

namespace dagnet {
namespace {

/// Divides the columns by `scale` and the rows by their lengths, which it returns.
Vector normalize(Matrix& jacobian, std::span<const double> scale) {
  Vector lengths(jacobian.rows);
  for (std::size_t i = 0; i < jacobian.rows; ++i) {
    const std::span<double> row = jacobian.row(i);
    for (std::size_t j = 0; j < scale.size(); ++j) {
      row[j] /= scale[j];
    }
    lengths[i] = norm(row) > 0 ? norm(row) : 1;
    std::ranges::for_each(row, [&](double& x) { x /= lengths[i]; });
  }
  return lengths;
}

Vector divided(Vector values, std::span<const double> divisors) {
  for (std::size_t i = 0; i < divisors.size(); ++i) {
    values[i] /= divisors[i];
  }
  return values;
}

/// An equation between large numbers cannot hold to the tolerance, only to their rounding.
bool holds(const Vector& residuals, const Matrix& jacobian, const Vector& weights) {
  for (std::size_t i = 0; i < residuals.size(); ++i) {
    double size = 0;
    for (std::size_t j = 0; j < weights.size(); ++j) {
      size += std::abs(jacobian(i, j) * weights[j]);
    }
    if (!(std::abs(residuals[i]) <= std::max(Constraints::tolerance / 2, epsilon * size))) {
      return false;
    }
  }
  return true;
}

}  // namespace

Constraints::Constraints(std::vector<Expr> equations, std::vector<Range> bounds,
                         std::size_t weights, const Backend& backend)
    : equations_(std::move(equations), weights, backend),
      bounds_(std::move(bounds)),
      backend_(backend) {}

void Constraints::clamp(std::span<double> weights) const {
  for (std::size_t i = 0; i < bounds_.size(); ++i) {
    weights[i] = std::clamp(weights[i], bounds_[i].low, bounds_[i].high);
  }
}

bool Constraints::is_blocked(std::size_t i, double weight, double direction) const {
  return !bounds_.empty() && ((direction < 0 && weight <= bounds_[i].low) ||
                              (direction > 0 && weight >= bounds_[i].high));
}

Matrix Constraints::normals(std::span<const double> weights, std::span<const double> scale) const {
  Matrix jacobian = equations_.jacobian(weights);
  normalize(jacobian, scale);
  return jacobian;
}

/// -J' (J J' + damping^2)^-1 residuals, over the weights that their bounds let move. The damping
/// makes up for equations that depend on each other.
Vector Constraints::newton_step(const Vector& weights, Matrix normals, const Vector& residuals,
                                double damping) const {
  while (true) {
    Triangle triangle(normals.rows, backend_);
    triangle.absorb(transposed(normals));
    triangle.absorb_diagonal(normals.rows, damping);
    Vector step = triangle.solve(triangle.solve_transposed(residuals)) * normals;
    bool blocked = false;
    for (std::size_t j = 0; j < step.size(); ++j) {
      step[j] = -step[j];
      if (is_blocked(j, weights[j], step[j])) {
        blocked = true;
        for (std::size_t i = 0; i < normals.rows; ++i) {
          normals(i, j) = 0;
        }
      }
    }
    if (!blocked) {
      return step;
    }
  }
}

bool Constraints::project(Vector& weights, std::size_t iterations,
                          std::span<const double> scale) const {
  constexpr double least_damping = 1e-7;
  constexpr std::size_t most_retries = 12;
  clamp(weights);
  if (!has_equations()) {
    return true;
  }
  Vector residuals = equations_.values(weights);
  double caution = 0.01;
  for (std::size_t iteration = 0; iteration < iterations && largest(residuals) > 2 * epsilon;
       ++iteration) {
    Matrix normals = equations_.jacobian(weights);
    const Vector lengths = normalize(normals, scale);
    const Vector distances = divided(residuals, lengths);
    const bool close = largest(residuals) <= tolerance / 16;
    bool improved = false;
    for (std::size_t retry = 0; !improved && retry < (close ? 1 : most_retries); ++retry) {
      const double damping = std::max(caution * std::min(norm(distances), 1.0), least_damping);
      Vector trial = weights;
      add_scaled(trial, 1, divided(newton_step(weights, normals, distances, damping), scale));
      clamp(trial);
      Vector trial_residuals = equations_.values(trial);
      improved = norm(divided(trial_residuals, lengths)) < norm(distances);
      caution = improved ? caution / 2 : 4 * damping / std::min(norm(distances), 1.0);
      if (improved) {
        weights = std::move(trial);
        residuals = std::move(trial_residuals);
      }
    }
    if (!improved || close) {
      break;
    }
  }
  return largest(residuals) <= tolerance / 2 ||
         holds(residuals, equations_.jacobian(weights), weights);
}

}  // namespace dagnet
