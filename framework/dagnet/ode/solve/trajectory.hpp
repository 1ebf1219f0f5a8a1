// One integration, step by step, and the cause if it fails.
#pragma once

#include <dagnet/ode/integrate/ensemble.hpp>

namespace dagnet {

struct Effort {
  std::size_t steps = 0;
  std::size_t rejected = 0;
  std::size_t evaluations = 0;
  std::size_t work = 0;                    ///< With solves and Jacobians: see Step::cost.
  std::vector<std::string> warnings = {};  ///< What made it dear, or its result doubtful.
  std::string method = {};
  std::optional<double> stopped_at = {};   ///< By an event, at this inner time.
  std::optional<std::size_t> dipped = {};  ///< A component: see dips.hpp.
};

/// Is given the inner time and then the state: at the beginning, after `every` steps, and at the
/// end. Where the state jumps, it gets the one before and the one after.
using RowSink = std::function<void(std::span<const double> row)>;

struct Following {
  RowSink sink;
  std::size_t every = 1;
  bool minds_stiffness = true;  ///< Whether that is a cause to name.
  std::function<void(const Ensemble&, const InitialConditions&)> at_end = {};  ///< If it arrives.
};

/// The driver's program finds the first state. Throws Error, with the cause, if the steps cannot
/// get to the end. Its equation may be the flow of the problem.
Effort follow(const Problem& problem, const Driver& driver, const Integration& integration,
              const Following& following);

}  // namespace dagnet
