// One trajectory, step by step.
#pragma once

#include <functional>
#include <span>

#include <dagnet/exec/backend.hpp>
#include <dagnet/ode/method/method.hpp>

namespace dagnet {

struct Effort {
  std::size_t steps = 0;
  std::size_t rejected = 0;
  std::size_t evaluations = 0;
  std::size_t work = 0;                    ///< With solves and Jacobians: see Step::cost.
  std::vector<std::string> warnings = {};  ///< What made it dear, or its result doubtful.
};

/// Is given the inner time and then the state: at the beginning, after `every` steps, and at the
/// end.
using RowSink = std::function<void(std::span<const double> row)>;

/// The last step ends exactly on the interval's end. Throws Error, which says where, if the state
/// stops being finite.
Effort solve_fixed(const Problem& problem, std::span<const double> member, const Method& method,
                   std::size_t steps, const Backend& backend, const RowSink& sink,
                   std::size_t every = 1);

/// Throws Error, with the cause, if the steps cannot get to the end.
Effort solve_adaptive(const Problem& problem, std::span<const double> member, const Method& method,
                      double tolerance, const Backend& backend, const RowSink& sink,
                      std::size_t every = 1);

}  // namespace dagnet
