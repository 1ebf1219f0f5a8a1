#include <algorithm>
#include <cmath>
#include <utility>

#include <dagnet/base/lists.hpp>
#include <dagnet/expr/series.hpp>

namespace dagnet {
namespace {

/// The others follow from y' = (the sum of each partial derivative times its operand's slope).
bool is_polynomial(Op op) {
  return op == Op::add || op == Op::sub || op == Op::neg || op == Op::mul || op == Op::where;
}

}  // namespace

TaylorSeries::TaylorSeries(Exprs roots) : roots_(std::move(roots)), graph_(graph_of(roots_)) {
  // The partial derivatives need series too. Theirs lead back to them, so this ends.
  Exprs needed = roots_;
  for (std::size_t before = 0; graph_ != nullptr && needed.size() > before;) {
    before = needed.size();
    const std::vector<Id> known = std::exchange(ids_, graph_->reachable(needed));
    partials_.resize(graph_->size());
    for (const Id id : ids_) {
      const Op op = graph_->node(id).op;
      if (is_primitive(op) && !is_polynomial(op) && !std::ranges::binary_search(known, id)) {
        Exprs x = graph_->exprs(graph_->operands(id));
        x.resize(3);
        partials_[id] = primitive(op).partials(x[0], x[1], x[2], graph_->expr(id));
        append(needed, partials_[id]);
      }
    }
  }
}

double TaylorSeries::coefficient(Expr expr, std::size_t power) const {
  if (expr.is_number()) {
    return power == 0 ? expr.number() : 0;
  }
  return powers_[power][expr.id()];
}

double TaylorSeries::coefficient_of_node(Id id, std::size_t power) const {
  const Op op = graph_->node(id).op;
  Exprs x = graph_->exprs(graph_->operands(id));
  x.resize(3);
  const auto of = [&](std::size_t operand, std::size_t k) { return coefficient(x[operand], k); };
  if (power == 0 || (is_polynomial(op) && op != Op::mul)) {
    return primitive(op).value(of(0, op == Op::where ? 0 : power), of(1, power), of(2, power));
  }
  double total = 0;
  for (std::size_t k = 0; k <= power; ++k) {
    if (op == Op::mul) {
      total += of(0, k) * of(1, power - k);
    }
    for (std::size_t i = 0; op != Op::mul && i < x.size(); ++i) {
      if (k > 0 && of(i, k) != 0) {
        total += static_cast<double>(k) / static_cast<double>(power) * of(i, k) *
                 coefficient(partials_[id][i], power - k);
      }
    }
  }
  return total;
}

std::vector<double> TaylorSeries::next(std::span<const double> inputs) {
  const std::size_t power = powers_.size();
  powers_.emplace_back(ids_.empty() ? 0 : ids_.back() + 1, std::nan(""));
  for (const Id id : ids_) {
    const GraphNode node = graph_->node(id);
    if (node.op == Op::input) {
      powers_[power][id] = inputs[node.operands[0]];
    } else if (is_primitive(node.op)) {
      powers_[power][id] = coefficient_of_node(id, power);
    }
  }
  return mapped(roots_, [&](Expr root) { return coefficient(root, power); });
}

}  // namespace dagnet
