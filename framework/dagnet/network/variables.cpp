#include <array>

#include <dagnet/base/lists.hpp>
#include <dagnet/expr/derivative.hpp>
#include <dagnet/expr/fold.hpp>
#include <dagnet/network/variables.hpp>
#include <dagnet/network/wiring.hpp>

namespace dagnet {
namespace {

class Variable : public Routine {
 public:
  explicit Variable(std::size_t length) : length_(length) {}

  std::size_t results() const override { return length_; }
  std::size_t work_size(std::size_t /*groups*/) const override { return 0; }
  void run(const Batch& /*batch*/) const override { throw Error("a variable was left in a graph"); }

  Exprs push_forward(std::span<const Expr> /*arguments*/,
                     std::span<const Expr> tangents) const override {
    return {tangents.begin(), tangents.end()};
  }

 private:
  std::size_t length_;
};

bool is_variable(const Call& call) {
  return dynamic_cast<const Variable*>(call.routine.get()) != nullptr;
}

bool is_independent(Expr x) {
  if (x.is_number()) {
    return false;
  }
  const GraphNode& node = x.graph()->node(x.id());
  return node.op == Op::input || node.op == Op::weight ||
         (node.op == Op::result && is_variable(x.graph()->call_at(node.operands[0])));
}

/// Training differentiates the derivative again, which only formulas and matrix products allow.
void require_formulas(const Exprs& u, const Exprs& x) {
  const Graph& graph = *x[0].graph();
  std::vector<bool> moves(graph.size());
  std::ranges::for_each(x, [&](Expr leaf) { moves[leaf.id()] = true; });
  for (const Id id : graph.reachable(u)) {
    moves[id] =
        moves[id] || std::ranges::any_of(graph.operands(id), [&](Id k) { return moves[k]; });
    if (moves[id] && graph.node(id).op == Op::call && !is_variable(graph.call_at(id)) &&
        graph.call_at(id).routine->hidden_weights().second == 0) {
      throw MistakeError(
          Mistake{.message = "this derivative would pass through a plug-in's function, or through "
                             "the equation of a step",
                  .hint = "write that part as a formula"});
    }
  }
}

}  // namespace

Value as_variable(Graph& graph, const Value& value) {
  return Value(
      graph.results_of(graph.call(std::make_shared<Variable>(value.size()), value.scalars())));
}

Exprs without_variables(const Exprs& roots) {
  Graph* graph = graph_of(roots);
  return fold<Expr>(
      roots,
      [&](Id id, const GraphNode& node, const Exprs& x) {
        return is_primitive(node.op) ? compute(node.op, x[0], x[1], x[2]) : graph->expr(id);
      },
      [&](Id, const Call& call, const Exprs& arguments) {
        return is_variable(call) ? arguments : call_anew(*graph, call.routine, arguments);
      });
}

Value NodeInputs::derivative(const NodeInputs& in) {
  const Exprs& u = in[0].scalars();
  const Exprs& x = in[1].scalars();
  if (!std::ranges::all_of(x, is_independent)) {
    throw MistakeError(Mistake{Path{"inputs"} / 1, "this is no variable to differentiate by",
                               "name an input or a node, without a weight"});
  }
  require_formulas(u, x);
  Exprs slopes(u.size() * x.size());
  for (std::size_t j = 0; j < x.size(); ++j) {
    const Exprs column = push_forward(u, std::array{x[j]}, std::array{Expr(1)});
    for (std::size_t i = 0; i < u.size(); ++i) {
      slopes[i * x.size() + j] = column[i];
    }
  }
  if (u.size() > 1 && x.size() > 1) {
    in.data_.matrix = {slopes.size(), x.size()};
  }
  return Value(std::move(slopes));
}

}  // namespace dagnet
