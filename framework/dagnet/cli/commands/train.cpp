// dagnet train, and dagnet tune
#include <fmt/format.h>

#include <dagnet/api/train.hpp>
#include <dagnet/base/lists.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/cli/command.hpp>
#include <dagnet/cli/times.hpp>

namespace dagnet {
namespace {

std::string command_line(const Invocation& invocation) {
  std::string line = invocation.has("SPEC")
                         ? "dagnet train " + shell_word(invocation.value("SPEC"))
                         : "dagnet tune " + shell_word(invocation.value("PROBLEM"));
  for (const std::string flag :
       {"--digits", "--cost", "--effort", "--at", "--set", "--plugin", "--backend"}) {
    for (const std::string& value : invocation.all(flag)) {
      line += " " + flag + " " + shell_word(value);
    }
  }
  return line + (invocation.has("--summaries") ? " --summaries" : "");
}

RunFolder::Mode mode_of(const Invocation& invocation) {
  if (invocation.has("--resume") && (!invocation.has("--out") || invocation.has("--force"))) {
    throw InputError(
        "--resume needs --out with the folder of the run to go on with, and no --force");
  }
  if (invocation.has("--resume")) {
    return RunFolder::Mode::resume;
  }
  return invocation.has("--force") ? RunFolder::Mode::force : RunFolder::Mode::fresh;
}

std::optional<std::map<std::string, std::string>> target_of(const Invocation& invocation) {
  if (!invocation.has("--digits")) {
    return std::nullopt;
  }
  std::map<std::string, std::string> keys{
      {"digits", exact_text(invocation.number("--digits", 0.1, 1000))}};
  for (const std::string key : {"cost", "effort"}) {
    if (invocation.has("--" + key)) {
      keys[key] = invocation.value("--" + key);
    }
  }
  if (invocation.has("--at")) {
    keys["at"] = "[" + join(mapped(times_of(invocation.value("--at")), exact_text), ", ") + "]";
  }
  if (invocation.has("--summaries")) {
    keys["summaries"] = "true";
  }
  return keys;
}

std::vector<Argument> run_arguments() {
  return {{"--out", "DIR", "The run folder; by default a new one under runs/"},
          {"--force", "", "Replace an earlier run in that folder, once the new one is complete"},
          {"--resume", "", "Go on with the interrupted run in that folder"},
          {"--no-mpi", "", "Train alone, even if mpirun or srun started this or its parent"}};
}

void train(Invocation& invocation) {
  using State = api::TrainedRun::State;
  const bool json = invocation.wants_json();
  const std::string command = command_line(invocation);
  const api::TrainedRun run = api::train(
      invocation.context,
      {invocation.spec_name(invocation.has("SPEC") ? "SPEC" : "PROBLEM"),
       invocation.optional("--out"),
       mode_of(invocation),
       command,
       [&](const api::TrainResult& result) { invocation.print(json ? result.json : result.text); },
       !invocation.has("--no-mpi"),
       target_of(invocation),
       {},
       invocation.optional("--group")});
  const std::string report =
      fmt::format("The report is {}/report.html", one_line(run.result_folder));
  if (run.state == State::finished_before) {
    invocation.print(json ? run.result.value().json
                          : "The run is already finished. " + report + "\n");
  } else if (run.state == State::finished && !json) {
    invocation.print(
        fmt::format("\n{}\nNext: {}\n", report, run.next.command(shell_word(run.result_folder))));
  } else if (run.result) {
    invocation.terminal.log(LogLevel::info, report);
  }
  if (run.state == State::interrupted) {
    invocation.terminal.log(
        LogLevel::info,
        fmt::format("To go on: {} --out {} --resume{}", command, shell_word(run.folder),
                    invocation.has("--no-mpi") ? " --no-mpi" : ""));
    throw Interrupted();
  }
}

}  // namespace

Command train_command() {
  return {"train", "Train a network, and write a run folder",
          chained(std::vector{spec_argument(), set_argument()}, run_arguments()),
          "dagnet train networks/rk2_twobody.yaml --set train.seed=2", train};
}

Command tune_command() {
  const std::vector<Argument> own{
      {"PROBLEM", "", "A shipped name, a problem file, or a spec or run folder that has one", true},
      {"--digits", "D", "What 19 of 20 members are to have: an error of at most 10^-D", true},
      {.name = "--cost",
       .value = "C",
       .help = "What is to be least; by default operations",
       .choices = {"operations", "evaluations"}},
      {.name = "--effort",
       .value = "E",
       .help = "How long to search; by default normal",
       .choices = {"quick", "normal", "thorough"}},
      {"--at", "TIMES", "Ask for the digits only at these times: T,T,... or a grid A:B:STEP"},
      {"--summaries", "", "Ask for the digits only in the problem's summaries"},
      {"--group", "NAME", "For a fit to several series: the one to tune for"},
      set_problem_argument()};
  return {"tune", "Find the cheapest method that gives a problem the digits you need",
          chained(own, run_arguments()), "dagnet tune kepler --digits 8 --out runs/orbit", train};
}

}  // namespace dagnet
