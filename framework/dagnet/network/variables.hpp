// What a `derivative` node differentiates by.
//
// Equal expressions are one node of a graph, and numbers are none, so a value cannot be told from
// others that happen to equal it. A variable is a call that returns its arguments, and is taken out
// again once the network is lowered.
#pragma once

#include <dagnet/expr/graph.hpp>
#include <dagnet/expr/value.hpp>

namespace dagnet {

Value as_variable(Graph& graph, const Value& value);

Exprs without_variables(const Exprs& roots);

}  // namespace dagnet
