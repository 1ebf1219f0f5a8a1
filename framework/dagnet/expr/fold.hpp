// The one walk over a graph, for any kind of value.
#pragma once

#include <algorithm>
#include <unordered_map>
#include <vector>

#include <dagnet/expr/graph.hpp>

namespace dagnet {

/// Maps every node below the roots to a T, operands first. A number becomes T(number).
/// `on_node(id, node, operands)` serves leaves and primitives, and is given three operands.
/// `on_call(id, call, arguments)` gives all results of a call.
template <class T, class OnNode, class OnCall>
std::vector<T> fold(std::span<const Expr> roots, OnNode on_node, OnCall on_call) {
  const Graph* graph = graph_of(roots);
  const T zero(0.0);
  std::vector<T> image(graph == nullptr ? 0 : graph->size(), zero);
  std::unordered_map<Id, std::vector<T>> of_calls;
  std::vector<T> operands;
  for (const Id id : graph == nullptr ? std::vector<Id>() : graph->reachable(roots)) {
    const GraphNode node = graph->node(id);
    operands.clear();
    for (const Id operand : graph->operands(id)) {
      operands.push_back(image[operand]);
    }
    if (node.op == Op::constant) {
      image[id] = T(graph->constant_at(id));
    } else if (node.op == Op::call) {
      image[id] = (of_calls[id] = on_call(id, graph->call_at(id), operands)).back();
    } else if (node.op == Op::result) {
      image[id] = of_calls[node.operands[0]][node.operands[1]];
    } else {
      operands.resize(3, zero);
      image[id] = on_node(id, node, operands);
    }
  }
  std::vector<T> result;
  result.reserve(roots.size());
  for (const Expr root : roots) {
    result.push_back(root.is_number() ? T(root.number()) : image[root.id()]);
  }
  return result;
}

/// The results of a call, and after them the call itself, which is all that a deposit has.
inline Exprs call_anew(Graph& graph, const std::shared_ptr<const Routine>& routine,
                       const Exprs& arguments) {
  const Expr call = graph.call(routine, arguments);
  Exprs results = graph.results_of(call);
  results.push_back(call);
  return results;
}

}  // namespace dagnet
