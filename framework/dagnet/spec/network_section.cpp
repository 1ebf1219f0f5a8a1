#include <vector>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/spec/network_section.hpp>

namespace dagnet {
namespace {

std::vector<Input> read_inputs(const Field& field) {
  std::vector<Input> inputs;
  if (field.is_map()) {
    for (const Field& entry : field.entries()) {
      inputs.push_back({entry.key(), entry.count(1, limits::value_length).value_or(1)});
    }
    return inputs;
  }
  for (const Field& item : field.items()) {
    if (const auto name = item.text()) {
      inputs.push_back({*name});
    }
  }
  return inputs;
}

Weight read_weight(const Field& field) {
  Weight weight{field.key()};
  const Field start = field.is_map() ? field["start"] : field;
  if (start) {
    Constant values = start.array();
    weight.start = std::move(values.values);
    weight.shape = std::move(values.shape);
  }
  if (!field.is_map()) {
    return weight;
  }
  field.check_keys(weight_keys());
  if (field["shape"]) {
    std::vector<std::size_t> shape;
    for (const Field& extent : field["shape"].items()) {
      shape.push_back(extent.count(1, limits::value_length).value_or(1));
    }
    if (weight.shape.size() == 2 && weight.shape != shape) {
      field["shape"].refuse(
          fmt::format("the lengths do not agree: the start has the shape [{}, {}]", weight.shape[0],
                      weight.shape[1]),
          "mend one, or leave 'shape' out");
    } else {
      weight.shape = shape;
    }
  }
  weight.uniform = field["uniform"].range();
  weight.bounds = field["bounds"].range(true);
  weight.fixed = field["fixed"].truth().value_or(false);
  return weight;
}

}  // namespace

Node read_node(const Field& field) {
  Node node{field.key(), {}};
  for (const Field& entry : field.entries()) {
    if (entry.key() == "type") {
      node.type = entry.text().value_or("");
    } else if (entry.key() == "inputs") {
      node.inputs = entry.texts();
    } else if (entry.key() == "activation") {
      node.activation = entry.text().value_or("identity");
    } else if (entry.is_list() && !entry.tree().children.empty() && entry.key() != "input") {
      node.options[entry.key()] = entry.numbers();
    } else {
      node.options[entry.key()] = entry.tree().text;
    }
  }
  if (field.is_map() && !field["type"]) {
    field.refuse_key(fmt::format("the node {} has no 'type'", quote(node.name)),
                     "add one; 'dagnet list nodes' shows them all");
  }
  return node;
}

Network read_network(const Field& spec) {
  Network network{.inputs = read_inputs(spec["inputs"]), .outputs = spec["outputs"].texts()};
  for (const Field& entry : spec["constants"].entries()) {
    network.constants.push_back(entry.array());
  }
  for (const Field& entry : spec["weights"].entries()) {
    network.weights.push_back(read_weight(entry));
  }
  for (const Field& entry : spec["nodes"].entries()) {
    network.nodes.push_back(read_node(entry));
  }
  return network;
}

void write_generated_network(const Network& network, Tree& spec) {
  Tree inputs{Tree::Kind::map};
  for (const Input& input : network.inputs) {
    inputs.add(input.name, Tree::of(std::to_string(input.length)));
  }
  Tree weights;
  for (const Weight& weight : network.weights) {
    const Range range = weight.uniform.value();
    weights.add(weight.name, {})
        .add("uniform", Tree::list_of({exact_text(range.low), exact_text(range.high)}));
  }
  Tree nodes;
  for (const Node& node : network.nodes) {
    Tree& entry = nodes.add(node.name, {});
    entry.add("type", Tree::of(node.type));
    entry.add("inputs", Tree::list_of(node.inputs));
  }
  // What the spec says of a weight, such as its bounds, takes the place of what is generated.
  if (const Tree* given = spec.find("weights")) {
    for (const Tree& weight : given->children) {
      weights.set(weight.key, weight);
    }
  }
  spec.add("inputs", std::move(inputs));
  spec.set("weights", std::move(weights));
  spec.add("nodes", std::move(nodes));
  spec.add("outputs", Tree::list_of(network.outputs));
}

}  // namespace dagnet
