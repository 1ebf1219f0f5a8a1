// Where the search for a method begins, and how it spends its iterations.
#pragma once

#include <optional>

#include <dagnet/ode/train/method_task.hpp>

namespace dagnet {

/// Starts of several kinds, since no kind always wins: the methods named in the spec, catalogue
/// methods, two half steps of a smaller method that is trained here first, and random weights.
/// Weak starts are given up early.
SearchPlan plan_method_search(const Study& study, const MethodTasks& tasks, std::size_t order,
                              Session& session);

/// Moves the weights to those of `start`, if the method can be that one.
bool begin_at(const Method& start, const TrainableMethod& method, const Backend& backend,
              Vector& weights);

/// The same search from further draws that meet the constraints, if any do. A few starts can all
/// lie where the order conditions lead to stage times outside the step.
std::optional<SearchPlan> feasible_plan(const Study& study, const Task& task, SearchPlan plan);

}  // namespace dagnet
