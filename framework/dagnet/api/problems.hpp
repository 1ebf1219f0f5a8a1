// The problem that a command is given.
#pragma once

#include <dagnet/api/context.hpp>
#include <dagnet/ode/problem/problem.hpp>
#include <dagnet/report/json.hpp>

namespace dagnet::api {

struct OpenedProblem {
  Problem problem;
  SolverSettings settings = {};  ///< Those of a run folder that has any.
};

struct ProblemChoice {
  std::optional<std::string> group = {};  ///< Of a series fit; by default the first.
  bool takes_own_tolerance = false;  ///< Then a fitted equation measures each variable by its size.
};

/// By shipped name or path, or the one in a spec or a run folder. Its overrides are keys of the
/// problem. That of a series fit has the fitted weights, or in a spec their start values.
OpenedProblem open_problem(const Context& context, const SpecName& name,
                           const ProblemChoice& choice = {});

/// The spec that has such a problem and these keys of `target`. An override may also be of `train`.
std::unique_ptr<const Spec> spec_to_tune(const Context& context, const SpecName& problem,
                                         const std::map<std::string, std::string>& target);

}  // namespace dagnet::api
