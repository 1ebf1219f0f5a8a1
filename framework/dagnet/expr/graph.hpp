// The expression graph: flat arrays in which operands come before their users, so that every walk
// is a plain loop. Equal expressions are one node.
#pragma once

#include <array>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include <dagnet/base/error.hpp>
#include <dagnet/expr/op.hpp>
#include <dagnet/expr/routine.hpp>

namespace dagnet {

using Id = std::uint32_t;
using Exprs = std::vector<Expr>;

/// A constant keeps its bits in the first two operands; a leaf keeps its index in the first, and an
/// array its further length in the second; a call its place in the list of calls; a result its call
/// and which output it is.
struct GraphNode {
  Op op;
  std::array<Id, 3> operands;

  /// By hand, since the comparison of arrays is a call of memcmp.
  bool operator==(const GraphNode& other) const {
    return op == other.op && operands[0] == other.operands[0] && operands[1] == other.operands[1] &&
           operands[2] == other.operands[2];
  }
};

struct Call {
  std::shared_ptr<const Routine> routine;
  std::vector<Id> arguments;

  bool operator<(const Call& other) const {
    return routine != other.routine ? routine < other.routine : arguments < other.arguments;
  }
};

/// A graph would pass limits::graph_nodes.
class GraphIsFull : public InputError {
 public:
  GraphIsFull();
  static std::string cause();
};

class Graph {
 public:
  Graph() = default;
  Graph(const Graph&) = delete;  // Every Expr points at its graph.
  Graph& operator=(const Graph&) = delete;

  /// An input of a length above 1 is an array, of the columns from `index` on: see arrays.hpp.
  Expr input(std::size_t index, std::size_t length = 1) {
    return intern({Op::input, {static_cast<Id>(index), static_cast<Id>(length - 1)}});
  }
  Expr weight(std::size_t index) { return intern({Op::weight, {static_cast<Id>(index)}}); }
  std::vector<Expr> inputs(std::size_t first, std::size_t count);
  std::vector<Expr> weights(std::size_t first, std::size_t count);

  /// The call itself, and the results of one.
  Expr call(std::shared_ptr<const Routine> routine, std::span<const Expr> arguments);
  std::vector<Expr> results_of(Expr call);

  /// Adds the node as it is, unless it is there. Use compute() to have it simplified.
  Expr intern(const GraphNode& node);

  Id id_of(Expr expr);
  Expr expr(Id id);
  Expr operand(Id id, std::size_t which) { return expr(operands(id)[which]); }
  std::vector<Expr> exprs(std::span<const Id> ids);

  std::size_t size() const { return nodes_.size(); }
  const GraphNode& node(Id id) const { return nodes_[id]; }
  const Call& call_at(Id id) const { return *calls_[nodes_[id].operands[0]]; }
  double constant_at(Id id) const;

  /// Valid until the graph grows.
  std::span<const Id> operands(Id id) const;

  /// The nodes that the roots depend on, themselves included, operands first.
  std::vector<Id> reachable(std::span<const Expr> roots) const;

  /// Names what is being built, for the messages of routines made meanwhile.
  std::string label;

 private:
  Id add(const GraphNode& node);
  bool is_first_user(Id id) const;
  void grow_index();

  std::vector<GraphNode> nodes_;
  /// For each node, id + 1 of the first operation that has it as its newest operand. Most
  /// operations are found or filed there, in memory that was just used, and need no hashing.
  std::vector<Id> first_users_;
  std::vector<Id> index_;  ///< An open hash table of id + 1, for all other nodes.
  std::size_t indexed_ = 0;
  std::map<Call, Id> call_places_;
  std::vector<const Call*> calls_;
};

/// The graph of the first expression that has one, or null if all are numbers.
Graph* graph_of(std::span<const Expr> exprs);

}  // namespace dagnet
