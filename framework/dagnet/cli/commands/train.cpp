// dagnet train
#include <algorithm>
#include <cctype>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include <fmt/format.h>

#include <dagnet/base/files.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/cli/command.hpp>
#include <dagnet/cli/run_folder.hpp>
#include <dagnet/report/json.hpp>
#include <dagnet/report/summary.hpp>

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

std::string next_steps(const Outcome& outcome, const std::string& folder) {
  return fmt::format("\nThe report is {}/report.html\nNext: dagnet {}\n", one_line(folder),
                     outcome.method
                         ? fmt::format("export {} --to scipy > method.py", shell_word(folder))
                         : fmt::format("predict {} --data FILE.csv", shell_word(folder)));
}

std::string how_to_resume(const Invocation& invocation, const RunFolder& folder) {
  return fmt::format("To go on: {} --out {} --resume", command_line(invocation),
                     shell_word(folder.path()));
}

void require_unchanged(const Fingerprints& then, const Fingerprints& now, const RunFolder& folder) {
  if (then.spec != now.spec || then.data != now.data) {
    throw InputError(
        fmt::format("cannot resume the run in '{}': {} changed since it began. Restore that, or "
                    "train anew with --force or another --out",
                    one_line(folder.path()),
                    then.spec != now.spec ? "the spec, or a --set, has" : "the data has"));
  }
}

/// Where to go on from, or nothing if the folder's run is finished.
std::optional<Checkpoint> recover(const RunFolder& folder, const Fingerprints& now,
                                  Terminal& terminal) {
  Checkpoint checkpoint{now};
  if (path_exists(folder.checkpoint_path())) {
    try {
      checkpoint = decode_checkpoint(read_bytes(folder.checkpoint_path(), ~std::size_t{0}));
    } catch (const InputError& error) {
      throw InputError(fmt::format("cannot resume from '{}': {}",
                                   one_line(folder.checkpoint_path()), error.what()));
    }
    require_unchanged(checkpoint.of, now, folder);
  } else if (folder.holds_finished_run()) {
    require_unchanged(fingerprints_from_json(folder.path() + "/result.json"), now, folder);
    return std::nullopt;
  } else {
    terminal.log(LogLevel::warning,
                 fmt::format("'{}' has no checkpoint, so training starts from the beginning",
                             one_line(folder.path())));
  }
  return checkpoint;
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

/// The result is printed before anything is written, so that a full disk cannot lose it; and it is
/// written even if it cannot be printed.
void deliver(Invocation& invocation, const Spec& spec, const Run& run, const Outcome& outcome,
             RunFolder& folder, bool finished) {
  std::exception_ptr unprinted;
  try {
    invocation.print(invocation.wants_json() ? result_json(spec, outcome)
                                             : result_text(spec, outcome));
  } catch (const Error&) {
    unprinted = std::current_exception();
  }
  const std::string place =
      folder.commit(run_files(spec, run, outcome, command_line(invocation)), finished);
  if (unprinted) {
    std::rethrow_exception(unprinted);
  }
  if (invocation.wants_json() || !finished) {
    invocation.terminal.log(LogLevel::info,
                            fmt::format("The report is {}/report.html", one_line(place)));
  } else {
    invocation.print(next_steps(outcome, place));
  }
}

/// The work of any rank but the first, which sends where to begin and writes the result.
void help(Run& run, Session& session) {
  const std::string message = session.ranks->exchange({})[0];
  if (message.empty()) {
    return;
  }
  Checkpoint checkpoint = decode_checkpoint(message);
  if (checkpoint.of.spec != run.fingerprints().spec ||
      checkpoint.of.data != run.fingerprints().data) {
    throw InputError(
        "this rank has another spec or other data than the first; give all the same files");
  }
  session.checkpoint = &checkpoint;
  run.train();
}

/// Returns whether the run is finished.
bool lead(Invocation& invocation, const Spec& spec, Run& run, Session& session) {
  const RunFolder::Mode mode = mode_of(invocation);
  RunFolder folder(
      invocation.has("--out") ? invocation.value("--out") : RunFolder::make_new(spec.name), mode);
  std::optional<Checkpoint> checkpoint =
      mode == RunFolder::Mode::resume ? recover(folder, run.fingerprints(), invocation.terminal)
                                      : Checkpoint{run.fingerprints()};
  if (session.ranks->count() > 1) {
    session.ranks->exchange(checkpoint ? encode(*checkpoint) : "");
  }
  if (!checkpoint) {
    invocation.print(
        invocation.wants_json()
            ? read_bytes(folder.path() + "/result.json", limits::data_bytes)
            : fmt::format("The run is already finished. The report is {}/report.html\n",
                          one_line(folder.path())));
    return true;
  }
  bool can_save = true;
  session.checkpoint = &*checkpoint;
  session.save = [&] {
    try {
      folder.save_checkpoint(encode(*session.checkpoint));
    } catch (const Error& error) {
      if (std::exchange(can_save, false)) {
        session.log(LogLevel::warning, std::string(error.what()) + "; training goes on");
      }
    }
  };
  std::optional<Outcome> outcome;
  try {
    outcome = run.train();
  } catch (const Interrupted&) {
    invocation.terminal.log(LogLevel::info, "There is no result yet.");
  }
  const Uninterrupted saving;
  const bool finished = outcome && !is_interrupted();
  if (!finished) {
    session.save();
    invocation.terminal.log(LogLevel::info, how_to_resume(invocation, folder));
  }
  if (outcome) {
    deliver(invocation, spec, run, *outcome, folder, finished);
  }
  return finished;
}

void train(Invocation& invocation) {
  if (Ranks::is_helper()) {
    invocation.terminal.silence();
  }
  const auto spec = invocation.spec(invocation.value("SPEC"));
  const Ranks ranks;
  Session session{.ranks = &ranks};
  invocation.connect(session);
  Run run(*spec, session);
  if (session.is_helper()) {
    help(run, session);
  } else if (!lead(invocation, *spec, run, session)) {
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
           {"--resume", "", "Go on with the interrupted run in that folder"}},
          "dagnet train networks/rk2_twobody.yaml --set train.seed=2",
          train};
}

}  // namespace dagnet
