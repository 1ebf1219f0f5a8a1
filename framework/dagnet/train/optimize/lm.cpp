// Levenberg-Marquardt as a trust-region method, with every iterate on the constraints: it steps in
// the null space of their Jacobian, and projects back.
//
// The losses of rollouts have narrow, curved valleys, in which a long step leaves the floor. So
// second-order corrections follow a step that disappoints. Each reuses the rows of the Jacobian
// that were kept, and costs one evaluation without derivatives.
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

/// The longest radius of relative steps. Longer ones mostly end where nothing matters any more.
constexpr double longest_relative = 10;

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
    if (Vector weights = start.weights; is_in_box()) {
      task_.constraints->clamp(weights);
      start.loss = loss_with_closed_forms(weights);
      start.weights = std::move(weights);
      start.stop = std::isfinite(start.loss) ? start.stop : StopReason::non_finite;
    } else {
      move_onto_constraints(task_, start);
    }
    Memory{.scale = Vector(start.weights.size())}.save(start);
  }

  void step(Start& start) const override {
    const Linearization model = task_.objective->linearize(start.weights);
    if (!model.is_finite()) {
      start.stop = StopReason::non_finite;
      return;
    }
    Memory memory = Memory::of(start);
    const Vector scale =
        task_.are_logarithms ? relative_scale(start.weights, model) : update_scale(memory, model);
    Vector scaled(scale.size());
    std::ranges::transform(scale, start.weights, scaled.begin(), std::multiplies());
    if (memory.radius == 0) {
      const bool has_length = norm(scaled) > 0 && !task_.are_logarithms;
      memory.radius = task_.weights_alike ? 0.1 : (has_length ? norm(scaled) : 1);
    }
    // Only a checkpoint of a search that had no limits can lie outside them. It goes on without.
    ActiveSet active{task_.constraints->is_within_limits(start.weights)
                         ? task_.constraints->limits_at(start.weights)
                         : Constraints::Limits{}};
    const TrustRegion region =
        is_in_box()
            ? TrustRegion(model, scale, pressed_to_bounds(start.weights, model), task_.backend)
            : free_directions(start.weights, model, scale, memory.radius, active);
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
  /// On scales, and with nothing but bounds to keep to.
  bool is_in_box() const { return task_.are_logarithms && !task_.constraints->needs_projection(); }

  double loss_with_closed_forms(Vector& weights) const {
    const double loss = task_.objective->solve_closed_forms(weights, task_.constraints->bounds());
    task_.constraints->clamp(weights);
    return loss;
  }

  /// Scaled by the Jacobian's columns, a rate that hardly matters would run off to 0 or infinity.
  /// A weight near 0 is measured against the change that the loss can tell.
  Vector relative_scale(const Vector& weights, const Linearization& model) const {
    Vector scale = (model.arrow ? *model.arrow : Arrow(model.triangle)).column_norms();
    for (std::size_t j = 0; j < scale.size(); ++j) {
      const auto [low, high] = task_.constraints->bounds()[j];
      const double size =
          std::min(std::abs(weights[j]) + (scale[j] > 0 ? 1 / scale[j] : 1), high - low);
      scale[j] = task_.are_logarithms.value()[j] || !(size > 0) ? 1 : 1 / size;
    }
    return scale;
  }

  std::vector<bool> pressed_to_bounds(const Vector& weights, const Linearization& model) const {
    const Vector gradient = model.gradient();
    std::vector<bool> held(weights.size());
    for (std::size_t j = 0; j < held.size(); ++j) {
      held[j] = task_.constraints->is_blocked(j, weights[j], -gradient[j]);
    }
    return held;
  }

  /// Weights that the step would carry past a bound stop there, and the others are solved for
  /// again. Returns the region of that step, if it is another.
  std::optional<TrustRegion> stop_at_bounds(const Vector& weights, const Linearization& model,
                                            const Vector& scale, std::vector<bool> held,
                                            double radius, TrustRegion::Step& step) const {
    constexpr int most_rounds = 4;
    std::optional<TrustRegion> region;
    Vector to_bounds(weights.size());
    for (int round = 0; round < most_rounds; ++round) {
      const std::vector<bool> before = held;
      for (std::size_t j = 0; j < held.size(); ++j) {
        const auto [low, high] = task_.constraints->bounds()[j];
        if (const double end = weights[j] + step.change[j]; !held[j] && (end < low || end > high)) {
          held[j] = true;
          to_bounds[j] = (1 + 1e-12) * (std::clamp(end, low, high) - weights[j]);
        }
      }
      if (held == before) {
        break;
      }
      Linearization rest(model.arrow ? *model.arrow : Arrow(model.triangle), task_.backend);
      rest.slope = model.slope;
      add_scaled(rest.slope, 2, rest.arrow->transposed_times(rest.arrow->times(to_bounds)));
      const double length = step.length;
      step = region.emplace(rest, scale, held, task_.backend).solve(radius);
      step.length = std::max(step.length, std::min(length, radius));
      add_scaled(step.change, 1, to_bounds);
    }
    return region;
  }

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
      trial.loss = is_in_box() ? loss_with_closed_forms(trial.weights)
                               : task_.objective->loss(trial.weights);
    }
    for (std::size_t j = 0; is_in_box() && j < trial.change.size(); ++j) {
      trial.change[j] = trial.weights[j] - start.weights[j];
    }
    return trial;
  }

  /// In a narrow valley that curves, a long step leaves the floor. The same Jacobian leads back to
  /// it, at the cost of one loss (a second-order correction).
  static Trial corrected_trial(const Start& start, const Linearization& model,
                               const TrustRegion& region, const TrustRegion::Step& step,
                               double promise, const std::function<Trial(Vector)>& trial_of) {
    constexpr int most_corrections = 3;
    Trial trial = trial_of(step.change);
    for (int count = 0; count < most_corrections && model.correction && std::isfinite(trial.loss) &&
                        start.loss - trial.loss < 0.75 * promise;
         ++count) {
      Trial next = trial_of(region.corrected(step, model.correction(trial.weights, trial.change)));
      if (!(next.loss < trial.loss)) {
        break;
      }
      trial = std::move(next);
    }
    return trial;
  }

  /// Tries one step, and sets the next radius. False if it should be tried again, shorter.
  bool attempt(Start& start, Memory& memory, const Linearization& model, const TrustRegion& whole,
               const Vector& scale, const ActiveSet& active) const {
    TrustRegion::Step step = whole.solve(memory.radius);
    const std::optional<TrustRegion> bounded =
        is_in_box() ? stop_at_bounds(start.weights, model, scale, whole.held(), memory.radius, step)
                    : std::nullopt;
    const TrustRegion& region = bounded ? *bounded : whole;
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
    if (bounded && promise < -noise) {
      memory.radius = next_radius(memory.radius, step.length, -1);
      return false;
    }
    const bool polishing = is_whole && promise < noise;
    // A relative step as long as this would show any gain that there is.
    const bool is_long = is_whole || (task_.are_logarithms && step.length > 1);
    if (!(promise > (polishing ? 0 : epsilon * size)) || (is_long && promise < model.negligible) ||
        (polishing && promise >= memory.last_promise)) {
      start.stop = StopReason::converged;
      return true;
    }
    Trial trial = corrected_trial(
        start, model, region, step, polishing ? -infinity : promise, [&](Vector change) {
          return try_change(start, std::move(change), scale, held, active.has_limits());
        });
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
    memory.radius =
        task_.are_logarithms ? std::min(memory.radius, longest_relative) : memory.radius;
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
