// One trajectory of a problem.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include <dagnet/api/context.hpp>
#include <dagnet/ode/integrate/member_solver.hpp>
#include <dagnet/ode/integrate/solve.hpp>
#include <dagnet/report/json.hpp>

namespace dagnet::api {

/// Of a family, the middle member is solved. Give a method, and either `steps` or `tolerance`,
/// unless the problem is a run that has its own.
struct SolveRequest {
  SpecName problem;  ///< Or a shipped name, or a problem file.
  std::optional<std::string> method = {};
  std::optional<std::size_t> steps = {};
  std::optional<double> tolerance = {};
  std::optional<double> max_step = {};    ///< In place of the problem's.
  std::size_t every = 1;                  ///< The steps from one row to the next.
  std::optional<std::string> group = {};  ///< Of a series fit.
};

/// Rows stream through it, so that memory does not grow with their number.
struct TrajectorySink {
  std::function<void(const std::vector<std::string>& columns)> begin;
  RowSink row;
};

/// What a request comes to.
struct Solving {
  Problem problem;
  Method method;
  Stepping stepping;
  bool is_tuned;
};

/// `known` are the settings of the run that it names, if they have been read.
Solving open_solving(const Context& context, SolveRequest request,
                     const std::optional<SolverSettings>& known = {});

/// It says so, if the problem is a family.
Vector middle_member(const Context& context, const Problem& problem);

Effort solve(const Context& context, const SolveRequest& request, const TrajectorySink& sink);

}  // namespace dagnet::api
