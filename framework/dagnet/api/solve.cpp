#include <fmt/format.h>

#include <dagnet/api/problems.hpp>
#include <dagnet/api/solve.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/ode/integrate/controller.hpp>

namespace dagnet::api {

Solving open_solving(const Context& context, SolveRequest request,
                     const std::optional<SolverSettings>& known) {
  const bool is_open = !request.steps && !request.tolerance;
  Problem problem = open_problem(context, request.problem, {request.group, is_open});
  const std::optional<std::string> result = request.problem.result();
  const SolverSettings own = !known && result && (is_open || !request.method)
                                 ? settings_from_json(*result)
                                 : known.value_or(SolverSettings());
  if (!request.method && !own.method) {
    throw InputError("name a method with --method; 'dagnet list methods' shows the published ones");
  }
  request.method = request.method ? request.method : own.method;
  const bool is_as_tuned = own.is_tuned && is_open;
  if (is_as_tuned && request.method != own.method) {
    throw InputError(
        "the tuned steps are for the tuned method; with another --method, give --steps or "
        "--tolerance");
  }
  if (is_as_tuned && !request.problem.overrides.empty()) {
    context.log(LogLevel::warning,
                "the digits were tested on the problem as it was tuned, without this --set");
  }
  request.steps = is_open ? own.steps : request.steps;
  request.tolerance = is_open ? own.tolerance : request.tolerance;
  if (request.steps.has_value() == request.tolerance.has_value()) {
    throw InputError("give either --steps for fixed steps, or --tolerance for step-size control");
  }
  if (request.steps && (*request.steps < 1 || *request.steps > limits::evaluations)) {
    throw InputError(fmt::format("--steps must be from 1 to {}", with_commas(limits::evaluations)));
  }
  if (request.tolerance && !(*request.tolerance >= tightest_tolerance && *request.tolerance <= 1)) {
    throw InputError(fmt::format("--tolerance must be from {:g} to 1", tightest_tolerance));
  }
  if (request.max_step && !(*request.max_step > 0)) {
    throw InputError("--max-step must be above 0; give its length, also if time runs backward");
  }
  if (request.steps && request.max_step) {
    throw InputError("--max-step goes with --tolerance; for shorter equal steps, raise --steps");
  }

  problem.max_step = request.max_step.value_or(problem.max_step);
  if ((problem.interval.high - problem.interval.low) / problem.max_step >
          limits::adaptive_evaluations &&
      request.tolerance) {
    throw InputError(
        fmt::format("steps of at most {:g} would pass the limit of {}; allow longer ones",
                    problem.max_step, count_of(limits::adaptive_evaluations, "evaluation")));
  }
  return {std::move(problem),
          open_method(context, *request.method),
          {request.steps.value_or(0), request.tolerance.value_or(0)},
          own.is_tuned};
}

Vector middle_member(const Context& context, const Problem& problem) {
  Vector member = problem.middle_member();
  if (problem.is_family()) {
    context.log(
        LogLevel::info,
        fmt::format(
            "solving{}, the middle of the family; choose another with --set parameters.{}=VALUE",
            problem.describe_member(member), problem.parameters[0].name));
  }
  return member;
}

Effort solve(const Context& context, const SolveRequest& request, const TrajectorySink& sink) {
  const Solving solving = open_solving(context, request);
  const Problem& problem = solving.problem;
  const Vector member = middle_member(context, problem);
  sink.begin(chained(std::vector<std::string>{"t"}, problem.state));
  Vector outer;
  const auto pass_on = [&](std::span<const double> row) {
    outer.assign(row.begin(), row.end());
    outer[0] = problem.axis.outer(row[0]);
    sink.row(outer);
  };
  const auto [steps, tolerance] = solving.stepping;
  Effort effort = steps > 0 ? solve_fixed(problem, member, solving.method, steps, context.backend,
                                          pass_on, request.every)
                            : solve_adaptive(problem, member, solving.method, tolerance,
                                             context.backend, pass_on, request.every);
  context.warn(effort.warnings);
  return effort;
}

}  // namespace dagnet::api
