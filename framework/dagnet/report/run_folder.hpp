// The folder that a run writes to. It is claimed before training, and until the end only its
// checkpoint changes.
#pragma once

#include <set>
#include <string>
#include <string_view>
#include <vector>

#include <dagnet/report/run_files.hpp>

namespace dagnet {

/// What a folder's dagnet-files.txt says.
struct RunListing {
  bool is_finished = false;
  std::set<std::string> names = {};  ///< The files that dagnet wrote, and that are still there.
};

RunListing list_run(const std::string& folder);

class RunFolder {
 public:
  enum class Mode { fresh, force, resume };

  /// Makes and locks the folder. Throws InputError if it is in use, cannot be written, holds a run
  /// that `mode` does not let it replace, or holds someone else's file under one of a run's names.
  RunFolder(std::string path, Mode mode);
  RunFolder(const RunFolder&) = delete;
  RunFolder& operator=(const RunFolder&) = delete;

  /// Removes the folder again if it was made for nothing.
  ~RunFolder();

  /// Makes runs/NAME, or runs/NAME-2, and so on.
  static std::string make_new(const std::string& name);

  const std::string& path() const { return path_; }
  bool holds_finished_run() const { return finished_; }

  /// Empty, unless the file system cannot lock the folder.
  const std::string& warning() const { return warning_; }

  std::string checkpoint_path() const;
  void save_checkpoint(std::string_view bytes);

  /// Writes all files aside, and only then moves them in and removes the earlier run's. An
  /// unfinished run replaces no finished one: it goes into a folder inside, and keeps its
  /// checkpoint. Returns where the files are.
  std::string commit(const std::vector<RunFile>& files, bool finished);

  /// Writes these beside the files that are there, or in their place.
  void add(const std::vector<RunFile>& files);

 private:
  void claim(Mode mode);
  void save_list() const;

  std::string path_;
  std::string warning_;
  int descriptor_ = -1;  ///< Holds the lock, which the system releases however the process ends.
  bool made_ = false;
  bool finished_ = false;
  std::set<std::string> own_;  ///< The files that dagnet wrote here.
};

}  // namespace dagnet
