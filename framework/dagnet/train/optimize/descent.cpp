// Gradient descent: plain, and with momentum and an adaptive rate (GDX).
#include <algorithm>
#include <memory>
#include <span>

#include <dagnet/train/optimize/first_order.hpp>

namespace dagnet {
namespace {

class GradientDescent : public FirstOrder {
 public:
  explicit GradientDescent(const Task& task) : FirstOrder(task, 0, 0) {}

  void step(Start& start) const override {
    move_to(start, try_step(start, -learning_rate(), gradient(start)));
  }
};

class Gdx : public FirstOrder {
 public:
  explicit Gdx(const Task& task) : FirstOrder(task, 2, 1) {}

  void begin(Start& start) const override {
    FirstOrder::begin(start);
    rate(start) = learning_rate();
    current_loss(start) = start.loss;
    reset_direction(start);
  }

  void step(Start& start) const override {
    const TrainOptions& options = task().options;
    const std::span<double> last = own_vector(start, 0);
    thread_local Vector direction;
    direction.resize(last.size());
    for (std::size_t i = 0; i < last.size(); ++i) {
      direction[i] =
          options.momentum * last[i] - (1 - options.momentum) * rate(start) * gradient(start)[i];
    }
    if (!moves(start, direction)) {
      // Held at a kink, the rate shrinks until no step changes a bit. Such a step is accepted.
      std::ranges::copy(direction, last.begin());
      return;
    }
    const Trial& trial = try_step(start, 1, direction);
    // A loss that is a logarithm can be negative; it may grow by the same share of its size.
    const double loss = current_loss(start);
    const double most = loss * (loss >= 0 ? options.max_loss_ratio : 2 - options.max_loss_ratio);
    if (!trial.is_finite() || trial.loss > most) {
      rate(start) *= options.rate_decrease;
      reset_direction(start);
      return;
    }
    rate(start) *= trial.loss < loss ? options.rate_increase : 1;
    current_loss(start) = trial.loss;
    std::ranges::copy(direction, last.begin());
    move_to(start, trial);
  }

 private:
  static double& rate(Start& start) { return start.memory[0]; }
  static double& current_loss(Start& start) { return start.memory[1]; }

  bool moves(Start& start, const Vector& direction) const {
    return !std::ranges::equal(point(start), direction,
                               [](double x, double change) { return x + change == x; });
  }

  void reset_direction(Start& start) const {
    std::ranges::transform(gradient(start), own_vector(start, 0).begin(),
                           [&](double slope) { return -rate(start) * slope; });
  }
};

}  // namespace

std::unique_ptr<Optimizer> make_gd(const Task& task) {
  return std::make_unique<GradientDescent>(task);
}

std::unique_ptr<Optimizer> make_gdx(const Task& task) {
  return std::make_unique<Gdx>(task);
}

}  // namespace dagnet
