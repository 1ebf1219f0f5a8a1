#include <fmt/format.h>

#include <dagnet/api/problems.hpp>
#include <dagnet/api/solve.hpp>
#include <dagnet/base/limits.hpp>

namespace dagnet::api {

Effort solve(const Context& context, SolveRequest request, const TrajectorySink& sink) {
  const bool is_open = !request.steps && !request.tolerance;
  OpenedProblem opened = open_problem(context, request.problem, {request.group, is_open});
  Problem& problem = opened.problem;
  const SolverSettings& own = opened.settings;
  if (!request.method && !own.method) {
    throw InputError("name a method with --method; 'dagnet list methods' shows the published ones");
  }
  request.method = request.method ? request.method : own.method;
  request.tolerance = is_open ? own.tolerance : request.tolerance;
  if (request.steps.has_value() == request.tolerance.has_value()) {
    throw InputError("give either --steps for fixed steps, or --tolerance for step-size control");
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
  const Method method = open_method(context, *request.method);
  const Vector member = problem.middle_member();
  if (problem.is_family()) {
    context.log(
        LogLevel::info,
        fmt::format(
            "solving{}, the middle of the family; choose another with --set parameters.{}=VALUE",
            problem.describe_member(member), problem.parameters[0].name));
  }
  sink.begin(chained(std::vector<std::string>{"t"}, problem.state));
  Vector outer;
  const auto pass_on = [&](std::span<const double> row) {
    outer.assign(row.begin(), row.end());
    outer[0] = problem.axis.outer(row[0]);
    sink.row(outer);
  };
  Effort effort = request.steps ? solve_fixed(problem, member, method, *request.steps,
                                              context.backend, pass_on, request.every)
                                : solve_adaptive(problem, member, method, request.tolerance.value(),
                                                 context.backend, pass_on, request.every);
  context.warn(effort.warnings);
  return effort;
}

}  // namespace dagnet::api
