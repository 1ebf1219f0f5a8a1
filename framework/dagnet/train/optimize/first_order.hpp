// What the optimisers that follow the gradient have in common.
#pragma once

#include <span>

#include <dagnet/train/optimize/optimizer.hpp>

namespace dagnet {

/// Walks from point to point, within the bounds, and keeps the best in the start. It does not see
/// the equations: the result is projected onto them at the end.
class FirstOrder : public Optimizer {
 public:
  /// The memory holds `scalars` numbers, then the point, its gradient and `vectors` more vectors.
  FirstOrder(const Task& task, std::size_t scalars, std::size_t vectors)
      : task_(task), scalars_(scalars), vectors_(vectors) {}

  std::size_t memory_size(std::size_t weights) const override {
    return scalars_ + (2 + vectors_) * weights;
  }
  void begin(Start& start) const override;
  void finish(Start& start) const override;

 protected:
  /// A point that has been evaluated but not yet moved to.
  struct Trial {
    Vector point;
    Vector gradient;
    double loss = 0;

    bool is_finite() const;
  };

  const Task& task() const { return task_; }
  double learning_rate() const { return task_.options.learning_rate.value_or(0.01); }

  std::span<double> point(Start& start) const { return part(start, 0); }
  std::span<double> gradient(Start& start) const { return part(start, 1); }
  std::span<double> own_vector(Start& start, std::size_t which) const {
    return part(start, 2 + which);
  }

  /// Evaluates point + factor * direction. The result lasts until this thread's next trial.
  const Trial& try_step(Start& start, double factor, std::span<const double> direction) const;

  /// Moves there, or drops the start if the trial is not finite.
  void move_to(Start& start, const Trial& trial) const;

 private:
  std::span<double> part(Start& start, std::size_t which) const {
    return std::span(start.memory)
        .subspan(scalars_ + which * start.weights.size(), start.weights.size());
  }

  const Task& task_;
  std::size_t scalars_;
  std::size_t vectors_;
};

}  // namespace dagnet
