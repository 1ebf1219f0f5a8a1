// The Taylor series in h of a step that has no form, and so no series in trees.
#pragma once

#include <vector>

#include <dagnet/ode/method/step.hpp>

namespace dagnet {

enum class TaylorOf { error, estimate };

/// For each power of h up to `highest`, its coefficients at enough points of the step's proving
/// ground to outnumber the weights. They are free of units, and expressions of the weights in
/// `graph`.
std::vector<Exprs> taylor_terms(const Step& step, TaylorOf what, std::size_t highest, Graph& graph);

}  // namespace dagnet
