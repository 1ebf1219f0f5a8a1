// A step that is taken again and again, and the derivatives of what comes of that. The steps of an
// integration are one such recurrence, and the rows of a network with `previous` nodes another.
//
// With A and B the derivatives of the next state by the state and by the weights, the state's
// derivatives S by the weights go forward, and the gradient g of one number is found backward:
//
//     S <- A S + B;        g <- g + B' lambda,    lambda <- A' lambda
#pragma once

#include <functional>

#include <dagnet/expr/graph.hpp>
#include <dagnet/linalg/matrix.hpp>

namespace dagnet {

struct Recurrence {
  Exprs before;  ///< Inputs of a graph.
  Exprs after;   ///< Of those, the weights, and any other inputs.
  Exprs weights;

  /// Weight by weight, the next S, and after it the derivatives of some `values` of this step.
  Exprs forward(const Exprs& s, const Exprs& values = {}) const;

  /// The lambda before the step, and then what it adds to g. The number has this step's `cost` as
  /// a term. For `deposits`, see gradient().
  Exprs backward(const Exprs& lambda, Expr cost = 0, Exprs* deposits = nullptr) const;
};

/// Sets `states` to `count` of them, end to end, that are so many steps `apart`. The first is the
/// state after `step` steps, which is given, unless it is the very first.
using RecordStates = std::function<void(std::size_t step, const double* state, std::size_t count,
                                        std::size_t apart, Vector& states)>;

/// Calls visit(step, the state before it) from the last step down to step 0. A state has so many
/// `cells`. Of a long recurrence, about twice the root of the number of steps are kept as states,
/// and the rest are redone. Neither function may run a parallel loop.
void sweep_backward(std::size_t steps, std::size_t cells, const RecordStates& record,
                    const std::function<void(std::size_t, const double*)>& visit);

}  // namespace dagnet
