// The surroundings of one training run: how it computes, and who hears of its progress.
#pragma once

#include <atomic>
#include <functional>
#include <mutex>
#include <string>

#include <dagnet/data/csv_format.hpp>
#include <dagnet/exec/backend.hpp>
#include <dagnet/train/options.hpp>
#include <dagnet/train/search/checkpoint.hpp>
#include <dagnet/train/search/ranks.hpp>

namespace dagnet {

struct Status {
  std::string activity;
  double share_done = 0;
  double best_loss = 0;
};

inline LogLevel level_of(const Note& note) {
  return note.level == Note::Level::warning ? LogLevel::warning : LogLevel::info;
}

struct Session {
  Backend backend = {};
  Observer observer = {};
  /// Called about ten times a second while a search runs, and at its end.
  std::function<void(const Status&)> on_status = {};

  /// If set, searches go on from what it holds and keep it up to date, and now and then, at a
  /// moment when nothing changes it, they call `save`.
  Checkpoint* checkpoint = nullptr;
  std::function<void()> save = {};
  /// If set, all of them run the same searches, and share the starts.
  const Ranks* ranks = nullptr;

  std::mutex mutex = {};  ///< Held while any of the functions above runs.
  std::atomic<bool> stopped{false};

  /// Whether another rank reports the result.
  bool is_helper() const { return ranks != nullptr && ranks->own() > 0; }

  void log(LogLevel level, const std::string& message) {
    if (observer.log) {
      const std::scoped_lock lock(mutex);
      observer.log(level, message);
    }
  }
};

}  // namespace dagnet
