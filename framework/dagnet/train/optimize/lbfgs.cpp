// L-BFGS (Liu and Nocedal, 1989) on the weights that no bound holds, with a search for Wolfe's weak
// conditions along the path that the bounds bend. That search also serves a loss with kinks.
//
// A library would keep its own state, and a checkpoint must hold all of it in a lasting format.
#include <algorithm>
#include <array>
#include <cmath>
#include <optional>

#include <dagnet/train/optimize/first_order.hpp>

namespace dagnet {
namespace {

constexpr std::size_t kept_pairs = 20;

/// The memory's one number counts the pairs of a step and its change of the gradient so far. The
/// last of them are kept in a ring.
class Lbfgs : public FirstOrder {
 public:
  explicit Lbfgs(const Task& task) : FirstOrder(task, 1, 2 * kept_pairs) {}

  void step(Start& start) const override {
    auto pairs = static_cast<std::size_t>(start.memory[0]);
    const std::vector<bool> is_free = free_weights(start);
    const Vector slope = on_free(gradient(start), is_free);
    if (norm(slope) <= task().options.min_gradient) {
      start.stop = StopReason::min_gradient;
      return;
    }
    std::optional<Trial> found = search_along(start, direction(start, slope, is_free, pairs));
    if (!found && std::exchange(pairs, 0) > 0) {
      found = search_along(start, direction(start, slope, is_free, 0));
    }
    if (!found) {
      start.stop = StopReason::converged;
      return;
    }
    const std::size_t place = 2 * (pairs % kept_pairs);
    std::ranges::transform(found->point, point(start), own_vector(start, place).begin(),
                           std::minus());
    std::ranges::transform(found->gradient, gradient(start), own_vector(start, place + 1).begin(),
                           std::minus());
    start.memory[0] = static_cast<double>(pairs + 1);
    move_to(start, *found);
  }

 private:
  std::vector<bool> free_weights(Start& start) const {
    std::vector<bool> is_free(start.weights.size());
    for (std::size_t j = 0; j < is_free.size(); ++j) {
      is_free[j] = !task().constraints->is_blocked(j, point(start)[j], -gradient(start)[j]);
    }
    return is_free;
  }

  static Vector on_free(std::span<const double> x, const std::vector<bool>& is_free) {
    Vector part(x.size());
    for (std::size_t j = 0; j < part.size(); ++j) {
      part[j] = is_free[j] ? x[j] : 0;
    }
    return part;
  }

  /// By the recursion of two loops. Without a pair, it is downhill, and has length 1.
  Vector direction(Start& start, const Vector& slope, const std::vector<bool>& is_free,
                   std::size_t pairs) const {
    struct Pair {
      Vector step;
      Vector change;
      double curvature = dot(step, change);
      double share = 0;
    };
    std::vector<Pair> used;
    Vector d = scaled(slope, -1);
    for (std::size_t k = pairs; k-- > pairs - std::min(pairs, kept_pairs);) {
      const std::size_t place = 2 * (k % kept_pairs);
      Pair pair{on_free(own_vector(start, place), is_free),
                on_free(own_vector(start, place + 1), is_free)};
      if (pair.curvature > epsilon * norm(pair.step) * norm(pair.change)) {
        pair.share = dot(pair.step, d) / pair.curvature;
        add_scaled(d, -pair.share, pair.change);
        used.push_back(std::move(pair));
      }
    }
    d = scaled(std::move(d), used.empty()
                                 ? 1 / norm(slope)
                                 : used[0].curvature / dot(used[0].change, used[0].change));
    std::for_each(used.rbegin(), used.rend(), [&](const Pair& pair) {
      add_scaled(d, pair.share - dot(pair.change, d) / pair.curvature, pair.step);
    });
    return d;
  }

  /// Nothing if no length lowers the loss.
  std::optional<Trial> search_along(Start& start, const Vector& d) const {
    constexpr int most_trials = 60;
    constexpr double least_decrease = 1e-4;  // These two shares are the usual ones.
    constexpr double steepest_end = 0.9;
    std::optional<Trial> found;
    Range lengths{0, infinity};
    double length = 1;
    for (int count = 0; count < most_trials; ++count) {
      const Trial& trial = try_step(start, length, d);
      Vector moved = trial.point;
      add_scaled(moved, -1, point(start));
      const double promise = -dot(gradient(start), moved);
      if (!trial.is_finite() || !(trial.loss < (found ? found->loss : start.loss)) ||
          start.loss - trial.loss < least_decrease * promise) {
        lengths.high = length;
      } else {
        found = trial;
        lengths.low = length;
        if (-dot(trial.gradient, moved) <= steepest_end * promise) {
          break;
        }
      }
      if (largest(moved) == 0 || lengths.high < 1.1 * lengths.low) {
        break;
      }
      length = std::isfinite(lengths.high) ? std::lerp(lengths.low, lengths.high, found ? 0.5 : 0.3)
                                           : 3 * length;
    }
    return found;
  }
};

}  // namespace

std::unique_ptr<Optimizer> make_lbfgs(const Task& task) {
  return std::make_unique<Lbfgs>(task);
}

}  // namespace dagnet
