#include <algorithm>
#include <array>
#include <ranges>
#include <unordered_map>

#include <dagnet/expr/derivative.hpp>

namespace dagnet {
namespace {

Operands partials_at(Graph& graph, Id id) {
  const Primitive& rule = primitive(graph.node(id).op);
  Operands x;
  for (std::size_t i = 0; i < rule.arity; ++i) {
    x[i] = graph.operand(id, i);
  }
  return rule.partials(x[0], x[1], x[2], graph.expr(id));
}

Expr zero_where_zero(Expr test, Expr value) {
  return where(compute(Op::equal, test, 0), 0, value);
}

/// One sweep from the outputs to the leaves.
///
/// A node that reaches the outputs only through branches of `where` may hold a NaN that nothing
/// uses. Its adjoint is then 0, and 0 * NaN must not poison the gradient, so the products of such
/// nodes are guarded. So is that of exp, whose overflow a later division turns into a clean 0.
class ReverseSweep {
 public:
  ReverseSweep(Graph& graph, std::vector<Expr>* deposits)
      : graph_(graph), deposits_(deposits), adjoints_(graph.size()), always_used_(graph.size()) {}

  void add(Id id, Expr adjoint, bool always_used) {
    adjoints_[id] = adjoints_[id] + adjoint;
    always_used_[id] = always_used_[id] || (always_used && !adjoint.is(0));
  }

  void visit(Id id) {
    const GraphNode node = graph_.node(id);
    if (node.op == Op::call) {
      visit_call(id);
    } else if (adjoints_[id].is(0)) {
      return;
    } else if (node.op == Op::result) {
      std::vector<Expr>& of_call = result_adjoints_[node.operands[0]];
      of_call.resize(graph_.call_at(node.operands[0]).routine->results());
      of_call[node.operands[1]] = adjoints_[id];
      always_used_[node.operands[0]] = always_used_[node.operands[0]] || always_used_[id];
    } else if (node.op == Op::where) {
      const Expr condition = graph_.operand(id, 0);
      add(node.operands[1], where(condition, adjoints_[id], 0), false);
      add(node.operands[2], where(condition, 0, adjoints_[id]), false);
    } else if (is_primitive(node.op)) {
      visit_primitive(id, node);
    }
  }

  Expr adjoint(Expr leaf) const { return leaf.is_number() ? Expr(0) : adjoints_[leaf.id()]; }

 private:
  void visit_primitive(Id id, const GraphNode& node) {
    const Operands partials = partials_at(graph_, id);
    const bool guarded = !always_used_[id] || node.op == Op::exp;
    for (std::size_t i = 0; i < primitive(node.op).arity; ++i) {
      if (graph_.node(node.operands[i]).op == Op::constant) {
        continue;
      }
      const Expr part = adjoints_[id] * partials[i];
      add(node.operands[i],
          guarded && !partials[i].is_number() ? zero_where_zero(adjoints_[id], part) : part,
          always_used_[id]);
    }
  }

  void visit_call(Id id) {
    const auto found = result_adjoints_.find(id);
    if (found == result_adjoints_.end()) {
      return;
    }
    const Call& call = graph_.call_at(id);
    const std::vector<Expr> arguments = graph_.exprs(call.arguments);
    const std::vector<Expr> parts = call.routine->pull_back(arguments, found->second);
    for (std::size_t i = 0; i < parts.size(); ++i) {
      add(call.arguments[i], parts[i], always_used_[id]);
    }
    const auto [first, count] = call.routine->hidden_weights();
    if (deposits_ != nullptr && count > 0) {
      deposits_->push_back(call.routine->deposit(arguments, found->second));
      return;
    }
    for (std::size_t k = 0; k < count; ++k) {
      const auto [result, argument] = call.routine->joined_by(k);
      add(graph_.weight(first + k).id(), found->second[result] * arguments[argument], true);
    }
  }

  Graph& graph_;
  std::vector<Expr>* deposits_;
  std::vector<Expr> adjoints_;
  std::vector<bool> always_used_;
  std::unordered_map<Id, std::vector<Expr>> result_adjoints_;
};

Expr tangent_of_primitive(Graph& graph, Id id, const std::vector<Expr>& tangents) {
  const GraphNode node = graph.node(id);
  if (std::ranges::all_of(graph.operands(id), [&](Id x) { return tangents[x].is(0); })) {
    return 0;
  }
  if (node.op == Op::where) {
    return where(graph.operand(id, 0), tangents[node.operands[1]], tangents[node.operands[2]]);
  }
  const Operands partials = partials_at(graph, id);
  Expr tangent = 0;
  for (std::size_t i = 0; i < primitive(node.op).arity; ++i) {
    tangent = tangent + partials[i] * tangents[node.operands[i]];
  }
  return tangent;
}

}  // namespace

std::vector<Expr> pull_back(std::span<const Expr> outputs, std::span<const Expr> seeds,
                            std::span<const Expr> leaves, std::vector<Expr>* deposits) {
  std::vector<Expr> adjoints(leaves.size());
  Graph* graph = graph_of(outputs);
  if (graph == nullptr) {
    return adjoints;
  }
  ReverseSweep sweep(*graph, deposits);
  for (std::size_t i = 0; i < outputs.size(); ++i) {
    if (!outputs[i].is_number()) {
      sweep.add(outputs[i].id(), seeds[i], true);
    }
  }
  const std::vector<Id> ids = graph->reachable(outputs);
  std::for_each(ids.rbegin(), ids.rend(), [&](Id id) { sweep.visit(id); });
  std::ranges::transform(leaves, adjoints.begin(), [&](Expr leaf) { return sweep.adjoint(leaf); });
  return adjoints;
}

std::vector<Expr> push_forward(std::span<const Expr> outputs, std::span<const Expr> leaves,
                               std::span<const Expr> seeds) {
  std::vector<Expr> result(outputs.size());
  Graph* graph = graph_of(outputs);
  if (graph == nullptr) {
    return result;
  }
  std::vector<Expr> tangents(graph->size());
  for (std::size_t j = 0; j < leaves.size(); ++j) {
    tangents[leaves[j].id()] = seeds[j];
  }
  std::unordered_map<Id, std::vector<Expr>> of_calls;
  for (const Id id : graph->reachable(outputs)) {
    const GraphNode node = graph->node(id);
    if (is_primitive(node.op)) {
      tangents[id] = tangent_of_primitive(*graph, id, tangents);
    } else if (node.op == Op::result) {
      tangents[id] = of_calls[node.operands[0]][node.operands[1]];
    } else if (node.op == Op::call) {
      const Call& call = graph->call_at(id);
      std::vector<Expr> given(call.arguments.size());
      std::ranges::transform(call.arguments, given.begin(), [&](Id x) { return tangents[x]; });
      const std::vector<Expr> arguments = graph->exprs(call.arguments);
      std::vector<Expr>& own = of_calls[id] = call.routine->push_forward(arguments, given);
      const auto [first, count] = call.routine->hidden_weights();
      for (std::size_t k = 0; k < count; ++k) {
        const auto [to, from] = call.routine->joined_by(k);
        own[to] = own[to] + tangents[graph->weight(first + k).id()] * arguments[from];
      }
    }
  }
  std::ranges::transform(outputs, result.begin(),
                         [&](Expr y) { return y.is_number() ? Expr(0) : tangents[y.id()]; });
  return result;
}

std::vector<Expr> gradient(Expr output, std::span<const Expr> leaves, std::vector<Expr>* deposits) {
  return pull_back(std::array{output}, std::array{Expr(1)}, leaves, deposits);
}

}  // namespace dagnet
