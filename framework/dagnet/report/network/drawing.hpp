// Boxes and arrows, their folding into fewer, and their text for Graphviz.
#pragma once

#include <string>
#include <vector>

namespace dagnet {

struct Drawing {
  struct Box {
    enum class Kind { input, node, value };

    Kind kind;
    std::string id;
    std::string title;
    std::string subtitle = {};
    /// Boxes of one kind and subtitle are folded into one if these differ only by their digits.
    std::string name = {};
    bool is_marked = false;  ///< A node that is an output, or a value that is trained.
  };

  struct Connection {
    enum class Kind { fixed, trained, weighing };

    Kind kind;
    std::string from;
    std::string to;
    std::string label = {};
    std::string short_label = {};  ///< Without a weight's value.
    bool is_faint = false;
    bool adds_zero = false;  ///< Folding leaves it out.
  };

  std::string title;
  std::string layout;  ///< Graphviz's rankdir, and any further attributes of the graph.
  std::vector<Box> boxes = {};
  std::vector<Connection> arrows = {};
  std::vector<std::string> remarks = {};  ///< They stand below the title.
};

/// "k_x" for "k12_x".
std::string without_numbers(std::string name);

Drawing folded(const Drawing& drawing);

std::string dot_text(const Drawing& drawing);

}  // namespace dagnet
