#include <array>
#include <utility>

#include <dagnet/train/optimize/start.hpp>

namespace dagnet {

std::string name_of(StopReason reason) {
  constexpr std::array names{"running",    "iterations", "goal",    "min_gradient",
                             "converged",  "abandoned",  "stopped", "interrupted",
                             "non_finite", "infeasible", "flat",    "edge"};
  return names.at(static_cast<std::size_t>(reason));
}

std::vector<std::pair<std::size_t, double>> Start::course() const {
  std::vector<std::pair<std::size_t, double>> points;
  for (std::size_t i = 0; i < history.losses.size() && i * history.stride < iterations; ++i) {
    points.emplace_back(i * history.stride, history.losses[i]);
  }
  points.emplace_back(iterations, loss);
  return points;
}

void History::record(std::size_t iteration, double loss, std::size_t capacity) {
  if (iteration != losses.size() * stride) {
    return;
  }
  losses.push_back(loss);
  if (losses.size() > capacity) {
    for (std::size_t i = 0; 2 * i < losses.size(); ++i) {
      losses[i] = losses[2 * i];
    }
    losses.resize((losses.size() + 1) / 2);
    stride *= 2;
  }
}

}  // namespace dagnet
