// What the command line says on standard error: logs, errors and progress. The only user of spdlog.
#pragma once

#include <chrono>
#include <memory>
#include <string>

#include <dagnet/train/search/session.hpp>

namespace spdlog {
class logger;
}

namespace dagnet {

class Terminal {
 public:
  Terminal();
  Terminal(const Terminal&) = delete;
  Terminal& operator=(const Terminal&) = delete;
  ~Terminal();

  /// Quiet leaves warnings and errors; verbose adds details.
  void set_level(LogLevel lowest);
  /// A message that has no "warning:" or "error:" of its own is given one.
  void log(LogLevel level, const std::string& message);
  void error(const std::string& message);

  /// A bar on a terminal, and elsewhere a plain line now and then.
  void progress(const Status& status);
  void clear_progress();

 private:
  using Clock = std::chrono::steady_clock;

  std::string marked(const std::string& message, const std::string& word, const char* colour) const;

  bool interactive_;
  bool coloured_;
  std::shared_ptr<spdlog::logger> logger_;
  bool bar_shown_ = false;
  std::string activity_;
  Clock::time_point began_;
  Clock::time_point last_line_;
};

}  // namespace dagnet
