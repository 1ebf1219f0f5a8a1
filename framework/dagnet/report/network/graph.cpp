#include <algorithm>
#include <map>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/network/wiring.hpp>
#include <dagnet/ode/problem/text/problem_network.hpp>
#include <dagnet/report/network/drawing.hpp>
#include <dagnet/report/network/graph.hpp>

namespace dagnet {
namespace {

/// An instance of a block is one node.
Network drawn_network(const Spec& spec) {
  Network drawn =
      spec.series ? spec.series->problem.network().description : spec.description_of_network;
  if (spec.with_instances) {
    std::erase_if(drawn.nodes, [&](const Node& node) { return spec.origins.contains(node.name); });
    append(drawn.nodes, filtered(spec.with_instances->nodes, [&](const Node& node) {
             return spec.origins.contains(node.name);
           }));
  }
  return drawn;
}

bool is_worth_folding(const Network& network) {
  constexpr std::size_t most_unfolded = 13;
  std::set<std::tuple<std::string, std::string, std::string>> kinds;
  std::size_t edges = 0;
  for (const Node& node : network.nodes) {
    kinds.emplace(without_numbers(node.name), node.type, node.activation);
    edges += node.inputs.size();
  }
  const std::size_t nodes = network.nodes.size();
  const bool is_large = nodes > most_unfolded || edges > 2 * most_unfolded;
  return (is_large && 3 * kinds.size() <= 2 * nodes) ||
         std::ranges::count_if(names_of(network.weights), is_name) >
             2 * std::ptrdiff_t{most_unfolded};
}

class Draftsman {
 public:
  Draftsman(const Spec& spec, std::span<const double> weights)
      : spec_(spec),
        description_(drawn_network(spec)),
        lowered_(spec.series ? spec.series->problem.network().lowered : spec.network),
        weights_(weights) {}

  Drawing draw() && {
    const std::string title = wrapped(spec_.name);
    drawing_ = {title.substr(0, title.find('\n')), layout_for(survey())};
    for (const Input& input : description_.inputs) {
      drawing_.boxes.push_back(
          {Box::Kind::input, input.name, with_length(input.name, input.length)});
    }
    const std::set<std::string> outputs(description_.outputs.begin(), description_.outputs.end());
    for (const Node& node : description_.nodes) {
      add_node(node, outputs.contains(node.name));
    }
    for (const NamedFormula& part :
         spec_.series ? formulas_of(spec_.series->problem) : std::vector<NamedFormula>()) {
      add_part(part);
    }
    return std::move(drawing_);
  }

 private:
  using Box = Drawing::Box;
  using Connection = Drawing::Connection;

  /// A long and thin network runs downwards, so that it fits a narrow page.
  const char* layout_for(std::size_t layers) const {
    if (layers > 5) {
      return "TB; nodesep=0.15; ranksep=0.2; splines=polyline";
    }
    return layers > 2 && description_.nodes.size() <= 2 * layers ? "TB; nodesep=0.25; ranksep=0.3"
                                                                 : "LR; nodesep=0.12; ranksep=0.6";
  }

  /// Counts the uses of each input, and returns the number of layers.
  std::size_t survey() {
    std::map<std::string, std::size_t> depths;
    std::size_t layers = 0;
    std::map<std::string, const Node*> drawn;
    std::ranges::for_each(description_.nodes, [&](const Node& node) { drawn[node.name] = &node; });
    for (const LoweredNode& lowered : lowered_.nodes) {
      if (!drawn.contains(lowered.name)) {
        continue;
      }
      std::size_t& depth = depths[lowered.name];
      for (const NameUse& use : wiring_of(*drawn[lowered.name]).references) {
        depth = std::max(depth, depths[box_of(use.name)] + 1);
        input_uses_[use.name] += named(use.name).kind == Named::Kind::input ? 1U : 0U;
      }
      layers = std::max(layers, depth);
    }
    return layers;
  }

  Wiring wiring_of(const Node& node) const {
    Mistakes none;
    return parse_node(node, spec_.registry, {}, none);
  }

  /// A step for a field is lowered with a short state in its place, whose length says nothing.
  std::string with_length(const std::string& name, std::size_t length) const {
    const bool is_for_field = spec_.problem && spec_.problem->is_field();
    return length == 1 || is_for_field ? name : fmt::format("{} ({})", name, length);
  }

  const Named& named(const std::string& name) const { return lowered_.names.at(name); }

  bool is_trainable(const std::string& name) const {
    return named(name).kind == Named::Kind::weight &&
           !spec_.network.weights.blocks[named(name).index].fixed;
  }

  /// "a21 = 0.4231", "W (16 x 2)", or the name alone.
  std::string caption(const std::string& name) const {
    const Named& entry = named(name);
    const std::vector<Expr> scalars = entry.value.value_or(0).scalars();
    if (entry.matrix_columns > 0) {
      return fmt::format("{} ({} \u00D7 {})", name, scalars.size() / entry.matrix_columns,
                         entry.matrix_columns);
    }
    if (scalars.size() == 1 && entry.kind != Named::Kind::node && scalars[0].is_number()) {
      return fmt::format("{} = {:.4g}", name, scalars[0].number());
    }
    if (is_trainable(name) && spec_.network.weights.blocks[entry.index].size == 1 &&
        !weights_.empty()) {
      return fmt::format("{} = {:.4g}", name,
                         weights_[spec_.network.weights.blocks[entry.index].offset]);
    }
    return with_length(name, scalars.size());
  }

  /// That of its instance, for a node that a block made.
  std::string box_of(const std::string& name) const {
    const bool is_inside = named(name).kind == Named::Kind::node && spec_.origins.contains(name);
    return is_inside ? instance_of(name) : name;
  }

  std::string instance_of(const std::string& name) const {
    const Origin& origin = *spec_.origins.at(name);
    return (origin.instances.empty() ? origin.path : origin.instances.back())[1];
  }

  bool has_own_box(const std::string& name) const {
    return named(name).kind == Named::Kind::input || named(name).kind == Named::Kind::node;
  }

  /// A weight or a constant is drawn anew beside each node that it feeds, to keep edges short.
  std::string add_value(const std::string& title, const std::string& name = {}) {
    drawing_.boxes.push_back({Box::Kind::value, fmt::format("value {}", ++values_), title, "", name,
                              !name.empty() && is_trainable(name)});
    return drawing_.boxes.back().id;
  }

  std::string source(const std::string& name) {
    return has_own_box(name) ? box_of(name) : add_value(caption(name), name);
  }

  /// An input that goes nearly everywhere is drawn faintly, so that the nodes' own wiring shows.
  Connection& connect(const std::string& from, const std::string& to, bool is_trained) {
    const auto uses = input_uses_.find(from);
    return drawing_.arrows.emplace_back(
        Connection{.kind = is_trained ? Connection::Kind::trained : Connection::Kind::fixed,
                   .from = from,
                   .to = to,
                   .is_faint = uses != input_uses_.end() && uses->second > 3});
  }

  /// ".next" for "y.next".
  std::string output_label(const std::string& name) const {
    return name.substr(box_of(name).size());
  }

  void add_edge(const Node& node, const Edge& edge, const std::string& written) {
    const std::vector<Term> sources = names_in(edge.source);
    const std::vector<Term> factors = names_in(edge.weight.value_or(Formula{}));
    bool is_trained = !sources.empty() && is_trainable(sources[0].name);
    for (const Term& factor : factors) {
      is_trained = is_trained || is_trainable(factor.name);
      if (has_own_box(factor.name)) {
        drawing_.arrows.push_back({Connection::Kind::weighing, box_of(factor.name), node.name});
      }
    }
    std::string weight =
        edge.weight ? std::string(trim(std::string_view(written).substr(0, edge.offset))) : "";
    weight = edge.weight && weight.empty() ? "-1" : weight;
    const std::optional<std::size_t> index = sources.empty() ? std::nullopt : sources[0].component;
    const std::string part = (sources.empty() ? "" : output_label(sources[0].name)) +
                             (index ? fmt::format("[{}]", *index) : "");
    const std::string component = part.empty() || weight.empty() ? part : ", of " + part;
    Connection& arrow = connect(sources.empty() ? add_value(written) : source(sources[0].name),
                                node.name, is_trained);
    arrow.adds_zero = (written == "0" || weight == "0") &&
                      (node.type == "summation" || node.type == "stage_combine");
    arrow.short_label = weight + component;
    arrow.label =
        (factors.size() == 1 && weight == factors[0].name ? caption(weight) : weight) + component;
  }

  void add_node(const Node& node, bool is_output) {
    const bool is_instance = spec_.origins.contains(node.name);
    const auto repeat = node.options.find("repeat");
    const std::string copies = is_instance && repeat != node.options.end()
                                   ? " \u00D7 " + std::get<std::string>(repeat->second)
                                   : "";
    drawing_.boxes.push_back(
        {Box::Kind::node, node.name, caption(node.name),
         node.type + copies + (node.activation == "identity" ? "" : ", " + node.activation),
         node.name, is_output});
    const Wiring wiring = wiring_of(node);
    for (std::size_t i = 0; i < wiring.edges.size(); ++i) {
      add_edge(node, wiring.edges[i], node.inputs[i]);
    }
    std::set<std::string> in_formulas;
    for (const NameUse& use : wiring.references) {
      if (use.path[0] != "inputs" && in_formulas.insert(use.name).second) {
        Connection& arrow = connect(source(use.name), node.name, is_trainable(use.name));
        arrow.label = arrow.short_label = output_label(use.name);
      }
    }
    if (is_instance) {
      add_own_weights(node.name);
    }
  }

  void add_own_weights(const std::string& instance) {
    constexpr std::size_t most_named = 4;
    std::vector<std::string> own;
    for (const WeightBlock& block : spec_.network.weights.blocks) {
      if (!block.fixed && block.name.starts_with(instance + ".")) {
        own.push_back(caption(block.name).substr(instance.size() + 1));
      }
    }
    if (!own.empty()) {
      const std::string id =
          add_value(own.size() <= most_named ? join(own, ", ") : count_of(own.size(), "weight"));
      drawing_.boxes.back().is_marked = true;
      connect(id, instance, true);
    }
  }

  /// A formula of a fitted equation. A name that the network lacks is a variable or a column.
  void add_part(const NamedFormula& part) {
    constexpr std::size_t longest = 40;
    const std::string formula = part.formula.size() > longest || !is_ascii(part.formula)
                                    ? quote(part.formula)
                                    : part.formula;
    drawing_.boxes.push_back({Box::Kind::node, part.name, part.name, formula, "", part.is_result});
    for (const std::string& name : part.uses) {
      const bool is_known = lowered_.names.contains(name);
      connect(is_known ? source(name) : name, part.name, is_known && is_trainable(name));
    }
  }

  const Spec& spec_;
  Network description_;
  const LoweredNetwork& lowered_;
  std::span<const double> weights_;
  Drawing drawing_;
  std::size_t values_ = 0;
  std::map<std::string, std::size_t> input_uses_;
};

}  // namespace

std::string graph_text(const Spec& spec, std::span<const double> weights) {
  return dot_text(Draftsman(spec, weights).draw());
}

GraphPicture picture_of(const Spec& spec, std::span<const double> weights) {
  Drawing drawing = Draftsman(spec, weights).draw();
  const bool is_folded = is_worth_folding(drawn_network(spec));
  if (is_folded) {
    drawing = folded(drawing);
    drawing.layout = drawn_network(spec).outputs.size() > 2 ? "LR; nodesep=0.2; ranksep=0.25"
                                                            : "TB; nodesep=0.4; ranksep=0.35";
  }
  GraphPicture picture = draw_graph(dot_text(drawing));
  picture.is_folded = is_folded;
  return picture;
}

}  // namespace dagnet
