#include <dagnet/exec/operations.hpp>
#include <dagnet/expr/arrays.hpp>

namespace dagnet {
namespace {

double weight_of(Op op) {
  if (op == Op::div || op == Op::sqrt) {
    return 8;
  }
  return op == Op::copy ? 0 : (is_arithmetic(op) ? 1 : 40);
}

}  // namespace

double operations_of(const Program& program) {
  double total = 0;
  if (program.lengths.empty()) {
    for (const Instruction& instruction : make_tape(program).body) {
      total += weight_of(instruction.op);
    }
    return total;
  }
  // Arrays have no one tape. Moving an element counts 1.
  const Graph& graph = *graph_of(program.outputs);
  const Lengths lengths = lengths_of(graph);
  for (const Id id : graph.reachable(program.outputs)) {
    const Op op = graph.node(id).op;
    const bool is_work = is_primitive(op) || op == Op::result;
    const double each = array_routine_of(graph, id) != nullptr ? 1 : weight_of(op);
    total += is_work ? each * static_cast<double>(lengths[id]) : 0;
  }
  return total;
}

}  // namespace dagnet
