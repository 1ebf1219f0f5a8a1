#include <algorithm>
#include <array>
#include <cmath>
#include <span>
#include <utility>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/lists.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/exec/matrix_edge.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/network/lower.hpp>
#include <dagnet/network/order.hpp>
#include <dagnet/network/wiring.hpp>

namespace dagnet {
namespace {

constexpr std::array<const char*, 4> sections{"inputs", "constants", "weights", "nodes"};

Value numbers(const std::vector<double>& values) {
  return Value(std::vector<Expr>(values.begin(), values.end()));
}

template <class Filter>
std::vector<std::string> sorted_names(const LoweredNetwork& network, Filter wanted) {
  std::vector<std::string> names;
  for (const auto& [name, named] : network.names) {
    if (wanted(named)) {
      names.push_back(name);
    }
  }
  std::ranges::sort(names);
  return names;
}

Value multiply(const Named& matrix, const Value& vector, WideMatrices matrices) {
  const std::vector<Expr>& entries = matrix.value->scalars();
  if (Graph* graph = entries[0].graph();
      graph != nullptr && entries.size() >= wide_matrix && matrices == WideMatrices::whole) {
    return Value(matrix_edge(*graph, graph->node(entries[0].id()).operands[0],
                             entries.size() / vector.size(), vector.scalars()));
  }
  std::vector<Expr> product(entries.size() / vector.size());
  for (std::size_t k = 0; k < entries.size(); ++k) {
    Expr& total = product[k / vector.size()];
    total = total + entries[k] * vector.scalars()[k % vector.size()];
  }
  return Value(std::move(product));
}

class Lowering {
 public:
  Lowering(const Network& network, const Registry& registry, Mistakes& mistakes,
           WideMatrices matrices)
      : network_(network), mistakes_(mistakes), matrices_(matrices) {
    declare_inputs();
    declare_constants();
    declare_weights();
    for (const Node& node : network.nodes) {
      const bool declared = declare(node.name, Named::Kind::node, wirings_.size()) != nullptr;
      wirings_.push_back(parse_node(node, registry, {"nodes", node.name}, mistakes));
      wirings_.back().sound = wirings_.back().sound && declared;
    }
    for (const std::size_t index : order_nodes()) {
      throw_if_interrupted();
      try {
        lower_node(network.nodes[index], wirings_[index]);
      } catch (const GraphIsFull&) {
        mistakes.errors.push_back({{"nodes", network.nodes[index].name},
                                   GraphIsFull::cause(),
                                   "this node reaches it; make the network smaller",
                                   0,
                                   true});
        break;
      }
      if (!has_room_after(network.nodes[index])) {
        break;
      }
    }
  }

  LoweredNetwork take() { return std::move(lowered_); }

  LoweredNetwork take_with_outputs() {
    collect_outputs();
    return take();
  }

 private:
  Named* declare(const std::string& name, Named::Kind kind, std::size_t index) {
    const auto refuse = [&](std::string message, std::string hint) {
      mistakes_.errors.push_back({{sections[static_cast<std::size_t>(kind)], name},
                                  std::move(message),
                                  std::move(hint),
                                  0,
                                  true});
      return nullptr;
    };
    if (!is_name(name)) {
      return refuse(fmt::format("{} cannot be a name", quote(name)),
                    "use letters, digits and '_', begin with no digit, and avoid 'pi'");
    }
    const auto [entry, added] = lowered_.names.emplace(name, Named{kind, index});
    if (!added) {
      return refuse(fmt::format("the name {} is already taken under '{}'", quote(name),
                                sections[static_cast<std::size_t>(entry->second.kind)]),
                    "rename one: inputs, constants, weights and nodes share one namespace");
    }
    return &entry->second;
  }

  void declare_inputs() {
    for (const Input& input : network_.inputs) {
      Named* named = declare(input.name, Named::Kind::input, lowered_.inputs.size());
      if (input.length == 0 || input.length > limits::value_length - lowered_.input_size) {
        mistakes_.add({"inputs", input.name},
                      fmt::format("{} cannot have length {}", quote(input.name), input.length),
                      fmt::format("an input has at least 1 entry, and the limit for all is {}",
                                  with_commas(limits::value_length)));
      } else if (named != nullptr) {
        named->value = Value(lowered_.graph->inputs(lowered_.input_size, input.length));
        lowered_.inputs.push_back(input);
        lowered_.input_size += input.length;
      }
    }
  }

  void declare_constants() {
    for (std::size_t i = 0; i < network_.constants.size(); ++i) {
      const auto& [name, values, shape] = network_.constants[i];
      Named* named = declare(name, Named::Kind::constant, i);
      const bool matrix = shape.size() == 2;
      if (values.empty() || (matrix && shape[0] * shape[1] != values.size())) {
        mistakes_.add({"constants", name}, "the values do not fill the constant",
                      "give a number for each entry");
      } else if (named != nullptr) {
        named->value = numbers(values);
        named->matrix_columns = matrix ? shape[1] : 0;
      }
    }
  }

  void declare_weights() {
    for (const Weight& weight : network_.weights) {
      Named* named = declare(weight.name, Named::Kind::weight, lowered_.weights.blocks.size());
      mistakes_.attempt({"weights", weight.name}, [&] {
        const WeightBlock& block = lowered_.weights.add(weight);
        if (named != nullptr) {
          named->value = block.fixed ? numbers(block.start)
                                     : Value(lowered_.graph->weights(block.offset, block.size));
          named->matrix_columns = block.shape.size() == 2 ? block.shape[1] : 0;
        }
      });
    }
  }

  void report_unknown(const Node& node, const NameUse& reference) {
    constexpr std::size_t most_suggestions = 50;  // Each looks at every name.
    Path path{"nodes", node.name};
    path.insert(path.end(), reference.path.begin(), reference.path.end());
    std::string hint = "define it under inputs, constants, weights or nodes";
    if (mistakes_.errors.size() < most_suggestions) {
      hint = suggest(reference.name, sorted_names(lowered_, [](const Named&) { return true; })) +
             " Or " + hint;
    }
    mistakes_.errors.push_back(
        {path, fmt::format("unknown name {}", quote(reference.name)), hint, reference.offset});
  }

  std::vector<std::size_t> order_nodes() {
    std::vector<std::vector<std::size_t>> needs(wirings_.size());
    for (std::size_t i = 0; i < wirings_.size(); ++i) {
      for (const NameUse& reference : wirings_[i].references) {
        const auto found = lowered_.names.find(reference.name);
        if (found == lowered_.names.end()) {
          report_unknown(network_.nodes[i], reference);
          wirings_[i].sound = false;
        } else if (found->second.kind == Named::Kind::node) {
          needs[i].push_back(found->second.index);
        }
      }
    }
    DependencyOrder order = dependency_order(needs);
    const std::vector<std::string> names = names_of(network_.nodes);
    for (const std::vector<std::size_t>& cycle : order.cycles) {
      mistakes_.errors.push_back({{"nodes", names[cycle[0]]},
                                  "the nodes form a cycle: " + describe_cycle(cycle, names),
                                  "each needs the next; remove one of these edges",
                                  0,
                                  true});
    }
    return std::move(order.sequence);
  }

  const Value& vector_named(const std::string& name) const {
    const Named& named = lowered_.names.at(name);
    if (named.matrix_columns > 0) {
      throw MistakeError(
          {.message = fmt::format("{} is a matrix", quote(name)),
           .hint = fmt::format("a matrix can only weigh an edge: inputs: [{} * source]", name)});
    }
    return *named.value;
  }

  Value lower_edge(const Edge& edge, const Lookup& lookup) const {
    Value source = evaluate(edge.source, lookup);
    if (!edge.weight) {
      return source;
    }
    const auto refuse = [&](std::string message, std::string hint) {
      throw MistakeError(
          {.message = std::move(message), .hint = std::move(hint), .offset = edge.offset});
    };
    const Term& first = edge.weight->terms.front();
    if (edge.weight->terms.size() == 1 && first.kind == Term::Kind::name && !first.component) {
      const Named& named = lowered_.names.at(first.name);
      if (named.matrix_columns == source.size()) {
        return multiply(named, source, matrices_);
      }
      if (named.matrix_columns > 0) {
        refuse(
            fmt::format("the lengths do not agree: {} has {}, and its source has length {}",
                        quote(first.name), count_of(named.matrix_columns, "column"), source.size()),
            fmt::format("give it the shape [{}, {}]", named.value->size() / named.matrix_columns,
                        source.size()));
      }
    }
    const Value weight = evaluate(*edge.weight, lookup);
    if (weight.size() != source.size() && weight.size() != 1 && source.size() != 1) {
      refuse(fmt::format("the lengths do not agree: the weight has {}, and its source {}",
                         weight.size(), source.size()),
             "use a scalar, a matrix, or a vector as long as the source");
    }
    return weight * source;
  }

  /// Runs the code of the node's type and activation, which may be anyone's.
  LoweredNode compute_node(const Node& node, const NodeInputs::Data& data) const {
    const std::string label =
        fmt::format("the node {} of type {}", quote(node.name), quote(node.type));
    lowered_.graph->label = label;
    const auto failure = [&](const char* what) {
      return MistakeError(Mistake{{"type"},
                                  fmt::format("{} failed: {}", label, what),
                                  "check its inputs and options, or else the code of the type"});
    };
    try {
      const Value net = data.wiring.type->net_input(NodeInputs(data));
      const Value value =
          data.wiring.activation != nullptr ? data.wiring.activation->apply(net) : net;
      if (value.size() == 0 || value.size() != net.size()) {
        throw Error("its value is empty, or the activation changed its length");
      }
      std::ranges::for_each(value.scalars(), [&](Expr x) { lowered_.graph->id_of(x); });
      return {node.name, node.activation, net, value};
    } catch (const MistakeError& error) {
      Mistake mistake = error.mistakes.front();
      mistake.path = mistake.path.empty() ? Path{"inputs"} : mistake.path;
      throw MistakeError(mistake);
    } catch (const Interrupted&) {
      throw;
    } catch (const GraphIsFull&) {
      throw;
    } catch (const std::exception& error) {
      throw failure(error.what());
    } catch (...) {
      throw failure("it threw something that is no std::exception");
    }
  }

  void lower_node(const Node& node, const Wiring& wiring) {
    const auto computed = [&](const NameUse& r) {
      return lowered_.names.at(r.name).value.has_value();
    };
    if (!wiring.sound || !std::ranges::all_of(wiring.references, computed)) {
      return;
    }
    const Path path{"nodes", node.name};
    NodeInputs::Data data{
        wiring, {}, [this](const std::string& name) -> const Value& { return vector_named(name); }};
    for (std::size_t i = 0; i < wiring.edges.size(); ++i) {
      mistakes_.attempt(path / "inputs" / i,
                        [&] { data.values.push_back(lower_edge(wiring.edges[i], data.lookup)); });
    }
    if (data.values.size() == wiring.edges.size()) {
      mistakes_.attempt(path, [&] {
        lowered_.nodes.push_back(compute_node(node, data));
        lowered_.names.at(node.name).value = lowered_.nodes.back().value;
        places_[node.name] = lowered_.nodes.size() - 1;
      });
    }
  }

  bool has_room_after(const Node& node) {
    const auto found = places_.find(node.name);
    entries_ += found != places_.end() ? lowered_.nodes[found->second].value.size() : 0;
    if (entries_ > limits::value_length) {
      mistakes_.add(
          {"nodes", node.name},
          fmt::format("the nodes pass the limit of {} entries", with_commas(limits::value_length)),
          "make the network smaller");
    }
    return entries_ <= limits::value_length;
  }

  void collect_outputs() {
    const auto is_node = [](const Named& named) { return named.kind == Named::Kind::node; };
    for (std::size_t i = 0; i < network_.outputs.size(); ++i) {
      const std::string& name = network_.outputs[i];
      const auto found = lowered_.names.find(name);
      if (found == lowered_.names.end() || !is_node(found->second)) {
        mistakes_.add(Path{"outputs"} / i, fmt::format("the output {} is no node", quote(name)),
                      suggest(name, sorted_names(lowered_, is_node)));
      } else if (found->second.value) {
        lowered_.outputs.push_back(lowered_.nodes[places_.at(name)]);
      }
    }
    if (network_.outputs.empty()) {
      mistakes_.add({"outputs"}, "the network has no outputs",
                    "list their nodes, like 'outputs: [y]'");
    }
  }

  const Network& network_;
  Mistakes& mistakes_;
  WideMatrices matrices_;
  std::vector<Wiring> wirings_;
  std::unordered_map<std::string, std::size_t> places_;
  std::size_t entries_ = 0;
  LoweredNetwork lowered_;
};

std::vector<Expr> scalars_of(const std::vector<LoweredNode>& nodes) {
  std::vector<Expr> scalars;
  for (const LoweredNode& node : nodes) {
    scalars.insert(scalars.end(), node.value.scalars().begin(), node.value.scalars().end());
  }
  return scalars;
}

}  // namespace

LoweredNetwork lower(const Network& network, const Registry& registry, Mistakes& mistakes,
                     WideMatrices matrices) {
  return Lowering(network, registry, mistakes, matrices).take_with_outputs();
}

LoweredNetwork lower_nodes(const Network& network, const Registry& registry, Mistakes& mistakes) {
  return Lowering(network, registry, mistakes, WideMatrices::written_out).take();
}

std::vector<Expr> LoweredNetwork::output_scalars() const {
  return scalars_of(outputs);
}

Value LoweredNetwork::formula_of_weights(const std::string& text) const {
  const auto allowed = [](const Named& named) {
    return named.kind == Named::Kind::weight || named.kind == Named::Kind::constant;
  };
  // A name whose own definition has a mistake is already reported; any value will do for it.
  static const Value stand_in = 1;
  return evaluate(parse_formula(text), [&](const std::string& name) -> const Value& {
    const auto found = names.find(name);
    if (found == names.end() || !allowed(found->second)) {
      throw MistakeError(Mistake{
          .message = found == names.end() ? fmt::format("unknown name {}", quote(name))
                                          : fmt::format("{} is no weight or constant", quote(name)),
          .hint = suggest(name, sorted_names(*this, allowed))});
    }
    return found->second.value ? *found->second.value : stand_in;
  });
}

const LoweredNode* LoweredNetwork::first_non_finite(std::span<const double> sample,
                                                    std::span<const double> weight_values) const {
  const std::vector<double> values = evaluate(scalars_of(nodes), sample, weight_values);
  std::size_t next = 0;
  for (const LoweredNode& node : nodes) {
    const auto own = std::span(values).subspan(next, node.value.size());
    if (!std::ranges::all_of(own, [](double x) { return std::isfinite(x); })) {
      return &node;
    }
    next += own.size();
  }
  return nullptr;
}

void warn_of_unused_weights(const LoweredNetwork& network, Mistakes& mistakes,
                            const Exprs& others) {
  std::vector<std::size_t> used =
      chained(leaves_of(network.output_scalars(), Op::weight), leaves_of(others, Op::weight));
  std::ranges::sort(used);
  for (const WeightBlock& block : network.weights.blocks) {
    const auto first = std::ranges::lower_bound(used, block.offset);
    if (!block.fixed && (first == used.end() || *first >= block.offset + block.size)) {
      mistakes.warn({"weights", block.name},
                    fmt::format("no output depends on the weight {}", quote(block.name)),
                    "put it on an edge, or remove it");
    }
  }
}

}  // namespace dagnet
