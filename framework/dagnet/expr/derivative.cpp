#include <algorithm>
#include <array>
#include <cmath>
#include <ranges>
#include <unordered_map>

#include <dagnet/expr/arrays.hpp>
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

/// Finds where an input of 0 makes a value infinite, and a later operation makes it finite again,
/// as in 1 / (1 + k / x) or exp(-k / x). The value stays infinite for all weights nearby, so
/// nothing is carried through it, where the chain rule would give 0 * inf. Only inputs that are not
/// differentiated count, and a graph that neither divides by one nor takes its logarithm or power
/// gets no guard.
class Poles {
 public:
  Poles(Graph& graph, const std::vector<Id>& ids, std::span<const Expr> leaves)
      : graph_(graph), vanishes_(graph.size()), explodes_(graph.size()) {
    for (const Id id : ids) {
      vanishes_[id] = graph.node(id).op == Op::input;
    }
    for (const Expr leaf : leaves) {
      if (!leaf.is_number()) {
        vanishes_[leaf.id()] = false;
      }
    }
    for (const Id id : ids) {
      if (is_primitive(graph.node(id).op)) {
        classify(id, graph.node(id));
      }
    }
  }

  /// A condition that holds where the slope of a node by one operand counts as 0, or else 0.
  Expr cuts(const GraphNode& node, std::size_t operand) const {
    const auto is_infinite = [&](std::size_t i) {
      return explodes_[node.operands[i]]
                 ? compute(Op::equal, compute(Op::abs, graph_.expr(node.operands[i])), HUGE_VAL)
                 : Expr(0);
    };
    if (node.op == Op::pow) {
      // At the base 1, an infinite exponent does not flatten the power.
      const Expr base = graph_.expr(node.operands[0]);
      return is_infinite(0) + is_infinite(1) * compute(Op::not_equal, base, 1);
    }
    const Primitive& rule = primitive(node.op);
    const bool levels_off = explodes_[node.operands[operand]] &&
                            (node.op == Op::min || node.op == Op::max || node.op == Op::atan2 ||
                             (node.op == Op::div && operand == 1) ||
                             (rule.arity == 1 && (std::isfinite(rule.value(HUGE_VAL, 0, 0)) ||
                                                  std::isfinite(rule.value(-HUGE_VAL, 0, 0)))));
    return levels_off ? is_infinite(operand) : Expr(0);
  }

 private:
  void classify(Id id, const GraphNode& node) {
    const Primitive& rule = primitive(node.op);
    const Id a = node.operands[0];
    const Id b = node.operands[rule.arity > 1 ? 1 : 0];
    if (!vanishes_[a] && !vanishes_[b] && !explodes_[a] && !explodes_[b]) {
      return;
    }
    if (node.op == Op::add || node.op == Op::sub || node.op == Op::mul) {
      vanishes_[id] = node.op == Op::mul && (vanishes_[a] || vanishes_[b]);
      explodes_[id] = explodes_[a] || explodes_[b];
    } else if (node.op == Op::div) {
      vanishes_[id] = vanishes_[a] || explodes_[b];
      explodes_[id] = explodes_[a] || vanishes_[b];
    } else if (node.op == Op::pow) {
      const Expr exponent = graph_.expr(b);
      const bool rises = exponent.is_number() && exponent.number() > 0;
      vanishes_[id] = vanishes_[a] || explodes_[b] || (explodes_[a] && !rises);
      explodes_[id] = explodes_[a] || explodes_[b] || (vanishes_[a] && !rises);
    } else if (rule.arity == 1) {
      for (const double x : {0., HUGE_VAL, -HUGE_VAL}) {
        const double y = (x == 0 ? vanishes_ : explodes_)[a] ? rule.value(x, 0, 0) : 1;
        vanishes_[id] = vanishes_[id] || y == 0;
        explodes_[id] = explodes_[id] || std::isinf(y);
      }
    }
  }

  Graph& graph_;
  std::vector<bool> vanishes_;  ///< It may be 0 because an input is.
  std::vector<bool> explodes_;  ///< It may be infinite for that reason.
};

/// One sweep from the outputs to the leaves.
///
/// A node that reaches the outputs only through branches of `where` may hold a NaN that nothing
/// uses. Its adjoint is then 0, and 0 * NaN must not poison the gradient, so the products of such
/// nodes are guarded. So is that of exp, whose overflow a later division turns into a clean 0.
class ReverseSweep {
 public:
  ReverseSweep(Graph& graph, const Poles& poles, std::vector<Expr>* deposits)
      : graph_(graph),
        poles_(poles),
        deposits_(deposits),
        lengths_(lengths_of(graph)),
        adjoints_(graph.size()),
        always_used_(graph.size()) {}

  void seed(Id id, Expr adjoint) {
    flowing_ = adjoint.is_number() ? 1 : lengths_[adjoint.id()];
    add(id, adjoint, true);
  }

  void visit(Id id) {
    const GraphNode node = graph_.node(id);
    flowing_ = lengths_[id];
    if (node.op == Op::call) {
      visit_call(id);
    } else if (adjoints_[id].is(0)) {
      return;
    } else if (const ArrayRoutine* routine = array_routine_of(graph_, id)) {
      visit_array(id, *routine);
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
  void add(Id id, Expr adjoint, bool always_used) {
    adjoints_[id] = adjoints_[id] + (lengths_[id] == 1 ? summed(adjoint, flowing_) : adjoint);
    always_used_[id] = always_used_[id] || (always_used && !adjoint.is(0));
  }

  /// The routine may pass over elements, so no argument counts as always used.
  void visit_array(Id id, const ArrayRoutine& routine) {
    const std::vector<Id>& arguments = graph_.call_at(graph_.node(id).operands[0]).arguments;
    flowing_ = 1;
    for (std::size_t k = 0; k < arguments.size(); ++k) {
      add(arguments[k], routine.transposed(graph_, adjoints_[id], k, lengths_[arguments[k]]),
          false);
    }
  }

  void visit_primitive(Id id, const GraphNode& node) {
    const Operands partials = partials_at(graph_, id);
    const bool guarded = !always_used_[id] || node.op == Op::exp;
    for (std::size_t i = 0; i < primitive(node.op).arity; ++i) {
      if (graph_.node(node.operands[i]).op == Op::constant) {
        continue;
      }
      const Expr cut = poles_.cuts(node, i);
      const Expr part = where(cut, 0, adjoints_[id] * partials[i]);
      add(node.operands[i],
          guarded && !partials[i].is_number() ? zero_where_zero(adjoints_[id], part) : part,
          always_used_[id] && cut.is(0));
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
  const Poles& poles_;
  std::vector<Expr>* deposits_;
  Lengths lengths_;
  std::size_t flowing_ = 1;  ///< How many elements the adjoint has that is being passed on.
  std::vector<Expr> adjoints_;
  std::vector<bool> always_used_;
  std::unordered_map<Id, std::vector<Expr>> result_adjoints_;
};

Expr tangent_of_primitive(Graph& graph, const Poles& poles, Id id,
                          const std::vector<Expr>& tangents) {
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
    tangent = tangent + where(poles.cuts(node, i), 0, partials[i] * tangents[node.operands[i]]);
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
  const std::vector<Id> ids = graph->reachable(outputs);
  const Poles poles(*graph, ids, leaves);
  ReverseSweep sweep(*graph, poles, deposits);
  for (std::size_t i = 0; i < outputs.size(); ++i) {
    if (!outputs[i].is_number()) {
      sweep.seed(outputs[i].id(), seeds[i]);
    }
  }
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
  const std::vector<Id> ids = graph->reachable(outputs);
  const Poles poles(*graph, ids, leaves);
  for (const Id id : ids) {
    const GraphNode node = graph->node(id);
    if (is_primitive(node.op)) {
      tangents[id] = tangent_of_primitive(*graph, poles, id, tangents);
    } else if (node.op == Op::result) {
      tangents[id] = tangents[id] + of_calls[node.operands[0]][node.operands[1]];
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

Exprs chain_sensitivities(const Exprs& y, const Exprs& x, const Exprs& weights, const Exprs& s) {
  const std::size_t size = x.size();
  Exprs leaves = x;
  leaves.insert(leaves.end(), weights.begin(), weights.end());
  Exprs result(y.size() * weights.size());
  if (size > weights.size()) {
    // With more states than weights, a forward sweep for each weight is cheaper than A and B.
    for (std::size_t p = 0; p < weights.size(); ++p) {
      Exprs seeds(leaves.size());
      std::copy_n(&s[p * size], size, seeds.begin());
      seeds[size + p] = 1;
      std::ranges::copy(push_forward(y, leaves, seeds), &result[p * y.size()]);
    }
    return result;
  }
  for (std::size_t i = 0; i < y.size(); ++i) {
    const Exprs row = gradient(y[i], leaves);
    for (std::size_t p = 0; p < weights.size(); ++p) {
      Expr entry = row[size + p];
      for (std::size_t j = 0; j < size; ++j) {
        entry = entry + row[j] * s[p * size + j];
      }
      result[p * y.size() + i] = entry;
    }
  }
  return result;
}

}  // namespace dagnet
