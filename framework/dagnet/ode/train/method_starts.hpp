// Where the search for a method begins, and how it spends its iterations.
#pragma once

#include <dagnet/ode/train/method_task.hpp>

namespace dagnet {

/// Starts of several kinds, since no kind always wins: the methods named in the spec, catalogue
/// methods, two half steps of a smaller method that is trained here first, and random tableaus.
/// Weak starts are given up early.
SearchPlan plan_method_search(const Study& study, const MethodTasks& tasks, std::size_t order,
                              Session& session);

/// A step of `first` over `share` of the way, then one of `second` over the rest.
Coefficients<double> composed(const Coefficients<double>& first, const Coefficients<double>& second,
                              double share);

}  // namespace dagnet
