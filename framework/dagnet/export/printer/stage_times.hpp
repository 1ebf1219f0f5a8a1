// The times within a step, found in its graph.
#pragma once

#include <map>

#include <dagnet/ode/method/step.hpp>

namespace dagnet {

/// For each node of the step's graph that is t + c h, its c.
std::map<Id, double> stage_times(const Step& step);

}  // namespace dagnet
