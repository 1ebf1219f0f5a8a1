// dagnet solve
#include <limits>

#include <fmt/format.h>

#include <dagnet/api/members/records.hpp>
#include <dagnet/api/members/stream.hpp>
#include <dagnet/api/solve.hpp>
#include <dagnet/base/files.hpp>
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
  request.keeps_summaries = invocation.has("--summaries");
  request.keeps_firings = invocation.has("--events");
  request.sensitivities.by = names_in(invocation, "--sensitivities");
  request.is_steady = invocation.has("--steady");
  request.checks = !invocation.has("--no-check");
  request.device = invocation.optional("--device").value_or(request.device);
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

std::string failure_text(const api::MemberTally& tally, bool has_status) {
  std::string text =
      fmt::format("{} of {} failed{}", with_commas(tally.failed), count_of(tally.members, "member"),
                  has_status ? "; the column 'status' says how" : "");
  for (const auto& [member, cause] : tally.causes) {
    text += fmt::format("\nmember {}: {}", member, cause);
  }
  return text;
}

api::MembersRequest members_request_of(const Invocation& invocation) {
  constexpr std::size_t most_drawn = 1'000'000'000'000;
  api::MembersRequest request{request_of(invocation),
                              {invocation.optional("--members"), names_in(invocation, "--keep")}};
  if (invocation.has("--every")) {
    throw InputError(
        "--every is for one whole trajectory; with --members, --at or --device, leave it out, and "
        "name the times with --at");
  }
  if (invocation.has("--sample")) {
    request.origin.sample = invocation.count("--sample", 1, most_drawn);
  }
  if (invocation.has("--seed")) {
    if (!request.origin.sample) {
      throw InputError("--seed is for the draws of --sample; give that too");
    }
    request.origin.seed = invocation.count("--seed", 0, std::numeric_limits<std::uint32_t>::max());
  }
  request.times = invocation.has("--at") ? times_of(invocation.value("--at")) : Vector();
  if (const TunedOutputs tuned = api::tuned_outputs(request.solving); !tuned.is_whole()) {
    if (request.solving.keeps_firings ||
        (request.solving.keeps_summaries ? !tuned.has_summaries
                                         : tuned.times.empty() && !request.times.empty())) {
      throw InputError(fmt::format("the run was tuned only for {}. For anything else, give --rtol",
                                   tuned.times.empty() ? "its summaries" : "some times"));
    }
    request.solving.keeps_summaries = request.solving.keeps_summaries || tuned.times.empty();
    request.times =
        request.times.empty() && !request.solving.keeps_summaries ? tuned.times : request.times;
  }
  request.columns = names_in(invocation, "--columns");
  request.quantiles =
      invocation.has("--quantiles") ? invocation.numbers("--quantiles", 0, 1) : Vector();
  request.plots = invocation.has("--plot");
  request.uses_mpi = !invocation.has("--no-mpi");
  return request;
}

void solve_records(Invocation& invocation) {
  constexpr std::size_t most_named = 10;
  for (const char* other : {"--members", "--sample", "--seed", "--vary", "--at", "--every",
                            "--summaries", "--events", "--quantiles", "--plot", "--steady"}) {
    if (invocation.has(other)) {
      throw InputError(
          fmt::format("--records gives the subjects and their rows; remove {}", other));
    }
  }
  if (request_of(invocation).device != "cpu") {
    throw NotForDevices("each subject of --records is solved from one record to the next");
  }
  MembersText text(invocation.wants_json());
  const auto [subjects, failures, has_bad_records, check] = api::solve_records(
      invocation.context,
      {request_of(invocation), invocation.value("--records"), names_in(invocation, "--columns"),
       names_in(invocation, "--keep")},
      {[&](const std::vector<std::string>& columns) { invocation.print(text.head(columns)); },
       [&](auto... row) { invocation.print(text.in_order(text.row(row...))); }});
  invocation.print(text.tail({{"members", std::to_string(subjects)},
                              {"failed", std::to_string(failures.size())},
                              {"check", self_check_json(check)}}));
  if (failures.empty()) {
    return;
  }
  const std::string message =
      fmt::format("{} of {} failed; the column 'status' says how\n{}", with_commas(failures.size()),
                  count_of(subjects, "subject"),
                  join(slice(failures, 0, std::min(failures.size(), most_named)), "\n"));
  has_bad_records ? throw InputError(message) : throw Error(message);
}

void solve_members(Invocation& invocation) {
  const api::MembersRequest request = members_request_of(invocation);
  MembersText text(invocation.wants_json());
  const auto print = [&](std::string_view part) {
    try {
      invocation.print(part);
    } catch (const NobodyReads&) {
      if (!request.plots) {  // The picture is wanted all the same.
        throw;
      }
    }
  };
  const api::MemberSink sink{
      [&](const std::vector<std::string>& columns) { print(text.head(columns)); },
      [&](const MemberBlock& block) { return text.rows(block); },
      [&](const std::string& rows) { print(text.in_order(rows)); }};
  const auto [tally, quantiles, rank_error, plot] =
      api::solve_members(invocation.context, request, sink);
  if (tally.is_helper) {
    return;
  }
  for (std::size_t i = 0; i < quantiles.rows; ++i) {
    sink.write(text.row({}, quantiles.row(i)));
  }
  print(text.tail({{"members", std::to_string(tally.members)},
                   {"failed", std::to_string(tally.failed)},
                   {"stopped", std::to_string(tally.stopped)},
                   {"outside", std::to_string(tally.outside)},
                   {"guarded", std::to_string(tally.unheld)},
                   {"rank_error", quantiles.rows > 0 ? exact_text(rank_error) : "null"},
                   {"check", self_check_json(tally.check)}}));
  if (request.plots) {
    write_file(invocation.value("--plot"), plot);
  }
  if (tally.stiff > 0) {
    invocation.terminal.log(
        LogLevel::info, fmt::format("{} of {} proved stiff, and took a stiff method",
                                    with_commas(tally.stiff), count_of(tally.members, "member")));
  }
  if (tally.failed > 0) {
    throw Error(failure_text(tally, quantiles.rows == 0 && !request.solving.keeps_firings));
  }
}

void solve(Invocation& invocation) {
  constexpr std::size_t buffer_size = 1U << 20U;
  constexpr std::array of_members{"--members",   "--at",   "--vary",      "--keep",
                                  "--sample",    "--seed", "--summaries", "--events",
                                  "--quantiles", "--plot", "--steady"};
  if (invocation.has("--records")) {
    solve_records(invocation);
    return;
  }
  if (std::ranges::any_of(of_members, [&](const char* name) { return invocation.has(name); }) ||
      request_of(invocation).device != "cpu" ||
      !api::tuned_outputs(request_of(invocation)).is_whole()) {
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
      {{"PROBLEM", "",
        "A shipped name, a problem or SBML file, or a spec or run folder that has one", true},
       {"--method", "METHOD",
        "A catalogue name, bdf, a method file or a run folder; by default the run's own, or a "
        "chosen "
        "one"},
       {"--members", "CSV",
        "Solve each row of this table, which has a column for each varying parameter"},
       {"--vary", "NAMES",
        "Read these from the members too: fixed parameters, and variables for their first values"},
       {"--keep", "NAMES", "Copy these columns of the members or the records into the rows"},
       {"--sample", "N", "Draw this many members, and print their parameters too"},
       {"--seed", "S", "For those draws; 0 by default"},
       {"--records", "CSV",
        "Solve the subjects of this table in NONMEM's layout, with their doses"},
       {"--at", "TIMES",
        "Print these times: T,T,... or a grid A:B:STEP; for members, by default the end"},
       {"--summaries", "", "Print the problem's summaries, in a row for each member"},
       {"--events", "", "Print a row for each firing of an event"},
       {"--steady", "", "Print the steady state that the solution reaches"},
       {"--sensitivities", "NAMES",
        "Add the derivatives by these parameters, and by these variables' first values"},
       {"--quantiles", "SHARES", "Print these quantiles over all members, such as 0.05,0.5,0.95"},
       {"--plot", "SVG", "Draw bands of quantiles over time, or the histograms of the summaries"},
       {"--columns", "NAMES", "Print only these variables and outputs, or these summaries"},
       {"--rtol", "R", "The relative tolerance; 1e-6 by default"},
       {"--atol", "A",
        "The absolute one, or one for each variable; by default it follows their sizes"},
       {"--tolerance", "T", "In place of those two: relative and absolute alike"},
       {"--steps", "N", "With --method: take this many equal steps"},
       {"--max-step", "H", "With step-size control: the longest step, in place of the problem's"},
       {"--every", "N", "Print only every Nth step, and the last"},
       {"--group", "NAME", "For a fit to several series: the one to solve"},
       {"--device", "NAME",
        "Where the members are solved: cpu, or opencl for a GPU; see 'list devices'"},
       {"--no-check", "", "Do not solve a few members again to see how many digits they have"},
       {"--no-mpi", "", "Solve all members here, even if mpirun or srun started this"},
       set_problem_argument()},
      "dagnet solve pendulum --at 0:10:0.5",
      solve};
}

}  // namespace dagnet
