// Names for the primitives that control logic is written in, and lists of them part by part.
#pragma once

#include <dagnet/expr/graph.hpp>

namespace dagnet {

inline Expr least_of(Expr a, Expr b) {
  return compute(Op::min, a, b);
}

inline Expr most_of(Expr a, Expr b) {
  return compute(Op::max, a, b);
}

inline Expr magnitude(Expr a) {
  return compute(Op::abs, a);
}

/// 1 or 0. It is 0 if either is not a number.
inline Expr is_below(Expr a, Expr b) {
  return compute(Op::less, a, b);
}

/// function(first[i], others[i]...) for each i.
template <class Function, class... Lists>
Exprs part_by_part(Function function, const Exprs& first, const Lists&... others) {
  Exprs results(first.size());
  for (std::size_t i = 0; i < results.size(); ++i) {
    results[i] = function(first[i], others[i]...);
  }
  return results;
}

}  // namespace dagnet
