// Minimises the largest magnitude of the residuals r, as Levenberg-Marquardt does their squares.
// A step d solves
//
//     minimise t^2 + damping |d|^2,   where |r + J d| + slope . d <= t in every row,
//
// in the null space of the constraints and within the bounds. Where as many residuals are largest
// as the theory of best approximation has it, the damping falls away and it converges as Remez's
// algorithm does.
#include <algorithm>
#include <array>
#include <cmath>

#include <dagnet/base/lists.hpp>
#include <dagnet/linalg/least_distance.hpp>
#include <dagnet/train/optimize/optimizer.hpp>

namespace dagnet {
namespace {

/// A step that promises less than this share of the largest residual is not taken.
constexpr double least_promise = 1e-11;
constexpr double first_damping = 1;
constexpr double least_damping = 1e-20;

/// The problem of one step. Its unknowns are t and y, in units of the largest residual, where
/// d = directions y.
class MinimaxModel {
 public:
  MinimaxModel(const Extremes& extremes, const Vector& weights, const Vector& scale,
               const Constraints& constraints)
      : size_(largest(extremes.residuals)) {
    const Matrix normals = constraints.normals(weights, scale);
    directions_ = normals.rows > 0 ? null_space(normals, 1e-9) : identity(weights.size());
    for (std::size_t j = 0; j < weights.size(); ++j) {
      std::ranges::for_each(directions_.row(j), [&](double& x) { x /= scale[j]; });
    }
    jacobian_ = extremes.jacobian * directions_;
    slope_ = extremes.slope * directions_;
    limits_ = Matrix(0, directions_.columns);
    for (std::size_t j = 0; j < constraints.bounds().size(); ++j) {
      add_limit(directions_.row(j), weights[j], constraints.bounds()[j]);
    }
    const Constraints::Limits near = constraints.limits_at(weights);
    for (std::size_t k = 0; k < near.values.size(); ++k) {
      add_limit(near.slopes.row(k) * directions_, near.values[k], near.ranges[k]);
    }
  }

  struct Step {
    Vector change;     ///< Of the weights.
    Vector predicted;  ///< That of the residuals.
    double promise;    ///< The gain in the loss.
  };

  Step solve(const Vector& residuals, double damping) const {
    const double stretch = 1 / std::sqrt(damping);
    Matrix a(2 * residuals.size() + limits_.rows, 1 + slope_.size());
    Vector b;
    for (const double sign : {1.0, -1.0}) {
      for (std::size_t i = 0; i < residuals.size(); ++i) {
        const std::span<double> row = a.row(b.size());
        row[0] = 1;
        for (std::size_t k = 0; k < slope_.size(); ++k) {
          row[1 + k] = -stretch * (sign * jacobian_(i, k) + slope_[k]);
        }
        b.push_back(sign * residuals[i] / size_);
      }
    }
    for (std::size_t k = 0; k < limits_.rows; ++k) {
      add_scaled(a.row(b.size()).subspan(1), stretch, limits_.row(k));
      b.push_back(floors_[k]);
    }
    const Vector x = least_distance(a, b, least_promise / 10);
    const Vector y = scaled(slice(x, 1, slope_.size()), stretch * size_);
    Step step{directions_ * y, jacobian_ * y, 0};
    Vector after = residuals;
    add_scaled(after, 1, step.predicted);
    step.promise = size_ - largest(after) - dot(slope_, y);
    return step;
  }

 private:
  /// value + slopes . y stays within the range.
  void add_limit(std::span<const double> slopes, double value, Range range) {
    const double length = norm(slopes);
    for (const auto& [sign, end] : {std::pair{1.0, range.low}, {-1.0, range.high}}) {
      if (std::isfinite(end) && length > 0) {
        limits_.append_row(scaled({slopes.begin(), slopes.end()}, sign / length));
        floors_.push_back(std::min(sign * (end - value) / (length * size_), 0.0));
      }
    }
  }

  double size_;
  Matrix directions_;
  Matrix jacobian_;
  Vector slope_;
  Matrix limits_;
  Vector floors_;
};

/// The memory holds the damping, and the largest entry that each column of J has had.
class Minimax : public Optimizer {
 public:
  explicit Minimax(const Task& task) : task_(task) {}

  std::size_t memory_size(std::size_t weights) const override { return 1 + weights; }

  void begin(Start& start) const override {
    move_onto_constraints(task_, start);
    start.memory = chained(Vector{first_damping}, Vector(start.weights.size()));
  }

  void step(Start& start) const override {
    const Extremes extremes = task_.objective->extremes(start.weights);
    if (!all_finite(extremes.jacobian.entries) || !all_finite(extremes.slope)) {
      start.stop = StopReason::non_finite;
      return;
    }
    const double size = largest(extremes.residuals);
    if (size == 0 || start.weights.empty()) {
      start.stop = StopReason::converged;
      return;
    }
    Vector memory = start.memory;
    const MinimaxModel model(extremes, start.weights, update_scale(extremes, memory),
                             *task_.constraints);
    for (double& damping = memory[0];; damping *= 4) {
      const MinimaxModel::Step step = model.solve(extremes.residuals, damping);
      if (std::abs(step.promise) <= least_promise * size || damping > 1 / least_damping) {
        start.stop = StopReason::converged;
        break;
      }
      const Trial trial =
          step.promise > 0 ? corrected(start, extremes, model, step, damping) : Trial();
      if (const double kept = (start.loss - trial.loss) / step.promise; trial.loss < start.loss) {
        damping = std::max(damping * (kept > 0.75 ? 0.1 : (kept < 0.25 ? 4 : 1)), least_damping);
        start.weights = trial.weights;
        start.loss = trial.loss;
        break;
      }
    }
    start.memory = std::move(memory);
  }

 private:
  struct Trial {
    Vector weights = {};
    double loss = infinity;
  };

  static Vector update_scale(const Extremes& extremes, Vector& memory) {
    const Matrix columns = transposed(extremes.jacobian);
    Vector scale(columns.rows);
    for (std::size_t j = 0; j < scale.size(); ++j) {
      memory[1 + j] = std::max(memory[1 + j], largest(columns.row(j)));
      scale[j] = memory[1 + j] > 0 ? memory[1 + j] : 1;
    }
    return scale;
  }

  Trial try_change(const Start& start, const Vector& change) const {
    constexpr std::size_t projection_steps = 12;
    Trial trial{start.weights};
    add_scaled(trial.weights, 1, change);
    if (all_finite(trial.weights) && task_.constraints->project(trial.weights, projection_steps)) {
      trial.loss = task_.objective->loss(trial.weights);
    }
    return trial;
  }

  /// The step, and if it disappoints, others that allow for how the residuals bent on the way.
  Trial corrected(const Start& start, const Extremes& extremes, const MinimaxModel& model,
                  MinimaxModel::Step step, double damping) const {
    constexpr int most_corrections = 3;
    const double wanted = start.loss - 0.75 * step.promise;
    Trial best = try_change(start, step.change);
    for (int count = 0; count < most_corrections && std::isfinite(best.loss) && best.loss > wanted;
         ++count) {
      Vector bent = extremes.residuals_at(best.weights);
      add_scaled(bent, -1, step.predicted);
      step = model.solve(bent, damping);
      Trial next = try_change(start, step.change);
      if (!(next.loss < best.loss)) {
        break;
      }
      best = std::move(next);
    }
    return best;
  }

  const Task& task_;
};

}  // namespace

std::unique_ptr<Optimizer> make_minimax(const Task& task) {
  return std::make_unique<Minimax>(task);
}

}  // namespace dagnet
