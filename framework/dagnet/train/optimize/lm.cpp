// Levenberg-Marquardt as a trust-region method, with every iterate on the constraints: it steps in
// the null space of their Jacobian, and projects back.
#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include <dagnet/train/optimize/optimizer.hpp>
#include <dagnet/train/optimize/trust_region.hpp>

namespace dagnet {
namespace {

/// Near a minimum the loss changes with the square of the step, so its rounding hides the last half
/// of the weights' digits. A Gauss-Newton step that promises less than this share of the loss is
/// judged by whether it promises less than the one before.
constexpr double unresolved = 1e-9;

struct Memory {
  double radius = 0;  ///< 0 before the first step.
  double last_promise = std::numeric_limits<double>::max();
  Vector scale;  ///< The largest norm that each column of the Jacobian has had.

  static Memory of(const Start& start) {
    return {start.memory[0], start.memory[1], {start.memory.begin() + 2, start.memory.end()}};
  }

  void save(Start& start) const {
    start.memory = {radius, last_promise};
    start.memory.insert(start.memory.end(), scale.begin(), scale.end());
  }
};

/// The limits around an iterate, and those that its step slides along.
struct ActiveSet {
  Constraints::Limits limits;
  std::vector<std::size_t> held = {};

  bool has_limits() const { return !limits.values.empty(); }
};

class LevenbergMarquardt : public Optimizer {
 public:
  explicit LevenbergMarquardt(const Task& task) : task_(task) {}

  std::size_t memory_size(std::size_t weights) const override { return 2 + weights; }

  void begin(Start& start) const override {
    move_onto_constraints(task_, start);
    Memory{.scale = Vector(start.weights.size())}.save(start);
  }

  void step(Start& start) const override {
    const Linearization model = task_.objective->linearize(start.weights);
    if (!model.is_finite()) {
      start.stop = StopReason::non_finite;
      return;
    }
    Memory memory = Memory::of(start);
    const Vector scale = update_scale(memory, model);
    Vector scaled(scale.size());
    std::ranges::transform(scale, start.weights, scaled.begin(), std::multiplies());
    if (memory.radius == 0) {
      memory.radius = task_.weights_alike ? 0.1 : (norm(scaled) > 0 ? norm(scaled) : 1);
    }
    // Only a checkpoint of a search that had no limits can lie outside them. It goes on without.
    ActiveSet active{task_.constraints->is_within_limits(start.weights)
                         ? task_.constraints->limits_at(start.weights)
                         : Constraints::Limits{}};
    const TrustRegion region = free_directions(start.weights, model, scale, memory.radius, active);
    if (task_.options.min_gradient > 0 && region.gradient_norm() <= task_.options.min_gradient) {
      start.stop = StopReason::min_gradient;
      return;
    }
    while (!attempt(start, memory, model, region, scale, active)) {
      if (!(memory.radius > epsilon * norm(scaled)) ||
          (model.negligible > 0 &&
           model.predicted_gain(region.solve(memory.radius).change) < model.negligible)) {
        start.stop = StopReason::converged;
        break;
      }
    }
    memory.save(start);
  }

 private:
  Vector update_scale(Memory& memory, const Linearization& model) const {
    Vector scale(memory.scale.size(), 1);
    const Vector norms = (model.arrow ? *model.arrow : Arrow(model.triangle)).column_norms();
    for (std::size_t j = 0; !task_.weights_alike && j < scale.size(); ++j) {
      memory.scale[j] = std::max(memory.scale[j], norms[j]);
      scale[j] = memory.scale[j] > 0 ? memory.scale[j] : 1;
    }
    return scale;
  }

  /// The directions along the equations that push through no bound or limit that they rest on.
  TrustRegion free_directions(const Vector& weights, const Linearization& model,
                              const Vector& scale, double radius, ActiveSet& active) const {
    const std::size_t size = weights.size();
    Matrix normals = task_.constraints->normals(weights, scale);
    std::vector<bool> held(size);
    while (true) {
      std::optional<Matrix> basis;
      if (normals.rows > 0) {
        basis = null_space(normals, 1e-9);
        for (std::size_t j = 0; j < size; ++j) {
          std::ranges::fill(basis->row(j).first(held[j] ? basis->columns : 0), 0);
        }
      }
      TrustRegion region = model.arrow ? TrustRegion(model, scale, held, task_.backend)
                                       : TrustRegion(model, scale, std::move(basis), task_.backend);
      const std::vector<bool> before = held;
      Vector change;
      for (std::size_t j = 0; j < size; ++j) {
        if (!task_.constraints->is_blocked(j, weights[j], 1) &&
            !task_.constraints->is_blocked(j, weights[j], -1)) {
          continue;
        }
        change = change.empty() ? region.solve(radius).change : change;
        if (task_.constraints->is_blocked(j, weights[j], change[j])) {
          held[j] = true;
        }
        if (held[j] && !before[j] && !model.arrow) {
          normals.append_row(Vector(size));
          normals(normals.rows - 1, j) = 1;
        }
      }
      if (held != before) {
        continue;
      }
      const auto hit = !active.has_limits()
                           ? std::nullopt
                           : active.limits.first_hit(region.solve(radius).change, active.held);
      if (!hit || !hit->rests) {
        return region;
      }
      active.held.push_back(hit->limit);
      Vector normal(size);
      std::ranges::transform(active.limits.slopes.row(hit->limit), scale, normal.begin(),
                             std::divides());
      std::ranges::for_each(normal, [length = norm(normal)](double& x) { x /= length; });
      normals.append_row(normal);
    }
  }

  struct Trial {
    Vector change;
    Vector weights;  ///< Moved by the change, and then onto the constraints.
    double loss = infinity;
  };

  Trial try_change(const Start& start, Vector change, const Vector& scale,
                   std::span<const std::size_t> held, bool with_limits) const {
    constexpr std::size_t projection_steps = 12;
    Trial trial{std::move(change), start.weights};
    add_scaled(trial.weights, 1, trial.change);
    if (all_finite(trial.weights) &&
        task_.constraints->project(trial.weights, projection_steps, scale, held, with_limits)) {
      trial.loss = task_.objective->loss(trial.weights);
    }
    return trial;
  }

  /// Tries one step, and sets the next radius. False if it should be tried again, shorter.
  bool attempt(Start& start, Memory& memory, const Linearization& model, const TrustRegion& region,
               const Vector& scale, const ActiveSet& active) const {
    TrustRegion::Step step = region.solve(memory.radius);
    // A step ends on the first limit in its way, along which the next one can slide.
    std::vector<std::size_t> held = active.held;
    const auto hit = active.limits.first_hit(step.change, held);
    const bool is_cut = hit && !hit->rests;
    if (is_cut) {
      held.push_back(hit->limit);
      std::ranges::for_each(step.change, [&](double& x) { x *= hit->share; });
      step.length *= hit->share;
    }
    const double promise = model.predicted_gain(step.change);
    const double size = std::abs(start.loss);
    const double noise = std::max(unresolved * size, model.noise);
    const bool is_whole = step.damping == 0 && !is_cut;
    const bool polishing = is_whole && promise < noise;
    if (!(promise > (polishing ? 0 : epsilon * size)) || (is_whole && promise < model.negligible) ||
        (polishing && promise >= memory.last_promise)) {
      start.stop = StopReason::converged;
      return true;
    }
    Trial trial = try_change(start, step.change, scale, held, active.has_limits());
    // In a narrow valley that curves, a long step leaves the floor. The same Jacobian leads back to
    // it, at the cost of one loss (a second-order correction).
    constexpr int most_corrections = 3;
    for (int count = 0; count < most_corrections && model.correction && !polishing &&
                        std::isfinite(trial.loss) && start.loss - trial.loss < 0.75 * promise;
         ++count) {
      Trial next =
          try_change(start, region.corrected(step, model.correction(trial.weights, trial.change)),
                     scale, held, active.has_limits());
      if (!(next.loss < trial.loss)) {
        break;
      }
      trial = std::move(next);
    }
    const double loss = trial.loss;
    const double gain = std::isfinite(loss) ? start.loss - loss : -infinity;
    if (polishing && gain >= -noise) {
      memory.last_promise = promise;
    } else {
      if (!is_cut || !(gain > 0)) {
        memory.radius = next_radius(memory.radius, step.length, gain / promise);
      }
      if (!(gain > 0)) {
        return false;
      }
    }
    start.weights = std::move(trial.weights);
    start.loss = loss;
    return true;
  }

  static double next_radius(double radius, double length, double kept_promise) {
    if (kept_promise < 0.25) {
      return std::min(radius, length) * (kept_promise > -1 ? 0.5 : 0.25);
    }
    return kept_promise > 0.75 ? std::max(radius, 2 * length) : radius;
  }

  const Task& task_;
};

}  // namespace

std::unique_ptr<Optimizer> make_lm(const Task& task) {
  return std::make_unique<LevenbergMarquardt>(task);
}

}  // namespace dagnet
