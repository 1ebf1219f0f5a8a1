// One node of a network with its text parsed and checked against its type.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include <dagnet/base/mistake.hpp>
#include <dagnet/formula/formula.hpp>
#include <dagnet/network/network.hpp>
#include <dagnet/network/registry.hpp>

namespace dagnet {

/// `weight * source`. The source is one name or component, or a constant.
struct Edge {
  std::optional<Formula> weight;
  Formula source;
  std::size_t offset = 0;  ///< Of the `*`.
};

/// A use of a name, and where it stands below the node.
struct NameUse {
  std::string name;
  Path path;
  std::size_t offset = 0;
};

using ParsedOption = std::variant<double, std::vector<double>, std::string, Formula>;

struct Wiring {
  const NodeType* type = nullptr;
  const Activation* activation = nullptr;  ///< Null for the identity.
  std::vector<Edge> edges;
  std::map<std::string, ParsedOption> options;
  std::vector<NameUse> references;
  bool sound = true;
};

/// Parses as much as it can, and files the node's mistakes below `path`.
Wiring parse_node(const Node& node, const Registry& registry, const Path& path, Mistakes& mistakes);

std::string describe(const Arity& arity);

// Lowering knows these two types. Both are false for null.
bool is_derivative(const NodeType* type);
bool is_previous(const NodeType* type);

/// The length of a value, and its columns if it is a matrix.
struct ValueShape {
  std::size_t length = 1;
  std::size_t columns = 0;

  bool operator==(const ValueShape&) const = default;
};

struct NodeInputs::Data {
  const Wiring& wiring;
  Meanings meanings;
  std::vector<Value> values = {};
  /// The last matrix that the node has read or made. A result of its length has its shape.
  mutable ValueShape matrix = {};
};

}  // namespace dagnet
