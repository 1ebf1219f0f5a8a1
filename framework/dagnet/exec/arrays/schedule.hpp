// The first half of planning a program of arrays: its loops, their order, and what is stored.
#pragma once

#include <optional>
#include <vector>

#include <dagnet/exec/tape.hpp>

namespace dagnet {

struct ArraySchedule {
  /// A gather that needs no array of its own, since it lies over one of its sources.
  struct Overlay {
    std::size_t stretch;  ///< The one that is in place.
    std::size_t before;   ///< The elements before that one.
  };

  struct Node {
    std::size_t length = 1;
    bool is_swept = false;
    bool is_stored = false;  ///< It is read outside its own loop.
    /// How many gathers, sums and products follow it on the longest way to an output.
    std::size_t depth = 0;
    std::optional<Overlay> overlay = {};
    /// The cells that overlays need on either side of it.
    std::size_t before = 0;
    std::size_t after = 0;
  };

  /// One loop over arrays of one length, or any other single node.
  struct Pass {
    std::vector<Id> nodes;
    bool is_loop;
    bool is_swept;
    std::vector<Id> last_reads =
        {};  ///< The values with cells of their own that it is last to need.
  };

  Graph* graph;
  std::vector<Id> outputs;
  std::vector<Node> nodes;   ///< By id.
  std::vector<Pass> passes;  ///< Those that are not swept come first.
};

/// Each element is computed in the last loop that can, so that few are stored on the way.
ArraySchedule schedule_arrays(Graph& graph, const Program& program);

/// A node's operands. Those of a call's result are the call's arguments.
std::span<const Id> arguments_of(const Graph& graph, Id id);

}  // namespace dagnet
