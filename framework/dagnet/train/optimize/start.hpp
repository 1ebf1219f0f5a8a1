// One start of a search. All that an optimiser remembers is in here, so a start can be paused,
// saved or sent to another process, and go on to the same bits.
#pragma once

#include <cstddef>
#include <limits>
#include <string>
#include <utility>
#include <vector>

namespace dagnet {

enum class StopReason {
  running,
  iterations,  ///< The budget is spent.
  goal,
  min_gradient,
  converged,    ///< No step that the arithmetic can resolve lowers the loss.
  abandoned,    ///< Given up in favour of better starts.
  stopped,      ///< By the caller.
  interrupted,  ///< By a signal.
  non_finite,   ///< Dropped.
  infeasible,   ///< Dropped: it could not be brought onto the constraints.
  flat,         ///< The model does not respond to the weights here. No checkpoint has this reason.
  edge,  ///< The loss would fall further, but is not defined there. Nor has a checkpoint this.
};

std::string name_of(StopReason reason);

/// The loss at every `stride`-th iteration from 0. The stride doubles to keep it short.
struct History {
  std::size_t stride = 1;
  std::vector<double> losses;

  void record(std::size_t iteration, double loss, std::size_t capacity);
};

struct Start {
  std::vector<double> weights;  ///< The best so far; of a non-finite start, those that failed.
  double loss = std::numeric_limits<double>::infinity();
  std::size_t iterations = 0;
  bool begun = false;
  StopReason stop = StopReason::running;
  std::vector<double> memory = {};  ///< The optimiser's own.
  History history = {};

  /// The iterations that the history has, and the last, each with its loss.
  std::vector<std::pair<std::size_t, double>> course() const;

  bool is_dropped() const {
    return stop == StopReason::non_finite || stop == StopReason::infeasible;
  }
};

}  // namespace dagnet
