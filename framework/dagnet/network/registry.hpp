// Node types and activations, by name.
//
// A node type is a function from Values to a Value. It is called once, when a network is compiled;
// its derivatives and its vector code follow from what it computes.
//
//     registry.add({
//         .name = "leaky_sum",
//         .summary = "the sum of the inputs, scaled by slope where it is negative",
//         .arity = at_least(1),
//         .options = {{.name = "slope", .summary = "the slope below zero", .fallback = "0.01"}},
//         .net_input = [](const NodeInputs& in) {
//           const Value total = sum(in.from(0));
//           return where(total > 0, total, in.number("slope") * total);
//         },
//     });
#pragma once

#include <cstddef>
#include <functional>
#include <limits>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include <dagnet/expr/value.hpp>

namespace dagnet {

/// How many edges may go into a node.
struct Arity {
  std::size_t least = 0;
  std::size_t most = std::numeric_limits<std::size_t>::max();
};

constexpr Arity exactly(std::size_t count) {
  return {count, count};
}
constexpr Arity at_least(std::size_t count) {
  return {.least = count};
}
constexpr Arity between(std::size_t least, std::size_t most) {
  return {least, most};
}

/// A key of a node in the spec, beside `type`, `inputs` and `activation`.
struct Option {
  enum class Kind { number, numbers, text, formula };

  std::string name;
  std::string summary;
  Kind kind = Kind::number;
  /// The default, written as in a spec: "0.5", "[0, 1]". Without one, the option is required.
  std::optional<std::string> fallback = {};
};

/// What a node type computes from: its edges, already multiplied by their weights, and its options.
class NodeInputs {
 public:
  std::size_t size() const;
  const Value& operator[](std::size_t index) const;

  /// The inputs from this one on.
  std::span<const Value> from(std::size_t index) const;

  double number(const std::string& option) const;
  const std::vector<double>& numbers(const std::string& option) const;
  const std::string& text(const std::string& option) const;

  /// The value of a formula, which may use any name of the network.
  Value formula(const std::string& option) const;

  /// Refuses an option's value. The error points at it in the spec.
  [[noreturn]] void refuse(const std::string& option, const std::string& what,
                           const std::string& what_to_do) const;

  // For dagnet's own use.
  struct Data;
  explicit NodeInputs(const Data& data) : data_(data) {}
  static Value derivative(const NodeInputs& in);
  static Value previous(const NodeInputs& in);

 private:
  const Data& data_;
};

struct NodeType {
  std::string name;
  std::string summary;
  Arity arity;
  std::vector<Option> options = {};
  std::function<Value(const NodeInputs&)> net_input;
};

/// Applied to a node's net input. It keeps the length.
struct Activation {
  std::string name;
  std::string summary;
  std::function<Value(const Value&)> apply;
};

/// Starts empty: see register_builtin_nodes.
class Registry {
 public:
  /// Throws InputError if the name is taken, or something is missing.
  void add(NodeType type);
  void add_activation(Activation activation);

  const std::vector<NodeType>& types() const { return types_; }
  const std::vector<Activation>& activations() const { return activations_; }

 private:
  std::vector<NodeType> types_;
  std::vector<Activation> activations_;
};

}  // namespace dagnet
