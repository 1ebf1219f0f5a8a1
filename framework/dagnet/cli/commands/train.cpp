// dagnet train
#include <fmt/format.h>

#include <dagnet/api/train.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/cli/command.hpp>

namespace dagnet {
namespace {

std::string command_line(const Invocation& invocation) {
  std::string line = "dagnet train " + shell_word(invocation.value("SPEC"));
  for (const std::string flag : {"--set", "--plugin", "--backend"}) {
    for (const std::string& value : invocation.all(flag)) {
      line += " " + flag + " " + shell_word(value);
    }
  }
  return line;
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

void train(Invocation& invocation) {
  using State = api::TrainedRun::State;
  const bool json = invocation.wants_json();
  const std::string command = command_line(invocation);
  const api::TrainedRun run = api::train(
      invocation.context,
      {invocation.spec_name("SPEC"), invocation.optional("--out"), mode_of(invocation), command,
       [&](const api::TrainResult& result) { invocation.print(json ? result.json : result.text); },
       !invocation.has("--no-mpi")});
  const std::string report =
      fmt::format("The report is {}/report.html", one_line(run.result_folder));
  if (run.state == State::finished_before) {
    invocation.print(json ? run.result.value().json
                          : "The run is already finished. " + report + "\n");
  } else if (run.state == State::finished && !json) {
    const std::string folder = shell_word(run.result_folder);
    invocation.print(fmt::format("\n{}\nNext: dagnet {}\n", report,
                                 run.is_method
                                     ? fmt::format("export {} --to scipy > method.py", folder)
                                     : fmt::format("predict {} --data FILE.csv", folder)));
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
  return {"train",
          "Train a network, and write a run folder",
          {spec_argument(),
           set_argument(),
           {"--out", "DIR", "The run folder; by default a new one under runs/"},
           {"--force", "", "Replace an earlier run in that folder, once the new one is complete"},
           {"--resume", "", "Go on with the interrupted run in that folder"},
           {"--no-mpi", "", "Train alone, even if mpirun or srun started this or its parent"}},
          "dagnet train networks/rk2_twobody.yaml --set train.seed=2",
          train};
}

}  // namespace dagnet
