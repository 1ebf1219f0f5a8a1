#include <algorithm>
#include <map>
#include <set>
#include <tuple>

#include <fmt/format.h>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/report/network/drawing.hpp>

namespace dagnet {
namespace {

using Box = Drawing::Box;
using Connection = Drawing::Connection;

/// Graphviz reads backslashes and HTML entities in a label.
std::string dot_string(const std::string& first, const std::string& second = {}) {
  const auto safe = [](const std::string& line) {
    return replace_all(replace_all(replace_all(one_line(line), "\\", "\\\\"), "\"", "\\\""), "&",
                       "&amp;");
  };
  return '"' + safe(first) + (second.empty() ? "" : "\\n" + safe(second)) + '"';
}

std::string box_line(const Box& box) {
  const std::string id = dot_string(box.id);
  const std::string label = dot_string(box.title, box.subtitle);
  if (box.kind == Box::Kind::input) {
    return fmt::format("    {} [label={}];\n", id, label);
  }
  return box.kind == Box::Kind::node
             ? fmt::format("  {} [shape=box, style=\"rounded,filled\", {}label={}];\n", id,
                           box.is_marked ? "peripheries=2, " : "", label)
             : fmt::format("  {} [shape=plaintext, margin=0.04, height=0.2, label={}{}];\n", id,
                           label, box.is_marked ? R"(, fontcolor="#D55E00")" : "");
}

std::string arrow_line(const Connection& arrow) {
  const char* look =
      arrow.is_faint ? R"(color="#99999966", penwidth=0.8, arrowsize=0.4)" : "weight=3";
  if (arrow.kind != Connection::Kind::fixed) {
    look = arrow.kind == Connection::Kind::trained
               ? R"(color="#D55E00", fontcolor="#D55E00", penwidth=2.2, weight=3)"
               : "style=dashed";
  }
  return fmt::format("  {} -> {} [{}{}];\n", dot_string(arrow.from), dot_string(arrow.to), look,
                     arrow.label.empty() ? "" : ", label=" + dot_string(arrow.label));
}

/// The texts of things that are drawn as one.
struct Several {
  std::vector<std::string> texts;

  void add(const std::string& text) {
    if (!text.empty() && (texts.empty() || texts.back() != text)) {
      texts.push_back(text);
    }
  }
  std::string range() const {
    return texts.size() <= 2 ? join(texts, ", ") : texts.front() + " \u2026 " + texts.back();
  }
};

/// Returns where each box has gone.
std::map<std::string, std::string> fold_boxes(const std::vector<Box>& boxes, Drawing& result) {
  std::map<std::tuple<Box::Kind, std::string, std::string>, std::size_t> places;
  std::vector<Several> names;
  std::map<std::string, std::string> ids;
  for (const Box& box : boxes) {
    const std::size_t next = result.boxes.size();
    const std::size_t place =
        box.name.empty()
            ? next
            : places.try_emplace({box.kind, without_numbers(box.name), box.subtitle}, next)
                  .first->second;
    if (place == next) {
      result.boxes.push_back(box);
      names.emplace_back();
    }
    names[place].add(box.name);
    Box& shared = result.boxes[place];
    shared.title = names[place].texts.size() > 1 ? names[place].range() : shared.title;
    shared.is_marked = shared.is_marked || box.is_marked;
    ids[box.id] = shared.id;
  }
  return ids;
}

/// An input that goes to many nodes, and to just those of one type, gets a remark in place of
/// arrows.
bool spare_arrows(const Box& input, Drawing& drawing) {
  constexpr std::size_t many = 5;
  std::set<std::string> targets;
  for (const Connection& arrow : drawing.arrows) {
    if (arrow.from == input.id && (arrow.kind != Connection::Kind::fixed || !arrow.label.empty())) {
      return false;
    }
    if (arrow.from == input.id) {
      targets.insert(arrow.to);
    }
  }
  if (targets.size() < many) {
    return false;
  }
  const std::string type = std::ranges::find(drawing.boxes, *targets.begin(), &Box::id)->subtitle;
  if (!std::ranges::all_of(drawing.boxes, [&](const Box& box) {
        return targets.contains(box.id) == (box.subtitle == type);
      })) {
    return false;
  }
  drawing.remarks.push_back(fmt::format("Each {} also takes {}.", type, input.title));
  std::erase_if(drawing.arrows, [&](const Connection& arrow) { return arrow.from == input.id; });
  return true;
}

}  // namespace

std::string without_numbers(std::string name) {
  std::erase_if(name, [](char c) { return c >= '0' && c <= '9'; });
  return name.substr(0, name.find_last_not_of('_') + 1);
}

Drawing folded(const Drawing& drawing) {
  Drawing result{drawing.title, drawing.layout};
  const std::map<std::string, std::string> ids = fold_boxes(drawing.boxes, result);
  const auto box_of = [&](const std::string& id) { return ids.contains(id) ? ids.at(id) : id; };
  std::map<std::tuple<Connection::Kind, std::string, std::string>, std::size_t> places;
  std::vector<Several> labels;
  for (const Connection& own : drawing.arrows) {
    if (own.adds_zero) {
      continue;
    }
    const Connection arrow{own.kind, box_of(own.from), box_of(own.to)};
    const auto [entry, is_new] =
        places.try_emplace({arrow.kind, arrow.from, arrow.to}, result.arrows.size());
    if (is_new) {
      result.arrows.push_back(arrow);
      labels.emplace_back();
    }
    labels[entry->second].add(own.short_label);
    result.arrows[entry->second].label = labels[entry->second].range();
  }
  std::set<std::string> sources;
  std::ranges::for_each(result.arrows,
                        [&](const Connection& arrow) { sources.insert(arrow.from); });
  result.boxes = filtered(result.boxes, [&](const Box& box) {
    return box.kind == Box::Kind::input ? !spare_arrows(box, result)
                                        : box.kind == Box::Kind::node || sources.contains(box.id);
  });
  return result;
}

std::string dot_text(const Drawing& drawing) {
  std::string inputs;
  std::string rest;
  for (const Box& box : drawing.boxes) {
    (box.kind == Box::Kind::input ? inputs : rest) += box_line(box);
  }
  for (const Connection& arrow : drawing.arrows) {
    rest += arrow_line(arrow);
  }
  return fmt::format(
      R"(digraph network {{
  label={}; labelloc=t; rankdir={}; bgcolor=transparent; outputorder=edgesfirst;
  fontname=Helvetica; fontsize=14; fontcolor="#222222";
  node [fontname=Helvetica, fontsize=12, color="#222222", fontcolor="#222222", fillcolor="#eef1f4", height=0.3, width=0.5];
  edge [fontname=Helvetica, fontsize=12, color="#707070", fontcolor="#222222", arrowsize=0.6];
  {{
    rank=source;
{}  }}
{}}}
)",
      dot_string(drawing.title, join(drawing.remarks, " ")), drawing.layout, inputs, rest);
}

}  // namespace dagnet
