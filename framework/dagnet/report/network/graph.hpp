// A network as Graphviz text, and as a picture.
#pragma once

#include <span>
#include <string>

#include <dagnet/spec/spec.hpp>

namespace dagnet {

/// Trainable edges are thick and coloured, and show their weights' values if `weights` has any.
std::string graph_text(const Spec& spec, std::span<const double> weights);

struct GraphPicture {
  std::string svg;
  std::string excuse = {};  ///< Why there is none, and what to do.
  double width = 0;         ///< In points.
  bool is_folded = false;
};

/// Has Graphviz's `dot` lay the text out.
GraphPicture draw_graph(const std::string& text);

/// In a large network, nodes that differ only by the number in their names are drawn as one.
GraphPicture picture_of(const Spec& spec, std::span<const double> weights);

}  // namespace dagnet
