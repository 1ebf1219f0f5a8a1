// Node types for any network.
#include <functional>
#include <numeric>

#include "groups.hpp"

namespace dagnet {

void register_general_nodes(Registry& registry) {
  registry.add({
      .name = "summation",
      .summary = "the sum of its inputs, element by element",
      .arity = at_least(1),
      .net_input = [](const NodeInputs& in) { return sum(in.from(0)); },
  });
  registry.add({
      .name = "product",
      .summary = "the product of its inputs, element by element",
      .arity = at_least(1),
      .net_input =
          [](const NodeInputs& in) {
            return std::accumulate(in.from(1).begin(), in.from(1).end(), in[0], std::multiplies());
          },
  });
  registry.add({
      .name = "concat",
      .summary = "one vector of its inputs, end to end",
      .arity = at_least(1),
      .net_input =
          [](const NodeInputs& in) {
            return concat({in.from(0).begin(), in.from(0).end()});
          },
  });
  registry.add({
      .name = "formula",
      .summary = "the formula in 'expr', whose names are its inputs",
      .arity = exactly(0),
      .options = {{"expr", "a formula, such as a * exp(-k * t)", Option::Kind::formula}},
      .net_input = [](const NodeInputs& in) { return in.formula("expr"); },
  });
  registry.add({
      .name = "derivative",
      .summary = "du/dx from u, x; a vector by a vector gives the Jacobian",
      .arity = exactly(2),
      .net_input = NodeInputs::derivative,
  });
  registry.add({
      .name = "previous",
      .summary = "its input's value one row earlier",
      .arity = exactly(1),
      .options = {{"first", "its value in the first row of a sequence", Option::Kind::formula,
                   "0"}},
      .net_input = NodeInputs::previous,
  });
}

}  // namespace dagnet
