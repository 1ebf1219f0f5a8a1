// dagnet solve
#include <utility>

#include <fmt/format.h>

#include <dagnet/api/solve.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/cli/command.hpp>
#include <dagnet/data/csv.hpp>
#include <dagnet/ode/integrate/controller.hpp>
#include <dagnet/report/json.hpp>

namespace dagnet {
namespace {

void solve(Invocation& invocation) {
  constexpr std::size_t buffer_size = 1U << 20U;
  const bool json = invocation.wants_json();
  api::SolveRequest request{invocation.spec_name("PROBLEM"), invocation.optional("--method")};
  request.group = invocation.optional("--group");
  if (invocation.has("--steps")) {
    request.steps =
        invocation.counts("--steps", 1, json ? limits::samples : limits::evaluations)[0];
  }
  if (invocation.has("--tolerance")) {
    request.tolerance = invocation.numbers("--tolerance", tightest_tolerance, 1)[0];
  }

  if (invocation.has("--max-step")) {
    request.max_step = invocation.numbers("--max-step", 1e-300, 1e300)[0];
  }
  if (invocation.has("--every")) {
    request.every = invocation.counts("--every", 1, limits::evaluations)[0];
  }
  std::vector<std::string> columns;
  std::string text;
  Matrix rows;
  const auto begin = [&](const std::vector<std::string>& names) {
    columns = names;
    text = csv_line(names);
    rows = Matrix(0, names.size());
  };
  const auto keep = [&](std::span<const double> row) {
    if (json) {
      rows.append_row(row);
      return;
    }
    text += csv_line(row);
    if (text.size() > buffer_size) {
      invocation.print(text);
      text.clear();
    }
  };
  const Effort effort = api::solve(invocation.context, request, {begin, keep});
  invocation.print(json ? numbers_json(columns, rows,
                                       {{"steps", effort.steps},
                                        {"rejected", effort.rejected},
                                        {"evaluations", effort.evaluations},
                                        {"work", effort.work}})
                        : text);
  invocation.terminal.log(LogLevel::info,
                          fmt::format("{} steps, {} rejected, {} evaluations", effort.steps,
                                      effort.rejected, effort.evaluations));
}

}  // namespace

Command solve_command() {
  return {"solve",
          "Integrate a problem, and print its trajectory as CSV",
          {{"PROBLEM", "", "A shipped name, a problem file, or a spec or run folder that has one",
            true},
           {"--method", "METHOD",
            "A catalogue name, a method file or a run folder; a fitted run has its own"},
           {"--steps", "N", "Take this many equal steps"},
           {"--tolerance", "T", "Control the step size; relative and absolute alike"},
           {"--max-step", "H", "With --tolerance: the longest step, in place of the problem's"},
           {"--every", "N", "Print only every Nth step, and the last"},
           {"--group", "NAME", "For a fit to several series: the one to solve"},
           set_problem_argument()},
          "dagnet solve pendulum --method rk4 --steps 1000",
          solve};
}

}  // namespace dagnet
