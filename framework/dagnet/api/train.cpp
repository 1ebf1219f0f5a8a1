#include <utility>

#include <fmt/format.h>

#include <dagnet/api/problems.hpp>
#include <dagnet/api/train.hpp>
#include <dagnet/base/files.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/base/options.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/report/json.hpp>
#include <dagnet/report/run_files.hpp>
#include <dagnet/report/summary.hpp>

namespace dagnet::api {
namespace {

void require_unchanged(const Fingerprints& then, const Fingerprints& now, const RunFolder& folder) {
  if (then.spec != now.spec || then.data != now.data) {
    throw InputError(fmt::format(
        "cannot resume the run in '{}': {} changed since it began. Restore that, or "
        "train anew with {} or another {}",
        one_line(folder.path()),
        then.spec != now.spec ? "the spec, or a " + option_name("set") + ", has" : "the data has",
        switch_option("force"), option("out")));
  }
}

/// Where to go on from, or nothing if the folder's run is finished.
std::optional<Checkpoint> recover(const RunFolder& folder, const Fingerprints& now,
                                  const Context& context) {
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
    context.log(LogLevel::warning,
                fmt::format("'{}' has no checkpoint, so training starts from the beginning",
                            one_line(folder.path())));
  }
  return checkpoint;
}

void deliver(const TrainRequest& request, const Spec& spec, const Run& run, const Outcome& outcome,
             RunFolder& folder, TrainedRun& trained) {
  trained.result = {result_json(spec, outcome), result_text(spec, outcome)};
  std::exception_ptr undelivered;
  try {
    if (request.on_result) {
      request.on_result(*trained.result);
    }
  } catch (const Error&) {
    undelivered = std::current_exception();
  }
  std::vector<RunFile> files =
      run_files(spec, run, outcome, request.command, request.table.has_value());
  files.push_back({"result.json", trained.result->json});
  trained.result_folder = folder.commit(files, trained.state == TrainedRun::State::finished);
  trained.next = next_step(spec, outcome);
  if (undelivered) {
    std::rethrow_exception(undelivered);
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

TrainedRun lead(const Context& context, const TrainRequest& request, const Spec& spec, Run& run,
                Session& session) {
  RunFolder folder(request.out ? *request.out : RunFolder::make_new(spec.name), request.mode);
  if (!folder.warning().empty()) {
    context.log(LogLevel::warning, folder.warning());
  }
  std::optional<Checkpoint> checkpoint = request.mode == RunFolder::Mode::resume
                                             ? recover(folder, run.fingerprints(), context)
                                             : Checkpoint{run.fingerprints()};
  if (session.ranks->count() > 1) {
    session.ranks->exchange(checkpoint ? encode(*checkpoint) : "");
  }
  if (!checkpoint) {
    const TrainResult result{read_bytes(folder.path() + "/result.json", limits::data_bytes), {}};
    return {TrainedRun::State::finished_before, folder.path(), result, folder.path()};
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
    context.log(LogLevel::info, "There is no result yet.");
  }
  const Uninterrupted saving;
  TrainedRun trained{TrainedRun::State::finished, folder.path()};
  if (!outcome || is_interrupted()) {
    trained.state = TrainedRun::State::interrupted;
    session.save();
  }
  if (outcome) {
    deliver(request, spec, run, *outcome, folder, trained);
  }
  return trained;
}

}  // namespace

TrainedRun train(Context context, const TrainRequest& request) {
  if (request.mode == RunFolder::Mode::resume && !request.out) {
    throw InputError(fmt::format("{} needs {} with the folder of the run to go on with",
                                 switch_option("resume"), option("out")));
  }
  if (request.uses_mpi && Ranks::is_helper()) {
    context.on_log = {};
    context.on_status = {};
  }
  const auto spec = request.target
                        ? spec_to_tune(context, request.spec, *request.target, request.group)
                        : open_spec(context, request.spec, request.table);
  const Ranks ranks(request.uses_mpi);
  Session session{.ranks = &ranks};
  context.connect(session);
  Run run(*spec, session);
  if (session.is_helper()) {
    help(run, session);
    return {};
  }
  return lead(context, request, *spec, run, session);
}

void copy_run(const Context& context, const std::string& from, const std::string& to, bool force) {
  const RunListing listing = list_run(from);
  std::vector<RunFile> files;
  for (const std::string& name : run_file_names()) {
    if (listing.names.contains(name)) {
      files.push_back({name, read_bytes(fmt::format("{}/{}", from, name), limits::data_bytes)});
    }
  }
  if (!listing.names.contains("result.json")) {
    throw InputError(fmt::format(
        "'{}' has no result that its dagnet-files.txt lists. Restore the folder, or train again",
        one_line(from)));
  }
  // A folder counts as a run once it has its result.
  std::ranges::stable_partition(files,
                                [](const RunFile& file) { return file.name != "result.json"; });
  RunFolder folder(to, force ? RunFolder::Mode::force : RunFolder::Mode::fresh);
  if (!folder.warning().empty()) {
    context.log(LogLevel::warning, folder.warning());
  }
  if (!listing.is_finished && listing.names.contains("checkpoint.bin")) {
    folder.save_checkpoint(read_bytes(from + "/checkpoint.bin", ~std::size_t{0}));
  }
  folder.commit(files, listing.is_finished);
}

}  // namespace dagnet::api
