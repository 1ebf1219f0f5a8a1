#include <algorithm>
#include <array>
#include <map>
#include <set>
#include <span>
#include <utility>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/lists.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/network/edges.hpp>
#include <dagnet/network/lower.hpp>
#include <dagnet/network/order.hpp>
#include <dagnet/network/variables.hpp>
#include <dagnet/network/wiring.hpp>

namespace dagnet {
namespace {

constexpr std::array<const char*, 4> sections{"inputs", "constants", "weights", "nodes"};

Value numbers(const std::vector<double>& values) {
  return Value(std::vector<Expr>(values.begin(), values.end()));
}

/// The shapes of the `previous` nodes' sources, which are known only once those are lowered. So a
/// network with such nodes is lowered until they no longer change.
struct MemoryShapes {
  std::map<std::string, ValueShape> by_node = {};
  bool are_settled = false;  ///< Until then, a node that fails gets a value of a likely length.
};

class Lowering {
 public:
  /// Without `shapes`, a `previous` node is a mistake.
  Lowering(const Network& network, const Registry& registry, Mistakes& mistakes,
           WideMatrices matrices, MemoryShapes* shapes = nullptr)
      : network_(network), mistakes_(mistakes), matrices_(matrices), shapes_(shapes) {
    declare_inputs();
    declare_constants();
    declare_weights();
    for (const Node& node : network.nodes) {
      const bool declared = declare(node.name, Named::Kind::node, wirings_.size()) != nullptr;
      wirings_.push_back(parse_node(node, registry, {"nodes", node.name}, mistakes));
      wirings_.back().sound = wirings_.back().sound && declared;
    }
    find_variables();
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
    for (const auto& [index, length] : remembering_) {
      close_memory(index, length);
    }
    remove_variables();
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
    if (!is_dotted_name(name)) {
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
      if (const Input* input = find_named(lowered_.inputs, name);
          values.empty() && input != nullptr && shape.size() == 2) {
        lowered_.names.at(name).matrix_columns =
            shape[0] * shape[1] == input->length ? shape[1] : 0;
        continue;
      }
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
      hint = suggest(reference.name, lowered_.sorted_names()) + " Or " + hint;
    }
    hint = reference.name.ends_with(".T") ? "write transpose(X) for X.T" : hint;
    mistakes_.errors.push_back(
        {path, fmt::format("unknown name {}", quote(reference.name)), hint, reference.offset});
  }

  static bool is_of_this_row(const Wiring& wiring, const NameUse& use) {
    return !is_previous(wiring.type) || use.path[0] != "inputs";
  }

  std::vector<std::size_t> order_nodes() {
    std::vector<std::vector<std::size_t>> needs(wirings_.size());
    for (std::size_t i = 0; i < wirings_.size(); ++i) {
      for (const NameUse& reference : wirings_[i].references) {
        const auto found = lowered_.names.find(reference.name);
        if (found == lowered_.names.end()) {
          report_unknown(network_.nodes[i], reference);
          wirings_[i].sound = false;
        } else if (found->second.kind == Named::Kind::node &&
                   is_of_this_row(wirings_[i], reference)) {
          needs[i].push_back(found->second.index);
        }
      }
    }
    DependencyOrder order = dependency_order(needs);
    const std::vector<std::string> names = names_of(network_.nodes);
    for (const std::vector<std::size_t>& cycle : order.cycles) {
      mistakes_.errors.push_back({{"nodes", names[cycle[0]]},
                                  "the nodes form a cycle: " + describe_cycle(cycle, names),
                                  "each needs the next; remove one of these edges, or let it pass "
                                  "through a 'previous' node",
                                  0,
                                  true});
    }
    return std::move(order.sequence);
  }

  /// An input or a trained weight is a variable as it is.
  void find_variables() {
    for (const Wiring& wiring : wirings_) {
      if (wiring.sound && is_derivative(wiring.type)) {
        std::ranges::copy(names_of(names_in(wiring.edges[1].source)),
                          std::inserter(variables_, variables_.end()));
      }
    }
    for (const std::string& name : variables_) {
      if (const auto found = lowered_.names.find(name); found != lowered_.names.end()) {
        std::optional<Value>& value = found->second.value;
        value =
            value && value->scalars()[0].is_number() ? as_variable(*lowered_.graph, *value) : value;
      }
    }
  }

  /// Of a derivative: whether its u is computed from its x.
  bool has_path(const Wiring& derivative) const {
    const std::string x = names_in(derivative.edges[1].source).at(0).name;
    std::vector<std::string> open = names_of(names_in(derivative.edges[0].source));
    append(open, names_of(names_in(derivative.edges[0].weight.value_or(Formula()))));
    std::set<std::string> seen;
    for (std::size_t k = 0; k < open.size() && open[k] != x; ++k) {
      const auto found = lowered_.names.find(open[k]);
      if (found != lowered_.names.end() && found->second.kind == Named::Kind::node &&
          seen.insert(open[k]).second) {
        append(open, names_of(wirings_[found->second.index].references));
      }
    }
    return std::ranges::count(open, x) > 0;
  }

  void remove_variables() {
    if (variables_.empty()) {
      return;
    }
    Value after(lowered_.memory.after);
    std::vector<Value*> values{&after};
    for (auto& [name, named] : lowered_.names) {
      append(values, named.value ? std::vector{&*named.value} : std::vector<Value*>());
    }
    for (LoweredNode& node : lowered_.nodes) {
      append(values, std::array{&node.net_input, &node.value});
    }
    const Exprs plain =
        without_variables(concat(mapped(values, [](const Value* own) { return *own; })).scalars());
    for (std::size_t first = 0; Value * own : values) {
      *own = Value(slice(plain, std::exchange(first, first + own->size()), own->size()));
    }
    lowered_.memory.after = after.scalars();
  }

  bool is_guessing() const { return shapes_ != nullptr && !shapes_->are_settled; }

  Quantity value_of(const Term& term) const {
    const Named& named = lowered_.names.at(term.name);
    const bool is_beyond = is_guessing() && term.component >= named.value->size();
    return component_of(*named.value, named.matrix_columns, is_beyond ? 0 : term.component);
  }

  /// What fails for a memory that is too short is mostly a matrix product.
  Value likely_value(const Wiring& wiring) const {
    for (const NameUse& use : wiring.references) {
      if (const Named& named = lowered_.names.at(use.name); named.matrix_columns > 0) {
        return Value(Exprs(named.value->size() / named.matrix_columns));
      }
    }
    return 0;
  }

  /// The value of a `previous` node, whose `first` has the shape that `data` notes.
  Value open_memory(const Node& node, const Value& first, const NodeInputs::Data& data) {
    if (shapes_ == nullptr) {
      throw MistakeError(Mistake{{"type"},
                                 "a 'previous' node needs rows that follow each other",
                                 "use it in a network for 'data.csv' or 'data.sample'"});
    }
    const ValueShape source = shapes_->by_node[node.name];
    if (first.size() > 1 && source.length > 1 && first.size() != source.length && !is_guessing()) {
      throw MistakeError(
          Mistake{{"first"},
                  fmt::format("the lengths do not agree: 'first' has {}, and the source {}",
                              first.size(), source.length),
                  "give one number for all, or one for each"});
    }
    data.matrix = first.size() > 1 && source.columns == 0 ? data.matrix : source;
    Exprs& before = lowered_.memory.before;
    const Exprs own = lowered_.graph->inputs(RowMemory::first_input + before.size(),
                                             first.size() > 1 ? first.size() : source.length);
    append(before, own);
    remembering_.emplace_back(lowered_.names.at(node.name).index, own.size());
    return where(Value(Exprs{RowMemory::is_first_row(*lowered_.graph)}), first, Value(own));
  }

  void close_memory(std::size_t index, std::size_t length) {
    const std::string& name = network_.nodes[index].name;
    Value source = 0;
    const bool is_known = std::ranges::all_of(wirings_[index].references, [&](const NameUse& use) {
      return lowered_.names.at(use.name).value.has_value();
    });
    mistakes_.attempt(Path{"nodes", name, "inputs"} / 0, [&] {
      const Quantity found =
          is_known ? edge_value(wirings_[index].edges[0], meanings_, matrices_) : source;
      const Value listed = found.listed();
      shapes_->by_node[name] = {listed.size(), found.columns()};
      if (listed.size() != length && listed.size() > 1) {
        refuse_quantity("this value is longer in each row than in the one before",
                        "take a part of what is remembered, as in concat(u, earlier[:3])");
      }
      source = listed;
    });
    append(lowered_.memory.after, (source + Value(Exprs(length))).scalars());
  }

  /// Runs the code of the node's type and activation, which may be anyone's.
  LoweredNode compute_node(const Node& node, const NodeInputs::Data& data) {
    const std::string label =
        fmt::format("the node {} of type {}", quote(node.name), quote(node.type));
    lowered_.graph->label = label;
    const auto failure = [&](const char* what) {
      return MistakeError(Mistake{{"type"},
                                  fmt::format("{} failed: {}", label, what),
                                  "check its inputs and options, or else the code of the type"});
    };
    try {
      Value net = data.wiring.type->net_input(NodeInputs(data));
      net = is_previous(data.wiring.type) ? open_memory(node, net, data) : net;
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
      return !is_of_this_row(wiring, r) || lowered_.names.at(r.name).value.has_value();
    };
    if (!wiring.sound || !std::ranges::all_of(wiring.references, computed)) {
      return;
    }
    const Path path{"nodes", node.name};
    const std::size_t before = mistakes_.errors.size();
    NodeInputs::Data data{wiring, meanings_};
    for (std::size_t i = 0; i < wiring.edges.size() && !is_previous(wiring.type); ++i) {
      mistakes_.attempt(path / "inputs" / i, [&] {
        const Quantity edge = edge_value(wiring.edges[i], meanings_, matrices_);
        data.values.push_back(edge.listed());
        data.matrix = edge.matrix ? ValueShape{data.values[i].size(), edge.columns()} : data.matrix;
      });
    }
    Named& named = lowered_.names.at(node.name);
    if (mistakes_.errors.size() == before) {
      mistakes_.attempt(path, [&] {
        const Value& value = lowered_.nodes.emplace_back(compute_node(node, data)).value;
        named.value = variables_.contains(node.name) ? as_variable(*lowered_.graph, value) : value;
        named.matrix_columns = value.size() == data.matrix.length ? data.matrix.columns : 0;
        places_[node.name] = lowered_.nodes.size() - 1;
      });
    }
    if (!named.value && is_guessing()) {
      named.value = likely_value(wiring);
    } else if (!named.value && shapes_ != nullptr && !shapes_->by_node.empty()) {
      mistakes_.errors.back().hint +=
          ". If a 'previous' node has the wrong shape, show it the right one, as in 'first: [0, 0, "
          "0]' or 'first: 0 * eye(2)'";
    } else if (named.value && is_derivative(wiring.type) && !has_path(wiring)) {
      mistakes_.warn(path,
                     "this derivative is 0, since no path leads from its second input to its first",
                     "write [u, x] for du/dx, and compute u from that very x");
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
    for (std::size_t i = 0; i < network_.outputs.size(); ++i) {
      const std::string& name = network_.outputs[i];
      const auto found = lowered_.names.find(name);
      if (found == lowered_.names.end() || found->second.kind != Named::Kind::node) {
        mistakes_.add(Path{"outputs"} / i, fmt::format("the output {} is no node", quote(name)),
                      suggest(name, lowered_.sorted_names({Named::Kind::node})));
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
  MemoryShapes* shapes_;
  Meanings meanings_{[this](const Term& term) { return value_of(term); }};
  std::vector<Wiring> wirings_;
  std::set<std::string> variables_;  ///< The names that something is differentiated by.
  std::vector<std::pair<std::size_t, std::size_t>> remembering_;  ///< Nodes, and their lengths.
  std::unordered_map<std::string, std::size_t> places_;
  std::size_t entries_ = 0;
  LoweredNetwork lowered_;
};

}  // namespace

LoweredNetwork lower(const Network& network, const Registry& registry, Mistakes& mistakes,
                     WideMatrices matrices) {
  return Lowering(network, registry, mistakes, matrices).take_with_outputs();
}

LoweredNetwork lower_nodes(const Network& network, const Registry& registry, Mistakes& mistakes) {
  return Lowering(network, registry, mistakes, WideMatrices::written_out).take();
}

LoweredNetwork lower_for_rows(const Network& network, const Registry& registry,
                              Mistakes& mistakes) {
  constexpr std::size_t most_rounds = 300;  // A line of delays grows by one in each.
  constexpr std::size_t longest_guess = 100'000;
  const auto remembers = [&](const Node& node) {
    return is_previous(find_named(registry.types(), node.type));
  };
  MemoryShapes shapes{.are_settled = std::ranges::none_of(network.nodes, remembers)};
  for (std::size_t round = 1; !shapes.are_settled; ++round) {
    const auto before = shapes.by_node;
    Mistakes unheard;
    const LoweredNetwork guess =
        Lowering(network, registry, unheard, WideMatrices::whole, &shapes).take();
    shapes.are_settled = shapes.by_node == before || round == most_rounds ||
                         guess.memory.before.size() > longest_guess;
  }
  return Lowering(network, registry, mistakes, WideMatrices::whole, &shapes).take_with_outputs();
}

}  // namespace dagnet
