// The first half of making a tape: choosing the operations and their order.
#pragma once

#include <array>
#include <vector>

#include <dagnet/exec/tape.hpp>
#include <dagnet/expr/graph.hpp>

namespace dagnet {

/// Computes the graph node `id`, or for Op::copy and sums passes `operands` on to `sink`.
struct Operation {
  Op op;
  Id id = 0;
  std::array<Id, 3> operands = {};
  Place sink = {Bank::slot};  ///< An output, a sum, or Bank::slot for neither.
};

struct Schedule {
  std::vector<bool> varies;      ///< For each node: whether it differs from sample to sample.
  std::vector<Id> uniform;       ///< The nodes that do not, operands first.
  std::vector<Operation> steps;  ///< The rest. Each output and each sum is the sink of one step.
};

/// Orders depth first, so that values are used soon after they are made, and fuses products into
/// sums. Library functions that do not depend on each other are put side by side, which leaves
/// long runs of plain arithmetic between them.
Schedule make_schedule(const Graph& graph, const std::vector<Id>& outputs,
                       const std::vector<Id>& sums, const std::vector<Id>& deposits);

/// The nodes that a step reads.
std::span<const Id> operands_of(const Graph& graph, const Operation& step);

}  // namespace dagnet
