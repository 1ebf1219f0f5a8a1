// Training data of single steps along the true solution.
#pragma once

#include <dagnet/data/samples.hpp>
#include <dagnet/ode/method/ports.hpp>
#include <dagnet/ode/problem/reference/true_solutions.hpp>

namespace dagnet {

/// How many steps of h cover a length. The last may be shorter, but not by rounding alone: 0.3
/// takes three steps of 0.1.
double step_count(double length, double h);

/// Steps of h from `begin` to the truth's end, for each of its members.
Samples single_steps(const LoweredNetwork& network, const StepPorts& ports,
                     const TrueSolutions& truth, double begin, double h);

}  // namespace dagnet
