// The compiled sides of the speed benchmark. speed.py describes the workloads.
#pragma once

#include <cstddef>
#include <functional>
#include <string>
#include <vector>

namespace bench {

using Numbers = std::vector<double>;

struct Workload {
  std::string kind;  ///< paper, kepler, pendulum, perceptron or curve.
  std::string spec;
  std::size_t stages = 0;  ///< Of a rollout.
  std::size_t steps = 0;
  double h = 0;
  Numbers weights;
  Numbers rows;  ///< Each sample's inputs and targets, or each rollout's first state.
};

/// Does the work once, and gives the numbers that all sides must agree on.
using Work = std::function<Numbers()>;

Work dagnet_side(const Workload& workload, bool native);
Work ceres_side(const Workload& workload);
Work hand_side(const Workload& workload);

/// The order in which dagnet's first epoch takes the rows, for the peers to do likewise.
Numbers epoch_order(const Workload& workload);

}  // namespace bench
