// The algebraic rules applied as an expression is built.
#include <algorithm>
#include <cmath>
#include <optional>

#include <dagnet/expr/graph.hpp>

namespace dagnet {
namespace {

using Simplified = std::optional<Expr>;

/// x, if `a` is -x. Signs move outwards, until a sum absorbs them.
Simplified negated(Expr a) {
  if (a.is_number() || a.graph()->node(a.id()).op != Op::neg) {
    return std::nullopt;
  }
  return a.graph()->operand(a.id(), 0);
}

bool same_node(Expr a, Expr b) {
  return !a.is_number() && !b.is_number() && a.id() == b.id();
}

Simplified simplify_sum(Op op, Expr a, Expr b) {
  const Op opposite = op == Op::add ? Op::sub : Op::add;
  if (b.is(0)) {
    return a;
  }
  if (a.is(0)) {
    return op == Op::add ? b : -b;
  }
  if (const Simplified x = negated(b)) {
    return compute(opposite, a, *x);
  }
  if (const Simplified x = negated(a)) {
    return op == Op::add ? b - *x : -(*x + b);
  }
  return std::nullopt;
}

Simplified simplify_product(Op op, Expr a, Expr b) {
  if (op == Op::mul && a.is_number()) {
    std::swap(a, b);
  }
  if (op == Op::mul && b.is(0)) {
    return 0;
  }
  if (b.is(1) || b.is(-1)) {
    return b.is(1) ? a : -a;
  }
  if (const Simplified x = negated(a)) {
    return -compute(op, *x, b);
  }
  if (const Simplified x = negated(b)) {
    return -compute(op, a, *x);
  }
  int exponent = 0;
  if (op == Op::div && b.is_number() && std::abs(std::frexp(b.number(), &exponent)) == 0.5 &&
      std::isnormal(1 / b.number())) {
    return a * (1 / b.number());  // Exact for a power of two.
  }
  return std::nullopt;
}

/// Small whole and half powers become products and a root.
Simplified simplify_power(Expr a, Expr b) {
  constexpr double largest = 16;
  const double power = b.number();
  if (!b.is_number() || !(std::abs(power) <= largest) || std::round(2 * power) != 2 * power) {
    return std::nullopt;
  }
  Expr result = std::round(power) == power ? Expr(1) : compute(Op::sqrt, a);
  for (auto rest = static_cast<unsigned>(std::abs(power)); rest > 0; rest /= 2) {
    result = rest % 2 == 1 ? result * a : result;
    a = rest > 1 ? a * a : a;
  }
  return power < 0 ? 1 / result : result;
}

Simplified simplify(Op op, Expr a, Expr b, Expr c) {
  switch (op) {
    case Op::add:
    case Op::sub:
      return simplify_sum(op, a, b);
    case Op::mul:
    case Op::div:
      return simplify_product(op, a, b);
    case Op::neg:
      return negated(a);
    case Op::pow:
      return simplify_power(a, b);
    case Op::min:
    case Op::max:
      return same_node(a, b) ? Simplified(a) : std::nullopt;
    case Op::clip:
      return compute(Op::min, compute(Op::max, a, b), c);
    case Op::where:
      if (a.is_number()) {
        return a.is(0) ? c : b;
      }
      return same_node(b, c) || (b.is_number() && c.is(b.number())) ? Simplified(b) : std::nullopt;
    default:
      return std::nullopt;
  }
}

}  // namespace

Expr compute(Op op, Expr a, Expr b, Expr c) {
  Graph* graph = graph_of(Operands{a, b, c});
  if (graph == nullptr) {
    return primitive(op).value(a.number(), b.number(), c.number());
  }
  if (const Simplified simpler = simplify(op, a, b, c)) {
    return *simpler;
  }
  GraphNode node{op, {}};
  const Operands operands{a, b, c};
  for (std::size_t i = 0; i < primitive(op).arity; ++i) {
    node.operands[i] = graph->id_of(operands[i]);
  }
  if ((op == Op::add || op == Op::mul) && node.operands[0] > node.operands[1]) {
    std::swap(node.operands[0], node.operands[1]);
  }
  return graph->intern(node);
}

}  // namespace dagnet
