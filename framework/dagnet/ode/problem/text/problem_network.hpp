// The weights and the nodes that a problem's formulas may name.
#pragma once

#include <map>

#include <dagnet/formula/quantity.hpp>
#include <dagnet/network/lower.hpp>
#include <dagnet/ode/problem/text/problem_text.hpp>

namespace dagnet {

/// The names that the nodes of a network read from outside it.
std::vector<std::string> names_read(const Network& network, const Registry& registry);

/// It throws MistakeError, with paths that begin with `nodes`, `weights` or `constants`.
struct ProblemNetwork {
  using Values = std::map<std::string, Quantity>;

  /// Lowers all but the nodes. The entries of the weights are the inputs of `target` from
  /// `first_weight` on.
  ProblemNetwork(const ProblemText& text, const Registry& registry, std::shared_ptr<Graph> target,
                 std::size_t first_weight);

  /// The values of the nodes, from those of all names that they read.
  Values lower_nodes(const Values& known, const Registry& registry);

  Network description;  ///< With the inputs that its nodes read.
  LoweredNetwork lowered;
  std::vector<std::string> read_by_nodes;
  Values values;  ///< Of its weights and constants.

  std::shared_ptr<Graph> graph;
  Exprs entries;
  Exprs inputs;  ///< What the problem gives each component of the description's inputs.
};

}  // namespace dagnet
