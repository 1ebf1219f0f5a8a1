// dagnet solve
#include <fmt/format.h>

#include <dagnet/api/members.hpp>
#include <dagnet/api/solve.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/cli/command.hpp>
#include <dagnet/cli/times.hpp>
#include <dagnet/data/csv.hpp>
#include <dagnet/report/json.hpp>
#include <dagnet/report/members_text.hpp>

namespace dagnet {
namespace {

std::vector<std::string> names_in(const Invocation& invocation, const std::string& option) {
  if (!invocation.has(option)) {
    return {};
  }
  return mapped(split(invocation.value(option), ','),
                [](const std::string& name) { return std::string(trim(name)); });
}

api::SolveRequest request_of(const Invocation& invocation) {
  const bool json = invocation.wants_json();
  api::SolveRequest request{invocation.spec_name("PROBLEM"), invocation.optional("--method")};
  request.group = invocation.optional("--group");
  request.vary = names_in(invocation, "--vary");
  request.checks = !invocation.has("--no-check");
  read_stepping(invocation, json ? limits::samples : limits::evaluations, request);
  if (invocation.has("--max-step")) {
    request.max_step = invocation.number("--max-step", 1e-300, 1e300);
  }
  if (invocation.has("--rtol")) {
    request.rtol = invocation.number("--rtol", tightest_tolerance, 1);
  }
  if (invocation.has("--atol")) {
    request.atol = invocation.numbers("--atol", 0, 1e300);
  }
  return request;
}

std::string failure_text(const api::MemberTally& tally) {
  std::string text = fmt::format("{} of {} failed; the column 'status' says how",
                                 with_commas(tally.failed), count_of(tally.members, "member"));
  for (const auto& [member, cause] : tally.causes) {
    text += fmt::format("\nmember {}: {}", member, cause);
  }
  return text;
}

void solve_members(Invocation& invocation) {
  if (invocation.has("--every")) {
    throw InputError(
        "--every is for one whole trajectory; with --members or --at, leave it out, and name the "
        "times with --at");
  }
  const MembersText text{invocation.wants_json()};
  const api::MemberSink sink{
      [&](const std::vector<std::string>& columns) { invocation.print(text.head(columns)); },
      [&](const api::MemberBlock& block) {
        return text.rows(block.first, block.times, block.columns, block.solutions);
      },
      [&](const std::string& rows) { invocation.print(rows); }};
  const api::MemberTally tally =
      api::solve_members(invocation.context,
                         {request_of(invocation), invocation.optional("--members"),
                          invocation.has("--at") ? times_of(invocation.value("--at")) : Vector(),
                          names_in(invocation, "--columns"), !invocation.has("--no-mpi")},
                         sink);
  if (tally.is_helper) {
    return;
  }
  invocation.print(
      text.tail(tally.members, tally.failed, tally.outside, tally.unheld, tally.check));
  if (tally.stiff > 0) {
    invocation.terminal.log(
        LogLevel::info, fmt::format("{} of {} proved stiff, and took a stiff method",
                                    with_commas(tally.stiff), count_of(tally.members, "member")));
  }
  if (tally.failed > 0) {
    throw Error(failure_text(tally));
  }
}

void solve(Invocation& invocation) {
  constexpr std::size_t buffer_size = 1U << 20U;
  if (invocation.has("--members") || invocation.has("--at") || invocation.has("--vary")) {
    solve_members(invocation);
    return;
  }
  const bool json = invocation.wants_json();
  const api::TrajectoryRequest request{
      request_of(invocation),
      invocation.has("--every") ? invocation.count("--every", 1, limits::evaluations) : 1,
      names_in(invocation, "--columns")};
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
  const auto [effort, check] = api::solve(invocation.context, request, {begin, keep});
  invocation.print(json ? numbers_json(columns, rows,
                                       {{"steps", effort.steps},
                                        {"rejected", effort.rejected},
                                        {"evaluations", effort.evaluations},
                                        {"work", effort.work}},
                                       &check)
                        : text);
  invocation.terminal.log(
      LogLevel::info,
      fmt::format("{} steps, {} rejected, {} evaluations{}", effort.steps, effort.rejected,
                  effort.evaluations,
                  request.solving.method ? "" : ", with " + one_line(effort.method)));
}

}  // namespace

void read_stepping(const Invocation& invocation, std::size_t most_steps,
                   api::SolveRequest& request) {
  if (invocation.has("--steps")) {
    request.steps = invocation.count("--steps", 1, most_steps);
  }
  if (invocation.has("--tolerance")) {
    request.tolerance = invocation.number("--tolerance", tightest_tolerance, 1);
  }
}

Command solve_command() {
  return {
      "solve",
      "Integrate a problem, or many members of it, and print the result as CSV",
      {{"PROBLEM", "", "A shipped name, a problem file, or a spec or run folder that has one",
        true},
       {"--method", "METHOD",
        "A catalogue name, a method file or a run folder; by default the run's own, or a chosen "
        "one"},
       {"--members", "CSV",
        "Solve each row of this table, which has a column for each varying parameter"},
       {"--vary", "NAMES",
        "Read these from the members too: fixed parameters, and variables for their first values"},
       {"--at", "TIMES",
        "Print these times: T,T,... or a grid A:B:STEP; for members, by default the end"},
       {"--columns", "NAMES", "Print only these variables and outputs"},
       {"--rtol", "R", "The relative tolerance; 1e-6 by default"},
       {"--atol", "A",
        "The absolute one, or one for each variable; by default it follows their sizes"},
       {"--tolerance", "T", "In place of those two: relative and absolute alike"},
       {"--steps", "N", "With --method: take this many equal steps"},
       {"--max-step", "H", "With step-size control: the longest step, in place of the problem's"},
       {"--every", "N", "Print only every Nth step, and the last"},
       {"--group", "NAME", "For a fit to several series: the one to solve"},
       {"--no-check", "", "Do not solve a few members again to see how many digits they have"},
       {"--no-mpi", "", "Solve all members here, even if mpirun or srun started this"},
       set_problem_argument()},
      "dagnet solve pendulum --at 0:10:0.5",
      solve};
}

}  // namespace dagnet
