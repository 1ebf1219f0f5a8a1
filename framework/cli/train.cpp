// dagnet train
#include <algorithm>
#include <cctype>

#include <dagnet/base/text.hpp>
#include <dagnet/cli/command.hpp>
#include <dagnet/cli/run_folder.hpp>
#include <dagnet/report/json.hpp>
#include <dagnet/report/summary.hpp>

namespace dagnet {
namespace {

/// As a shell would need it typed.
std::string shell_word(const std::string& word) {
  const bool plain = !word.empty() && std::ranges::all_of(word, [](unsigned char c) {
    return std::isalnum(c) != 0 ||
           std::string_view("_-./=,").find(static_cast<char>(c)) != std::string_view::npos;
  });
  return plain ? word : "'" + replace_all(word, "'", "'\\''") + "'";
}

std::string command_line(const Invocation& invocation) {
  std::string line = "dagnet train " + shell_word(invocation.value("SPEC"));
  for (const std::string flag : {"--set", "--plugin", "--backend"}) {
    for (const std::string& value : invocation.all(flag)) {
      line += " " + flag + " " + shell_word(value);
    }
  }
  return line;
}

std::string next_steps(const Outcome& outcome, const std::string& folder) {
  return fmt::format("\nThe run is in {}. Next: dagnet {}\n", one_line(folder),
                     outcome.method
                         ? "analyze " + shell_word(folder)
                         : fmt::format("predict {} --data FILE.csv", shell_word(folder)));
}

void train(Invocation& invocation) {
  const auto spec = invocation.spec(invocation.value("SPEC"));
  Session session;
  invocation.connect(session);
  Run run(*spec, session);
  RunFolder folder(
      invocation.has("--out") ? invocation.value("--out") : RunFolder::make_new(spec->name),
      invocation.has("--force") ? RunFolder::Mode::force : RunFolder::Mode::fresh);
  const Outcome outcome = run.train();
  const bool finished = !is_interrupted();
  set_interrupted(false);

  // The result is printed before anything is written, so that a full disk cannot lose it; and it is
  // written even if it cannot be printed.
  std::exception_ptr unprinted;
  try {
    invocation.print(invocation.wants_json() ? result_json(*spec, outcome)
                                             : result_text(*spec, outcome));
  } catch (const Error&) {
    unprinted = std::current_exception();
  }
  const std::string place =
      folder.commit(run_files(*spec, run, outcome, command_line(invocation)), finished);
  if (unprinted) {
    std::rethrow_exception(unprinted);
  }
  if (invocation.wants_json()) {
    invocation.terminal.log(LogLevel::info, "The run is in " + one_line(place));
  } else {
    invocation.print(next_steps(outcome, place));
  }
  if (!finished) {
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
           {"--force", "", "Replace an earlier run in that folder, once the new one is complete"}},
          "dagnet train networks/rk2_twobody.yaml --set train.seed=2",
          train};
}

}  // namespace dagnet
