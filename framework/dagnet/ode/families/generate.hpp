// The network of a Runge-Kutta step with any number of stages. It is an ordinary network.
#pragma once

#include <dagnet/ode/method/tableau.hpp>
#include <dagnet/ode/problem/problem.hpp>

namespace dagnet {

struct GeneratedStep {
  Network network;
  Coefficients<std::string> tableau;  ///< The names of the weights.
  std::vector<std::string> error_weights;
};

/// Without a problem there is nothing to evaluate, and the network's output is the tableau itself.
GeneratedStep generate_step(std::size_t stages, const Problem* problem, bool with_estimate);

}  // namespace dagnet
