#include <fmt/format.h>

#include <dagnet/api/solve.hpp>
#include <dagnet/spec/problem_section.hpp>

namespace dagnet::api {

Effort solve(const Context& context, const SolveRequest& request, const TrajectorySink& sink) {
  if (request.steps.has_value() == request.tolerance.has_value()) {
    throw InputError("give either --steps for fixed steps, or --tolerance for step-size control");
  }
  const Problem problem =
      load_problem(request.problem.path, context.registry, request.problem.overrides);
  const Method method = open_method(context, request.method);
  const Vector member = problem.middle_member();
  if (problem.is_family()) {
    context.log(
        LogLevel::info,
        fmt::format(
            "solving{}, the middle of the family; choose another with --set parameters.{}=VALUE",
            problem.describe_member(member), problem.parameters[0].name));
  }
  sink.begin(chained(std::vector<std::string>{"t"}, problem.state));
  return request.steps
             ? solve_fixed(problem, member, method, *request.steps, context.backend, sink.row)
             : solve_adaptive(problem, member, method, request.tolerance.value(), context.backend,
                              sink.row);
}

}  // namespace dagnet::api
