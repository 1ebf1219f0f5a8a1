#include <algorithm>
#include <map>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/network/wiring.hpp>
#include <dagnet/report/network/graph.hpp>

namespace dagnet {
namespace {

constexpr const char* trainable_look =
    R"(color="#D55E00", fontcolor="#D55E00", penwidth=2.2, weight=3)";
constexpr const char* faint_look = R"(color="#99999966", penwidth=0.8, arrowsize=0.4)";

/// Graphviz reads backslashes and HTML entities in a label.
std::string dot_string(const std::vector<std::string>& lines) {
  std::vector<std::string> safe;
  safe.reserve(lines.size());
  for (const std::string& line : lines) {
    safe.push_back(replace_all(replace_all(replace_all(one_line(line), "\\", "\\\\"), "\"", "\\\""),
                               "&", "&amp;"));
  }
  return '"' + join(safe, "\\n") + '"';
}

/// "k_x" for "k12_x".
std::string without_numbers(std::string name) {
  std::erase_if(name, [](char c) { return c >= '0' && c <= '9'; });
  return name.substr(0, name.find_last_not_of('_') + 1);
}

std::string from_to(const std::vector<std::string>& names) {
  return names.size() <= 2 ? join(names, ", ") : names.front() + " \u2026 " + names.back();
}

class GraphWriter {
 public:
  GraphWriter(const Spec& spec, std::span<const double> weights)
      : spec_(spec),
        description_(spec.series ? spec.series->model.description : spec.description_of_network),
        lowered_(spec.series ? spec.series->model.network : spec.network),
        weights_(weights) {}

  /// Puts nodes that differ only by their numbers into one box. False if that is of no use.
  bool fold() {
    constexpr std::size_t most_unfolded = 13;
    std::map<std::tuple<std::string, std::string, std::string>, std::string> firsts;
    std::size_t edges = 0;
    for (const Node& node : description_.nodes) {
      const auto kind = std::tuple(without_numbers(node.name), node.type, node.activation);
      const std::string& first = firsts.try_emplace(kind, node.name).first->second;
      box_of_[node.name] = first;
      sharers_[first].push_back(node.name);
      edges += node.inputs.size();
    }
    const std::size_t nodes = description_.nodes.size();
    const bool is_large = nodes > most_unfolded || edges > 2 * most_unfolded;
    is_folded_ = (is_large && 3 * firsts.size() <= 2 * nodes) ||
                 description_.weights.size() > 2 * most_unfolded;
    return is_folded_;
  }

  std::string text() {
    const Network& network = description_;
    const std::string title = wrapped(spec_.name);
    text_ = fmt::format(
        R"(digraph network {{
  label={}; labelloc=t; rankdir={}; bgcolor=transparent; outputorder=edgesfirst;
  fontname=Helvetica; fontsize=14; fontcolor="#222222";
  node [fontname=Helvetica, fontsize=12, color="#222222", fontcolor="#222222", fillcolor="#eef1f4", height=0.3, width=0.5];
  edge [fontname=Helvetica, fontsize=12, color="#707070", fontcolor="#222222", arrowsize=0.6];
)",
        dot_string({title.substr(0, title.find('\n'))}), layout_for(survey()));
    text_ += "  {\n    rank=source;\n";
    for (const Input& input : network.inputs) {
      text_ += fmt::format("    {} [label={}];\n", dot_string({input.name}),
                           dot_string({with_length(input.name, input.length)}));
    }
    text_ += "  }\n";
    const std::set<std::string> outputs(network.outputs.begin(), network.outputs.end());
    for (const Node& node : network.nodes) {
      add_node(node, outputs.contains(node.name));
    }
    for (const SeriesModel::Part& part :
         spec_.series ? spec_.series->model.parts() : std::vector<SeriesModel::Part>()) {
      add_part(part);
    }
    for (const Arrow& arrow : arrows_) {
      const std::vector<std::string> looks =
          arrow.labels.empty()
              ? arrow.looks
              : chained(arrow.looks, std::array{"label=" + dot_string({from_to(arrow.labels)})});
      text_ += fmt::format("  {} -> {}{};\n", arrow.from, arrow.to,
                           looks.empty() ? "" : " [" + join(looks, ", ") + "]");
    }
    return text_ + "}\n";
  }

 private:
  struct Arrow {
    std::string from;
    std::string to;
    std::vector<std::string> looks;
    std::vector<std::string> labels = {};
  };

  const char* layout_for(std::size_t layers) const {
    if (is_folded_) {
      return description_.outputs.size() > 2 ? "LR; nodesep=0.2; ranksep=0.25"
                                             : "TB; nodesep=0.4; ranksep=0.35";
    }
    return layers > 5 ? "TB; nodesep=0.15; ranksep=0.2; splines=polyline"
                      : "LR; nodesep=0.12; ranksep=0.6";
  }

  std::string box_of(const std::string& name) const {
    const auto found = box_of_.find(name);
    return dot_string({is_folded_ && found != box_of_.end() ? found->second : name});
  }

  /// Counts the uses of each input, and returns the number of layers. Many read best downwards.
  std::size_t survey() {
    std::map<std::string, std::size_t> depths;
    std::size_t layers = 0;
    for (const LoweredNode& lowered : lowered_.nodes) {
      std::size_t& depth = depths[lowered.name];
      for (const NameUse& use :
           wiring_of(description_.nodes[named(lowered.name).index]).references) {
        depth = std::max(depth, depths[use.name] + 1);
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

  /// An input that goes nearly everywhere is drawn faintly, so that the nodes' own wiring shows.
  std::vector<std::string> look_of(const std::string& source, bool trainable) const {
    if (trainable) {
      return {trainable_look};
    }
    const auto uses = input_uses_.find(source);
    return {uses != input_uses_.end() && uses->second > 3 && !is_folded_ ? faint_look : "weight=3"};
  }

  static std::string with_length(const std::string& name, std::size_t length) {
    return length == 1 ? name : fmt::format("{} ({})", name, length);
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

  /// A weight or a constant is drawn anew beside each node that it feeds, to keep edges short.
  std::string source(const std::string& name, const std::string& label, bool trainable) {
    if (!name.empty() &&
        (named(name).kind == Named::Kind::input || named(name).kind == Named::Kind::node)) {
      return box_of(name);
    }
    std::string id = dot_string({fmt::format("value {}", ++values_)});
    if (is_folded_ && !name.empty()) {
      const auto [entry, is_new] = folded_values_.try_emplace(without_numbers(name), id, name);
      auto& [shared, first] = entry->second;
      // The last label that Graphviz reads for a box counts.
      text_ += first == name ? ""
                             : fmt::format("  {} [label={}];\n", shared,
                                           dot_string({first + " \u2026 " + name}));
      if (!is_new) {
        return shared;
      }
    }
    text_ += fmt::format("  {} [shape=plaintext, margin=0.04, height=0.2, label={}{}];\n", id,
                         dot_string({label}), trainable ? R"(, fontcolor="#D55E00")" : "");
    return id;
  }

  std::string source(const std::string& name) {
    return source(name, caption(name), is_trainable(name));
  }

  void connect(const std::string& from, const Node& to, std::vector<std::string> looks,
               const std::string& label) {
    Arrow arrow{from, box_of(to.name), std::move(looks)};
    const std::size_t place =
        is_folded_
            ? arrow_places_.try_emplace({from, arrow.to, arrow.looks}, arrows_.size()).first->second
            : arrows_.size();
    if (place == arrows_.size()) {
      arrows_.push_back(std::move(arrow));
    }
    std::vector<std::string>& labels = arrows_[place].labels;
    if (!label.empty() && (labels.empty() || labels.back() != label)) {
      labels.push_back(label);
    }
  }

  void add_edge(const Node& node, const Edge& edge, const std::string& written) {
    const std::vector<Term> sources = names_in(edge.source);
    const std::vector<Term> factors = names_in(edge.weight.value_or(Formula{}));
    bool trainable = !sources.empty() && is_trainable(sources[0].name);
    for (const Term& factor : factors) {
      trainable = trainable || is_trainable(factor.name);
      if (named(factor.name).kind == Named::Kind::node ||
          named(factor.name).kind == Named::Kind::input) {
        connect(source(factor.name), node, {"style=dashed"}, "");
      }
    }
    std::string label =
        edge.weight ? std::string(trim(std::string_view(written).substr(0, edge.offset))) : "";
    if (edge.weight && label.empty()) {
      label = "-1";
    } else if (factors.size() == 1 && label == factors[0].name && !is_folded_) {
      label = caption(label);
    }
    if (const std::optional<std::size_t> component =
            sources.empty() ? std::nullopt : sources[0].component) {
      label += fmt::format("{}[{}]", label.empty() ? "" : ", of ", *component);
    }
    connect(sources.empty() ? source("", written, false) : source(sources[0].name), node,
            look_of(sources.empty() ? "" : sources[0].name, trainable), label);
  }

  void add_node(const Node& node, bool is_output) {
    const bool is_shared = is_folded_ && sharers_.at(box_of_.at(node.name)).size() > 1;
    if (!is_shared || is_output || box_of_.at(node.name) == node.name) {
      text_ += fmt::format(
          "  {} [shape=box, style=\"rounded,filled\", {}label={}];\n", box_of(node.name),
          is_output ? "peripheries=2, " : "",
          dot_string({is_shared ? from_to(sharers_.at(box_of_.at(node.name))) : caption(node.name),
                      node.type + (node.activation == "identity" ? "" : ", " + node.activation)}));
    }
    const Wiring wiring = wiring_of(node);
    for (std::size_t i = 0; i < wiring.edges.size(); ++i) {
      add_edge(node, wiring.edges[i], node.inputs[i]);
    }
    std::set<std::string> in_formulas;
    for (const NameUse& use : wiring.references) {
      if (use.path[0] != "inputs" && in_formulas.insert(use.name).second) {
        connect(source(use.name), node, look_of(use.name, is_trainable(use.name)), "");
      }
    }
  }

  /// A formula of a fitted equation. A name that the network lacks is a variable or a column.
  void add_part(const SeriesModel::Part& part) {
    constexpr std::size_t longest = 40;
    const std::string formula = part.formula.size() > longest || !is_ascii(part.formula)
                                    ? quote(part.formula)
                                    : part.formula;
    text_ += fmt::format("  {} [shape=box, style=\"rounded,filled\", {}label={}];\n",
                         dot_string({part.name}), part.is_result ? "peripheries=2, " : "",
                         dot_string({part.name, formula}));
    for (const std::string& name : part.uses) {
      const bool is_known = lowered_.names.contains(name);
      connect(is_known ? source(name) : dot_string({name}), {part.name, {}},
              look_of(name, is_known && is_trainable(name)), "");
    }
  }

  const Spec& spec_;
  const Network& description_;
  const LoweredNetwork& lowered_;
  std::span<const double> weights_;
  std::string text_;
  std::size_t values_ = 0;
  std::map<std::string, std::size_t> input_uses_;
  std::vector<Arrow> arrows_;

  bool is_folded_ = false;
  std::map<std::string, std::string> box_of_;  ///< For each node, the first in its box.
  std::map<std::string, std::vector<std::string>> sharers_;
  std::map<std::string, std::pair<std::string, std::string>> folded_values_;  ///< Box, first name.
  std::map<std::tuple<std::string, std::string, std::vector<std::string>>, std::size_t>
      arrow_places_;
};

}  // namespace

std::string graph_text(const Spec& spec, std::span<const double> weights) {
  return GraphWriter(spec, weights).text();
}

GraphPicture picture_of(const Spec& spec, std::span<const double> weights) {
  GraphWriter writer(spec, weights);
  const bool is_folded = writer.fold();
  GraphPicture picture = draw_graph(writer.text());
  picture.is_folded = is_folded;
  return picture;
}

}  // namespace dagnet
