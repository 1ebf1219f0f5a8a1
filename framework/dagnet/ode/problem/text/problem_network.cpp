#include <dagnet/base/lists.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/network/wiring.hpp>
#include <dagnet/ode/problem/text/problem_network.hpp>

namespace dagnet {

std::vector<std::string> names_read(const Network& network, const Registry& registry) {
  Mistakes none;
  std::vector<std::string> names;
  for (const Node& node : network.nodes) {
    append(names, names_of(parse_node(node, registry, {}, none).references));
  }
  return without(distinct(names), chained(names_of(network.constants), names_of(network.weights),
                                          names_of(network.nodes)));
}

ProblemNetwork::ProblemNetwork(const ProblemText& text, const Registry& registry,
                               std::shared_ptr<Graph> target, std::size_t first_weight)
    : description(text.network),
      read_by_nodes(names_read(description, registry)),
      graph(std::move(target)) {
  Mistakes mistakes;
  lowered =
      dagnet::lower_nodes({{}, description.constants, description.weights}, registry, mistakes);
  mistakes.throw_if_any();
  entries = graph->inputs(first_weight, lowered.weights.count);
  for (const auto& [name, named] : lowered.names) {
    const Exprs value = with_weights(named.value.value().scalars(), entries, *graph);
    values.emplace(name, Quantity::of(Value(value), named.matrix_columns));
  }
  // A matrix cannot be an input.
  append(description.constants, filtered(text.constants, [&](const Constant& constant) {
           return constant.shape.size() == 2 &&
                  std::ranges::count(read_by_nodes, constant.name) > 0;
         }));
}

ProblemNetwork::Values ProblemNetwork::lower_nodes(const Values& known, const Registry& registry) {
  for (const std::string& name : read_by_nodes) {
    if (const auto found = known.find(name); found != known.end() && !found->second.matrix) {
      description.inputs.push_back({name, found->second.length});
      append(inputs, found->second.items.scalars());
    }
  }
  Mistakes mistakes;
  lowered = dagnet::lower_nodes(description, registry, mistakes);
  mistakes.throw_if_any();
  Values found;
  for (const LoweredNode& node : lowered.nodes) {
    // The time is there only to name the graph.
    const Exprs placed =
        substitute(node.value.scalars(), chained(inputs, std::array{graph->input(0)}));
    found.emplace(node.name, Quantity::of(Value(with_weights(placed, entries, *graph)),
                                          lowered.names.at(node.name).matrix_columns));
  }
  return found;
}

}  // namespace dagnet
