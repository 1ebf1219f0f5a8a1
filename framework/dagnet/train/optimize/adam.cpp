// Adam (Kingma and Ba, 2015). One iteration is one update, from all samples or from one batch.
#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <span>
#include <utility>
#include <vector>

#include <dagnet/base/random.hpp>
#include <dagnet/exec/shared_kernel.hpp>
#include <dagnet/expr/graph.hpp>
#include <dagnet/train/optimize/first_order.hpp>

namespace dagnet {
namespace {

/// The order in which an epoch visits the samples: a permutation that needs no memory. Rounds of
/// odd multiples and shifts permute the numbers below a power of two, and whatever lands beyond
/// the samples is permuted again.
class Shuffle {
 public:
  Shuffle(std::size_t count, Random random)
      : count_(count), bits_(std::max(2U, static_cast<unsigned>(std::bit_width(count - 1)))) {
    std::ranges::generate(keys_, [&] { return random.bits(); });
  }

  std::size_t operator()(std::size_t position) const {
    const std::uint64_t mask = (std::uint64_t{1} << bits_) - 1;
    std::uint64_t x = position;
    do {
      for (const std::uint64_t key : keys_) {
        x = (x * (key | 1U) + (key >> 32U)) & mask;
        x ^= x >> (bits_ / 2);
      }
    } while (x >= count_);
    return x;
  }

 private:
  std::size_t count_;
  unsigned bits_;
  std::array<std::uint64_t, 4> keys_{};
};

class Adam : public FirstOrder {
 public:
  explicit Adam(const Task& task) : FirstOrder(task, 1, 2) {}

  void step(Start& start) const override {
    const std::size_t size = start.weights.size();
    const std::size_t batch_size = task().options.batch_size;
    if (batch_size > 0 && batch_size < task().objective->samples()) {
      batch_step(start);
      return;
    }
    Vector mean(own_vector(start, 0).begin(), own_vector(start, 0).end());
    Vector square(own_vector(start, 1).begin(), own_vector(start, 1).end());
    Vector direction(size);
    update(start.iterations + 1, gradient(start), mean, square, direction);
    move_to(start, try_step(start, 1, direction));
    std::ranges::copy(mean, own_vector(start, 0).begin());
    std::ranges::copy(square, own_vector(start, 1).begin());
  }

 private:
  /// Updates the moments, and adds the step to `target`.
  void update(std::size_t count, std::span<const double> slopes, std::span<double> mean,
              std::span<double> square, std::span<double> target) const {
    const TrainOptions& o = task().options;
    const double rate = learning_rate() / (1 - std::pow(o.beta1, count));
    const double unbias = 1 / (1 - std::pow(o.beta2, count));
    task().backend.simd->adam(
        {slopes.data(), mean.data(), square.data(), o.beta1, o.beta2, rate, unbias, o.epsilon},
        target.data(), slopes.size());
  }

  /// Batch losses are too noisy to choose by, so the start keeps the latest weights. Its loss is
  /// the mean over the last whole epoch, until finish() takes the true one.
  void batch_step(Start& start) const {
    const std::size_t samples = task().objective->samples();
    const std::size_t batch_size = task().options.batch_size;
    const std::size_t batches = (samples + batch_size - 1) / batch_size;
    const std::size_t first = start.iterations % batches * batch_size;
    const Shuffle shuffle(samples,
                          Random(task().options.seed, "epoch", start.iterations / batches));
    std::vector<std::size_t> batch(std::min(batch_size, samples - first));
    for (std::size_t i = 0; i < batch.size(); ++i) {
      batch[i] = shuffle(first + i);
    }
    const double loss = task().objective->batch_gradient(start.weights, batch, gradient(start));
    if (!std::isfinite(loss) || !all_finite(gradient(start))) {
      start.stop = StopReason::non_finite;
      return;
    }
    update(start.iterations + 1, gradient(start), own_vector(start, 0), own_vector(start, 1),
           start.weights);
    task().constraints->clamp(start.weights);
    double& epoch_loss = start.memory[0];
    epoch_loss += loss * static_cast<double>(batch.size()) / static_cast<double>(samples);
    if (first + batch.size() == samples) {
      start.loss = std::exchange(epoch_loss, 0);
    }
  }
};

}  // namespace

std::unique_ptr<Optimizer> make_adam(const Task& task) {
  return std::make_unique<Adam>(task);
}

}  // namespace dagnet
