#include <algorithm>
#include <cmath>
#include <numeric>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/lists.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/yaml/network_keys.hpp>
#include <dagnet/yaml/prior_keys.hpp>

namespace dagnet {
namespace {

void read_inputs(const Field& field, Network& network) {
  if (!field.is_map()) {
    for (const Field& item : field.items()) {
      if (const auto name = item.text()) {
        network.inputs.push_back({*name});
      }
    }
    return;
  }
  const auto extent = [](const Field& own) {
    return own.count(1, limits::value_length).value_or(1);
  };
  for (const Field& entry : field.entries()) {
    const std::vector<std::size_t> shape =
        entry.is_list() ? mapped(entry.items(), extent) : std::vector{extent(entry)};
    if (shape.empty() || shape.size() > 2) {
      entry.refuse("this is no shape of a vector or a matrix",
                   "write a length, or [rows, columns]");
    }
    network.inputs.push_back({entry.key(), shape.empty() ? 1 : shape[0]});
    if (shape.size() == 2) {
      network.inputs.back().length *= shape[1];
      network.constants.push_back({entry.key(), {}, shape});
    }
  }
}

void read_start(const Field& field, Weight& weight) {
  Constant values = field.array();
  weight.start = std::move(values.values);
  weight.shape = std::move(values.shape);
}

void read_shape(const Field& field, Weight& weight) {
  const std::vector<std::size_t> shape = mapped(field.items(), [](const Field& extent) {
    return extent.count(1, limits::value_length).value_or(1);
  });
  if (weight.shape.size() == 2 && weight.shape != shape) {
    field.refuse(fmt::format("the lengths do not agree: the start has the shape [{}, {}]",
                             weight.shape[0], weight.shape[1]),
                 "mend one, or leave 'shape' out");
  } else {
    weight.shape = shape;
  }
}

Keys weight_keys(Weight& weight) {
  using namespace holds;
  Keys keys{
      {"start", "The value at the first start.",
       array().read_by([&](const Field& field) { read_start(field, weight); })},
      {"uniform", "Each start draws every entry from this range.", range(weight.uniform)},
      {"shape", "[length] or [rows, columns]. Alone: Glorot for a matrix, zero for a vector.",
       list_of(count()).read_by([&](const Field& field) { read_shape(field, weight); })},
      {"bounds", "Training keeps every entry within them; an end may be inf or -inf.",
       range(weight.bounds, true)},
      {"fixed", "If true, it is not trained.", truth(weight.fixed)},
      {"per_group", "If true, it has a value for each group of 'data.series'.",
       Holds{Holds::Kind::truth}},
  };
  return chained(std::move(keys), fitted_weight_keys());
}

Weight read_weight(const Field& field, std::vector<std::string>* per_group, FittedWeights* fitted) {
  Weight weight{field.key()};
  field.is_map() ? read_keys(field, weight_keys(weight)) : read_start(field, weight);
  field.is_map() ? read_fitted_weight(field, weight, fitted) : void();
  if (field.is_map() && field["per_group"] && field["per_group"].truth().value_or(false)) {
    if (per_group != nullptr) {
      per_group->push_back(weight.name);
    } else {
      field["per_group"].refuse_key("only a fit to 'data.series' has groups", "remove 'per_group'");
    }
  }
  return weight;
}

using NumberText = std::function<std::string(double)>;

Tree array_tree(const std::vector<double>& values, const std::vector<std::size_t>& shape,
                const NumberText& number_text) {
  const std::vector<std::string> texts = mapped(values, number_text);
  if (shape.size() != 2) {
    return shape.empty() && texts.size() == 1 ? Tree::of(texts[0]) : Tree::list_of(texts);
  }
  Tree rows{Tree::Kind::list};
  for (std::size_t row = 0; row < shape[0]; ++row) {
    rows.children.push_back(Tree::list_of(slice(texts, row * shape[1], shape[1])));
  }
  return rows;
}

Tree weight_tree(const Weight& weight, const NumberText& number_text) {
  const bool fills_shape =
      !weight.start.empty() && weight.shape.size() <= 2 &&
      weight.start.size() ==
          std::reduce(weight.shape.begin(), weight.shape.end(), std::size_t{1}, std::multiplies());
  const auto end_text = [](double x) {
    return std::isfinite(x) ? exact_text(x) : (x > 0 ? "inf" : "-inf");
  };
  Tree map{Tree::Kind::map};
  if (!weight.start.empty()) {
    map.add("start",
            array_tree(weight.start, fills_shape ? weight.shape : std::vector<std::size_t>(),
                       number_text));
  }
  if (!fills_shape && !weight.shape.empty()) {
    map.add("shape", Tree::list_of(mapped(weight.shape, [](auto n) { return std::to_string(n); })));
  }
  for (const auto& [key, range] :
       {std::pair{"uniform", weight.uniform}, {"bounds", weight.bounds}}) {
    if (range) {
      map.add(key, Tree::list_of({end_text(range->low), end_text(range->high)}));
    }
  }
  if (weight.fixed) {
    map.add("fixed", Tree::of("true"));
  }
  return map.children.size() == 1 && !weight.start.empty() ? map.children[0] : map;
}

/// A formula is a string, unless it is just a number. A name may well be `on` or `no`.
Tree formula_tree(const std::string& text) {
  return parse_number(text) ? Tree::of(text) : Tree::string(text);
}

Tree formula_list(const std::vector<std::string>& texts) {
  return {.kind = Tree::Kind::list, .children = mapped(texts, formula_tree)};
}

Tree node_tree(const Node& node) {
  Tree map;
  map.add("type", Tree::of(node.type));
  if (!node.inputs.empty()) {
    map.add("inputs", formula_list(node.inputs));
  }
  if (node.activation != "identity") {
    map.add("activation", Tree::of(node.activation));
  }
  for (const auto& [name, value] : node.options) {
    if (const auto* list = std::get_if<std::vector<double>>(&value)) {
      map.add(name, Tree::list_of(mapped(*list, exact_text)));
    } else {
      const auto* number = std::get_if<double>(&value);
      map.add(name,
              formula_tree(number != nullptr ? exact_text(*number) : std::get<std::string>(value)));
    }
  }
  return map;
}

}  // namespace

Keys network_keys(Network& network, std::vector<std::string>* per_group, FittedWeights* fitted) {
  using namespace holds;
  const auto each_into = [](auto& list, auto read) {
    return [&list, read](const Field& field) { append(list, mapped(field.entries(), read)); };
  };
  return {
      {"inputs",
       "[x, y] for scalars, or {state: 4, h: 1} with lengths, or {X: [3, 3]} for a matrix.",
       either({list_of(text()), map_of(list_of(count()))}).read_by([&](const Field& field) {
         read_inputs(field, network);
       })},
      {"constants", "For each name, a number, a list or a list of rows.",
       map_of(array()).read_by(each_into(network.constants, std::mem_fn(&Field::array)))},
      {"weights", "For each name, a start value or a map.",
       map_of(either({array(), section_for(weight_keys)}))
           .read_by(each_into(network.weights,
                              [per_group, fitted](const Field& field) {
                                return read_weight(field, per_group, fitted);
                              }))},
      {"nodes", "For each name, its type, inputs, activation and the type's options.",
       map_of(node()).read_by(each_into(network.nodes, read_node))},
      {"outputs", "The names of the nodes that are the network's result.", texts(network.outputs)},
  };
}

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
    } else if (entry.is_map() && entry.key() == "carry") {
      const auto pair = [](const Field& own) { return own.key() + ": " + own.text().value_or(""); };
      node.options[entry.key()] = join(mapped(entry.entries(), pair), ", ");
    } else if (entry.is_map() && entry.key() == "weights") {
      entry.refuse(
          "a node has no weights of its own here",
          fmt::format("list them under the spec's 'weights'; an instance's are named like '{}.a'",
                      node.name));
    } else if (entry.is_map()) {
      entry.refuse(fmt::format("the option {} is a map", quote(entry.key())),
                   "give it a number, a list of numbers or text; another node is not indented");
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

void write_network(const Network& network, const NumberText& number_text, Tree& map) {
  const auto set = [&](const char* key, const auto& items, auto tree_of) {
    Tree entries;
    for (const auto& item : items) {
      entries.add(item.name, tree_of(item));
    }
    if (entries.is_map()) {
      map.set(key, std::move(entries));
    }
  };
  set("inputs", network.inputs, [&](const Input& input) {
    const Constant* matrix = find_named(network.constants, input.name);
    return matrix != nullptr
               ? Tree::list_of({std::to_string(matrix->shape[0]), std::to_string(matrix->shape[1])})
               : Tree::of(std::to_string(input.length));
  });
  const auto has_values = [](const Constant& constant) { return !constant.values.empty(); };
  set("constants", filtered(network.constants, has_values), [&](const Constant& constant) {
    return array_tree(constant.values, constant.shape, number_text);
  });
  set("weights", network.weights,
      [&](const Weight& weight) { return weight_tree(weight, number_text); });
  set("nodes", network.nodes, node_tree);
  map.set("outputs", formula_list(network.outputs));
}

void file_network_mistakes(const Field& map, std::vector<Mistake> found) {
  const Field inputs = map["inputs"];
  for (Mistake& mistake : found) {
    if (mistake.message == "unknown node type ''") {
      continue;  // A node without a type is reported already.
    }
    for (std::size_t i = 0; inputs.is_list() && !mistake.path.empty() &&
                            mistake.path[0] == "inputs" && i < inputs.tree().children.size();
         ++i) {
      if (inputs.tree().children[i].text == mistake.path.back()) {
        mistake.path = Path{"inputs"} / i;
      }
    }
    map.mistakes().errors.push_back(std::move(mistake));
  }
}

}  // namespace dagnet
