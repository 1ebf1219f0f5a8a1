#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <span>
#include <utility>
#include <vector>

#include <dagnet/base/lists.hpp>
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

double nearer_end(double value, Range range) {
  return value - range.low < range.high - value ? range.low : range.high;
}

}  // namespace

Constraints::Constraints(std::vector<Expr> equations, std::vector<Range> bounds,
                         std::size_t weights, const Backend& backend,
                         const std::vector<Limit>& limits)
    : equations_(std::move(equations), weights, backend),
      limited_(mapped(limits, std::mem_fn(&Limit::value)), weights, backend),
      ranges_(mapped(limits, std::mem_fn(&Limit::range))),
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

Constraints::Limits Constraints::limits_at(std::span<const double> weights) const {
  return ranges_.empty() ? Limits{}
                         : Limits{limited_.values(weights), limited_.jacobian(weights), ranges_};
}

std::optional<Constraints::Limits::Hit> Constraints::Limits::first_hit(
    const Vector& change, std::span<const std::size_t> held) const {
  constexpr double touching = 1e-8;
  std::optional<Hit> first;
  double steepest = 0;
  for (std::size_t k = 0; k < values.size(); ++k) {
    const double move = dot(slopes.row(k), change);
    const double gap = move > 0 ? ranges[k].high - values[k] : values[k] - ranges[k].low;
    // A limit that the equations hold on its end moves only by rounding.
    if (std::abs(move) <= std::max(gap, touching * norm(change)) ||
        std::ranges::count(held, k) > 0) {
      continue;
    }
    const double steepness = std::abs(move) / std::max(gap, touching);
    if (!first || steepness > steepest) {
      first = {k, gap / std::abs(move), gap < touching};
      steepest = steepness;
    }
  }
  return first;
}

bool Constraints::is_within_limits(std::span<const double> weights) const {
  return ranges_.empty() ||
         std::ranges::equal(limited_.values(weights), ranges_, [](double value, Range range) {
           return std::abs(value - std::clamp(value, range.low, range.high)) <= tolerance;
         });
}

double Constraints::excess(std::span<const double> weights) const {
  const Vector values = ranges_.empty() ? Vector() : limited_.values(weights);
  double total = 0;
  for (std::size_t k = 0; k < values.size(); ++k) {
    total += std::abs(values[k] - std::clamp(values[k], ranges_[k].low, ranges_[k].high));
  }
  return total;
}

/// A limit is one more equation while it is held or passed.
class Constraints::Projection {
 public:
  Projection(const Constraints& constraints, std::span<const double> scale,
             std::span<const std::size_t> held, bool with_limits)
      : of_(constraints),
        scale_(scale),
        held_(held),
        with_limits_(with_limits && !of_.ranges_.empty()) {}

  /// Of the equations, and then of the limits.
  Vector residuals(const Vector& weights) const {
    Vector excess = with_limits_ ? of_.limited_.values(weights) : Vector();
    for (std::size_t k = 0; k < excess.size(); ++k) {
      const Range range = of_.ranges_[k];
      excess[k] -= std::ranges::count(held_, k) > 0 ? nearer_end(excess[k], range)
                                                    : std::clamp(excess[k], range.low, range.high);
    }
    return chained(of_.equations_.values(weights), excess);
  }

  /// Returns the residuals' distances, as divided by lengths().
  Vector linearize(const Vector& weights, const Vector& residuals) {
    normals_ = of_.equations_.jacobian(weights);
    limits_ = with_limits_ ? of_.limits_at(weights) : Limits{};
    limit_normals_ = limits_.slopes;
    lengths_ = chained(normalize(normals_, scale_), normalize(limit_normals_, scale_));
    return divided(residuals, lengths_);
  }

  const Vector& lengths() const { return lengths_; }

  /// A limit that the step would run into joins the equations, and the step is found again.
  Vector step(const Vector& weights, const Vector& distances, double damping) const {
    Matrix rows = normals_;
    Vector wanted = slice(distances, 0, rows.rows);
    std::vector<std::size_t> active;
    const auto activate = [&](std::size_t k, double distance) {
      active.push_back(k);
      rows.append_row(limit_normals_.row(k));
      wanted.push_back(distance);
    };
    for (std::size_t k = 0; k < limits_.values.size(); ++k) {
      if (distances[normals_.rows + k] != 0 || std::ranges::count(held_, k) > 0) {
        activate(k, distances[normals_.rows + k]);
      }
    }
    while (true) {
      Vector change = divided(of_.newton_step(weights, rows, wanted, damping), scale_);
      const auto hit = limits_.first_hit(change, active);
      if (!hit) {
        return change;
      }
      activate(hit->limit, -hit->share * dot(limits_.slopes.row(hit->limit), change) /
                               lengths_[normals_.rows + hit->limit]);
    }
  }

 private:
  const Constraints& of_;
  std::span<const double> scale_;
  std::span<const std::size_t> held_;
  bool with_limits_;
  Matrix normals_;
  Limits limits_;
  Matrix limit_normals_;
  Vector lengths_;
};

bool Constraints::project(Vector& weights, std::size_t iterations, std::span<const double> scale,
                          std::span<const std::size_t> held, bool with_limits) const {
  constexpr double least_damping = 1e-7;
  constexpr std::size_t most_retries = 12;
  clamp(weights);
  if (!needs_projection()) {
    return true;
  }
  Projection projection(*this, scale, held, with_limits);
  Vector residuals = projection.residuals(weights);
  double caution = 0.01;
  for (std::size_t iteration = 0; iteration < iterations && largest(residuals) > 2 * epsilon;
       ++iteration) {
    const Vector distances = projection.linearize(weights, residuals);
    const bool close = largest(residuals) <= tolerance / 16;
    bool improved = false;
    for (std::size_t retry = 0; !improved && retry < (close ? 1 : most_retries); ++retry) {
      const double damping = std::max(caution * std::min(norm(distances), 1.0), least_damping);
      Vector trial = weights;
      add_scaled(trial, 1, projection.step(weights, distances, damping));
      clamp(trial);
      Vector trial_residuals = projection.residuals(trial);
      improved = norm(divided(trial_residuals, projection.lengths())) < norm(distances);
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
         ((!with_limits || is_within_limits(weights)) &&
          holds(slice(residuals, 0, equations_.size()), equations_.jacobian(weights), weights));
}

}  // namespace dagnet
