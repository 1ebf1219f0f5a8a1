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

/// All but result.json, which is written last. `command` is the one that repeats the run.
std::vector<RunFile> run_files(const Spec& spec, const Run& run, const Outcome& outcome,
                               const std::string& command);

}  // namespace dagnet
