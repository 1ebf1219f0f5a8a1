// Which array holds which of a step's vectors. An array is used again after its value's last use,
// so a low-storage step keeps its few.
#pragma once

#include <map>
#include <vector>

#include <dagnet/ode/method/step.hpp>

namespace dagnet {

/// Between two evaluations there is one loop over the components. It reads before it writes.
struct ArrayPlan {
  struct Store {
    Expr value;
    std::size_t array;
    bool is_uniform = false;  ///< One number for all components, which is held for one evaluation.
  };

  struct Phase {
    std::vector<Store> stores = {};
    /// What follows the loop. Null after the last.
    const Step::Evaluation* evaluation = nullptr;
    std::size_t argument = 0;
    std::size_t result = 0;
  };

  std::vector<Phase> phases;
  std::size_t arrays = 0;
};

/// `given` are in their arrays at the beginning, and `wanted` must be in theirs at the end. If
/// `keeps_given`, the first are not overwritten. An evaluation whose result is given is left out.
ArrayPlan plan_arrays(const Step& step, const std::vector<ArrayPlan::Store>& given,
                      const std::vector<ArrayPlan::Store>& wanted, bool keeps_given);

}  // namespace dagnet
