// dagnet solve
#include <span>
#include <string>
#include <utility>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/cli/command.hpp>
#include <dagnet/ode/integrate/adaptive.hpp>
#include <dagnet/ode/integrate/solve.hpp>
#include <dagnet/report/json.hpp>
#include <dagnet/spec/problem_section.hpp>

namespace dagnet {
namespace {

void solve(Invocation& invocation) {
  constexpr std::size_t buffer_size = 1U << 20U;
  const bool adaptive = invocation.has("--tolerance");
  if (adaptive == invocation.has("--steps")) {
    throw InputError("give either --steps for fixed steps, or --tolerance for step-size control");
  }
  const Problem problem =
      load_problem(invocation.value("PROBLEM"), invocation.registry, invocation.all("--set"));
  const Tableau method = invocation.method(invocation.value("--method"));
  const Vector member = problem.middle_member();
  if (problem.is_family()) {
    invocation.terminal.log(
        LogLevel::info,
        fmt::format(
            "solving{}, the middle of the family; choose another with --set parameters.{}=VALUE",
            problem.describe_member(member), problem.parameters[0].name));
  }
  std::vector<std::string> columns = problem.state;
  columns.insert(columns.begin(), "t");
  std::string text = csv_line(columns);
  Matrix rows(0, columns.size());
  const auto keep = [&](std::span<const double> row) {
    if (invocation.wants_json()) {
      rows.append_row(row);
      return;
    }
    text += csv_line(row);
    if (text.size() > buffer_size) {
      invocation.print(std::exchange(text, ""));
    }
  };
  const Effort effort =
      adaptive ? solve_adaptive(problem, member, method,
                                invocation.numbers("--tolerance", tightest_tolerance, 1)[0],
                                invocation.backend, keep)
               : solve_fixed(problem, member, method,
                             invocation.counts("--steps", 1,
                                               invocation.wants_json() ? limits::samples
                                                                       : limits::evaluations)[0],
                             invocation.backend, keep);
  invocation.print(invocation.wants_json() ? numbers_json(columns, rows,
                                                          {{"steps", effort.steps},
                                                           {"rejected", effort.rejected},
                                                           {"evaluations", effort.evaluations}})
                                           : text);
  invocation.terminal.log(LogLevel::info,
                          fmt::format("{} steps, {} rejected, {} evaluations", effort.steps,
                                      effort.rejected, effort.evaluations));
}

}  // namespace

Command solve_command() {
  Argument set = set_argument();
  set.help = "Override a key of the problem, like parameters.e=0.3";
  return {"solve",
          "Integrate a problem, and print its trajectory as CSV",
          {{"PROBLEM", "", "A shipped name, a problem file, or a spec or run folder that has one",
            true},
           {"--method", "METHOD", "A catalogue name, a method file or a run folder", true},
           {"--steps", "N", "Take this many equal steps"},
           {"--tolerance", "T", "Control the step size; relative and absolute alike"},
           set},
          "dagnet solve pendulum --method rk4 --steps 1000",
          solve};
}

}  // namespace dagnet
