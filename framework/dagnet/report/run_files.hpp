// The files of a run folder.
#pragma once

#include <dagnet/spec/run.hpp>

namespace dagnet {

struct RunFile {
  std::string name;
  std::string content;
};

/// Every name that a run of any kind may write.
std::vector<std::string> run_file_names();

/// All but result.json, which is written last. `command` is the one that repeats the run. The
/// table of a curve fit is copied only on request.
std::vector<RunFile> run_files(const Spec& spec, const Run& run, const Outcome& outcome,
                               const std::string& command, bool copies_table);

}  // namespace dagnet
