// The surroundings of one training run: how it computes, and who hears of its progress.
#pragma once

#include <atomic>
#include <chrono>
#include <cmath>
#include <functional>
#include <limits>
#include <mutex>
#include <string>

#include <dagnet/base/parallel.hpp>
#include <dagnet/data/csv_format.hpp>
#include <dagnet/exec/backend.hpp>
#include <dagnet/network/network.hpp>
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
  std::chrono::steady_clock::time_point save_time =
      std::chrono::steady_clock::now() + std::chrono::milliseconds(250);
  /// If set, all of them run the same searches, and share the starts.
  const Ranks* ranks = nullptr;

  /// It leads the activity of each search, where a run has several that are alike.
  std::string chapter = {};

  /// The iterations of all finished searches, each times its passes over the data.
  double passes = 0;

  std::mutex mutex = {};  ///< Held while a search calls `observer` or `on_status`.
  std::atomic<bool> stopped{false};

  bool is_halted() const { return stopped || is_interrupted(); }

  /// Whether another rank reports the result.
  bool is_helper() const { return ranks != nullptr && ranks->own() > 0; }

  void log(LogLevel level, const std::string& message) {
    if (observer.log) {
      const std::scoped_lock lock(mutex);
      observer.log(level, message);
    }
  }
};

/// While it lives, the searches of a session are reported as parts of one activity.
class ProgressScope {
 public:
  ProgressScope(Session& session, std::string activity)
      : session_(session), activity_(std::move(activity)), outer_(session.on_status) {
    if (outer_) {
      session.on_status = [this](const Status& status) {
        outer_({activity_, std::min(std::lerp(part_.low, part_.high, status.share_done), 0.99),
                best_});
      };
    }
  }
  ProgressScope(const ProgressScope&) = delete;
  ProgressScope& operator=(const ProgressScope&) = delete;
  ~ProgressScope() { session_.on_status = std::move(outer_); }

  /// The searches that follow take it on to this share.
  void go_on_to(double share, double best_loss = std::numeric_limits<double>::infinity()) {
    part_ = {part_.high, share};
    best_ = best_loss;
  }

  void finish(double loss) const {
    if (outer_) {
      outer_({activity_, 1, loss});
    }
  }

 private:
  Session& session_;
  std::string activity_;
  std::function<void(const Status&)> outer_;
  Range part_;
  double best_ = std::numeric_limits<double>::infinity();
};

}  // namespace dagnet
