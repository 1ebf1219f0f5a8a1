// Training, with its run folder, resuming, and the ranks of MPI.
#pragma once

#include <functional>
#include <optional>
#include <string>

#include <dagnet/api/context.hpp>
#include <dagnet/report/next_step.hpp>
#include <dagnet/report/run_folder.hpp>

namespace dagnet::api {

struct TrainResult {
  std::string json;  ///< As in result.json.
  std::string text;  ///< The same for a reader. Empty for a run that was finished before.
};

struct TrainRequest {
  SpecName spec;
  std::optional<std::string> out = {};  ///< By default a new folder under runs/.
  RunFolder::Mode mode = RunFolder::Mode::fresh;
  std::string command = {};  ///< The one that repeats the run, without its folder.
  /// Is given the result before anything is written, so that a full disk cannot lose it. If it
  /// throws an Error, the result is still written first.
  std::function<void(const TrainResult&)> on_result = {};
  bool uses_mpi = true;  ///< If false, it trains alone, whatever launcher started the process.

  /// If set, `spec` names a problem, and the spec is that with these keys of `target`.
  std::optional<std::map<std::string, std::string>> target = {};
  /// In place of the spec's table or series. The run folder gets a copy of it.
  std::optional<TableName> table = {};
  std::optional<std::string> group = {};  ///< With a target: of a fit to several series.
};

struct TrainedRun {
  enum class State {
    finished,
    finished_before,
    interrupted,  ///< It can be resumed.
    helped,       ///< This is a rank of MPI whose first has the result.
  };

  State state = State::helped;
  std::string folder = {};
  std::optional<TrainResult> result = {};  ///< Of an interrupted run, the best so far.
  std::string result_folder = {};          ///< Inside the first, if that keeps a finished run.
  NextStep next = {};
};

TrainedRun train(Context context, const TrainRequest& request);

/// Copies the files that dagnet wrote in a run folder to another, as `train` would write them.
void copy_run(const Context& context, const std::string& from, const std::string& to, bool force);

}  // namespace dagnet::api
