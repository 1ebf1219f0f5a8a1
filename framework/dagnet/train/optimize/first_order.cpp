#include <algorithm>
#include <cmath>
#include <span>

#include <dagnet/train/optimize/first_order.hpp>

namespace dagnet {

bool FirstOrder::Trial::is_finite() const {
  return std::isfinite(loss) && all_finite(gradient);
}

void FirstOrder::begin(Start& start) const {
  const std::size_t size = start.weights.size();
  Trial first{start.weights, Vector(size)};
  task_.constraints->clamp(first.point);
  first.loss = task_.objective->gradient(first.point, first.gradient);
  start.memory.assign(memory_size(size), 0);
  move_to(start, first);
}

const FirstOrder::Trial& FirstOrder::try_step(Start& start, double factor,
                                              std::span<const double> direction) const {
  thread_local Trial trial;
  trial.point.assign(point(start).begin(), point(start).end());
  trial.gradient.resize(direction.size());
  add_scaled(trial.point, factor, direction);
  task_.constraints->clamp(trial.point);
  trial.loss = task_.objective->gradient(trial.point, trial.gradient);
  return trial;
}

void FirstOrder::move_to(Start& start, const Trial& trial) const {
  if (!trial.is_finite()) {
    start.weights = trial.point;
    start.stop = StopReason::non_finite;
    return;
  }
  std::ranges::copy(trial.point, point(start).begin());
  std::ranges::copy(trial.gradient, gradient(start).begin());
  if (trial.loss < start.loss) {
    start.weights = trial.point;
    start.loss = trial.loss;
  }
  if (norm(trial.gradient) <= task_.options.min_gradient) {
    start.stop = StopReason::min_gradient;
  }
}

void FirstOrder::finish(Start& start) const {
  move_onto_constraints(task_, start);
}

}  // namespace dagnet
