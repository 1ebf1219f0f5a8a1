// The conditions on the error weights of a pair.
#pragma once

#include <dagnet/ode/method/wired_method.hpp>

namespace dagnet {

/// The norm of an estimate's leading term: that of Dormand and Prince's at order 4, and less for a
/// higher order.
double estimate_norm(std::size_t order);

/// What makes the error weights an estimate of this order: they vanish on the trees up to it, and
/// have a fixed norm on those of the next, so that the estimate cannot fade away.
Exprs estimate_conditions(const WiredTableau& method, std::size_t order);

}  // namespace dagnet
