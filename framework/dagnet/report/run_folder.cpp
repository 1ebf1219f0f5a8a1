#include <algorithm>
#include <cctype>
#include <deque>
#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/file.h>
#include <unistd.h>

#include <dagnet/base/files.hpp>
#include <dagnet/base/options.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/report/run_folder.hpp>

namespace dagnet {
namespace {

namespace fs = std::filesystem;

constexpr const char* list_name = "/dagnet-files.txt";
constexpr const char* staged_suffix = ".dagnet-new";  ///< Release 1.0 staged files under it.
constexpr auto keep_backups = StagedFile::HardLinks::keep_old;
constexpr const char* aside = "interrupted/";
constexpr const char* checkpoint_name = "checkpoint.bin";

[[noreturn]] void refuse(const std::string& path, const std::string& cause) {
  throw InputError(fmt::format("cannot use the folder '{}': {}", one_line(path), cause));
}

std::set<std::string> possible_names() {
  std::set<std::string> names{checkpoint_name};
  for (const std::string& name : run_file_names()) {
    names.insert({name, aside + name});
  }
  return names;
}

}  // namespace

RunListing list_run(const std::string& folder) {
  if (!path_exists(folder + list_name)) {
    return {};
  }
  const std::vector<std::string> lines = split(read_text(folder + list_name, 1U << 20U), '\n');
  const std::set<std::string> possible = possible_names();
  RunListing listing{std::ranges::count(lines, "finished") > 0 &&
                     path_exists(folder + "/result.json")};
  std::ranges::copy_if(lines, std::inserter(listing.names, listing.names.end()),
                       [&](const std::string& name) {
                         return possible.contains(name) && path_exists(folder + "/" + name);
                       });
  return listing;
}

std::string RunFolder::make_new(const std::string& name) {
  const std::string stem = identifier_of(name, "run");
  std::error_code failure;
  fs::create_directory("runs", failure);
  for (std::size_t number = 1; !failure; ++number) {
    std::string path = "runs/" + stem + (number > 1 ? fmt::format("-{}", number) : "");
    if (!path_exists(path) && fs::create_directory(path, failure)) {
      return path;
    }
  }
  refuse("runs", lower_case(failure.message()) + "; choose another with " + option("out"));
}

RunFolder::RunFolder(std::string path, Mode mode) : path_(std::move(path)) {
  while (path_.size() > 1 && path_.ends_with('/')) {
    path_.pop_back();
  }
  std::error_code failure;
  made_ = fs::create_directories(path_, failure);
  descriptor_ = open(path_.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (descriptor_ < 0) {
    refuse(path_,
           lower_case(
               (failure ? failure : std::error_code(errno, std::generic_category())).message()) +
               "; choose another with " + option("out"));
  }
  try {
    claim(mode);
  } catch (...) {
    close(descriptor_);
    throw;
  }
}

RunFolder::~RunFolder() {
  if (made_ || (path_.starts_with("runs/") && own_.empty())) {
    rmdir(path_.c_str());  // Fails, as it should, unless the folder is empty.
  }
  close(descriptor_);
}

void RunFolder::claim(Mode mode) {
  if (flock(descriptor_, LOCK_EX | LOCK_NB) != 0) {
    const int cause = errno;
    if (cause == EWOULDBLOCK) {
      refuse(path_,
             "another run is using it; wait for that, or choose another with " + option("out"));
    }
    // Many clusters' file systems have no locks, and must serve all the same.
    warning_ = fmt::format(
        "cannot lock the folder '{}': {}. Nothing keeps a second run out of it, so start none "
        "there",
        one_line(path_), lower_case(std::generic_category().message(cause)));
  }
  RunListing listing = list_run(path_);
  finished_ = listing.is_finished;
  own_ = std::move(listing.names);
  if (mode == Mode::fresh && !own_.empty()) {
    refuse(path_,
           finished_
               ? fmt::format(
                     "it holds an earlier run; add {} to replace that, or choose another with {}",
                     switch_option("force"), option("out"))
               : fmt::format(
                     "it holds an unfinished run; add {} to continue that, or {} to replace it",
                     switch_option("resume"), switch_option("force")));
  }
  for (const std::string& name : possible_names()) {
    if (!own_.contains(name) && path_exists(path_ + "/" + name)) {
      refuse(path_, fmt::format("it has a {} that dagnet did not write and will not replace; move "
                                "that, or choose another folder with {}",
                                name, option("out")));
    }
  }
  try {
    const StagedFile test(path_ + list_name + staged_suffix, "can this folder be written?\n",
                          keep_backups);
  } catch (const Error& error) {
    refuse(path_, std::string(error.what()).substr(std::string(error.what()).rfind(": ") + 2) +
                      "; choose another with " + option("out"));
  }
}

void RunFolder::save_list() const {
  StagedFile(path_ + list_name,
             fmt::format("format 1\n{}\n{}\n", finished_ ? "finished" : "unfinished",
                         join({own_.begin(), own_.end()}, "\n")),
             keep_backups)
      .commit();
}

std::string RunFolder::checkpoint_path() const {
  return path_ + "/" + checkpoint_name;
}

void RunFolder::save_checkpoint(std::string_view bytes) {
  if (own_.insert(checkpoint_name).second) {
    save_list();
  }
  StagedFile(checkpoint_path(), bytes, keep_backups).commit();
}

void RunFolder::add(const std::vector<RunFile>& files) {
  for (const RunFile& file : files) {
    StagedFile staged(path_ + "/" + file.name, file.content, keep_backups);
    own_.insert(file.name);
    save_list();
    staged.commit();
  }
}

std::string RunFolder::commit(const std::vector<RunFile>& files, bool finished) {
  const std::string prefix = finished_ && !finished ? aside : "";
  const std::string base = path_ + "/" + prefix;
  std::set<std::string> stale = own_;
  std::error_code ignored;
  fs::create_directory(base, ignored);
  std::deque<StagedFile> staged;
  for (const RunFile& file : files) {
    staged.emplace_back(base + file.name, file.content, keep_backups);
    own_.insert(prefix + file.name);
    stale.erase(prefix + file.name);
  }
  finished_ = finished_ && !finished;
  save_list();  // First, so that no crash leaves a file of ours that the list lacks.
  std::ranges::for_each(staged, &StagedFile::commit);
  for (const std::string& name : stale) {
    if (name.starts_with(prefix) && (finished || name != checkpoint_name)) {
      fs::remove(path_ + "/" + name, ignored);
      own_.erase(name);
    }
  }
  for (const std::string& name : possible_names()) {  // What a killed run left half written.
    for (const std::string& left :
         {partial_name(name), name + staged_suffix, partial_name(name + staged_suffix)}) {
      fs::remove(path_ + "/" + left, ignored);
    }
  }
  rmdir((path_ + "/" + aside).c_str());
  finished_ = finished_ || finished;
  save_list();
  return base.substr(0, base.size() - 1);
}

}  // namespace dagnet
