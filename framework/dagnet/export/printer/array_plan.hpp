// Which array holds which of a block's vectors. An array is used again after its value's last use,
// so a low-storage step keeps its few.
#pragma once

#include <vector>

#include <dagnet/export/printer/open_equation.hpp>

namespace dagnet {

/// Between two calls there is one loop over the components. It reads before it writes.
struct ArrayPlan {
  struct Store {
    Expr value;
    std::size_t array;
    bool is_uniform = false;  ///< One number for all components, which is held for one call.
  };

  struct Phase {
    std::vector<Store> stores = {};
    /// What follows the loop. Null after the last.
    const OpenCall* call = nullptr;
    std::size_t argument = 0;
    std::size_t result = 0;
  };

  std::vector<Phase> phases;
  std::size_t arrays = 0;
  std::vector<bool> is_vector;  ///< For each node of the graph.
};

/// `given` are in their arrays at the beginning, and `wanted` must be in theirs at the end. The
/// calls must outlive the plan.
ArrayPlan plan_arrays(const std::vector<OpenCall>& calls,
                      const std::vector<ArrayPlan::Store>& given,
                      const std::vector<ArrayPlan::Store>& wanted);

}  // namespace dagnet
