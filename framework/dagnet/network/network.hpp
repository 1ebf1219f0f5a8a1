// A network as plain data: the same things, under the same names, as in a spec.
//
//     Network line{
//         .inputs = {{"x"}},
//         .weights = {{.name = "slope", .start = {1}}, {.name = "offset", .start = {0}}},
//         .nodes = {{.name = "y", .type = "summation", .inputs = {"slope * x", "offset"}}},
//         .outputs = {"y"},
//     };
//
// Inputs, constants, weights and nodes share one namespace, and may come in any order. Nothing is
// checked until a Model is made of the network.
#pragma once

#include <cstddef>
#include <map>
#include <optional>
#include <string>
#include <variant>
#include <vector>

namespace dagnet {

struct Range {
  double low = 0;
  double high = 0;
};

struct Input {
  std::string name;
  std::size_t length = 1;
};

/// One without values gives its shape to the input of its name, which makes that a matrix.
struct Constant {
  std::string name;
  std::vector<double> values;
  std::vector<std::size_t> shape = {};  ///< {rows, columns} makes a matrix of the values, by rows.
};

struct Weight {
  std::string name;
  /// All entries, by rows, or one for all. Without `start` and `uniform`, a matrix starts at random
  /// (Glorot) and anything else at zero.
  std::vector<double> start = {};
  std::vector<std::size_t> shape =
      {};                             ///< {length} or {rows, columns}; by default that of `start`.
  std::optional<Range> uniform = {};  ///< Drawn anew for each start but a first that has `start`.
  std::optional<Range> bounds = {};
  bool fixed = false;
};

struct Node {
  using OptionValue = std::variant<double, std::vector<double>, std::string>;

  std::string name;
  std::string type;
  std::vector<std::string> inputs = {};  ///< Each is "source" or "weight * source".
  std::string activation = "identity";
  std::map<std::string, OptionValue> options = {};
};

struct Network {
  std::vector<Input> inputs = {};
  std::vector<Constant> constants = {};
  std::vector<Weight> weights = {};
  std::vector<Node> nodes = {};
  std::vector<std::string> outputs = {};
};

}  // namespace dagnet
