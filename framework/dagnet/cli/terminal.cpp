#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <string>
#include <string_view>
#include <utility>

#include <fmt/format.h>
#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <dagnet/base/text.hpp>
#include <dagnet/cli/terminal.hpp>

namespace dagnet {
namespace {

std::string_view environment(const char* name) {
  const char* value = std::getenv(name);  // NOLINT(concurrency-mt-unsafe)
  return value != nullptr ? value : "";
}

std::string duration(double seconds) {
  if (seconds < 100) {
    return fmt::format("{:.0f} s", std::ceil(seconds));
  }
  return seconds < 6000 ? fmt::format("{:.0f} min", seconds / 60)
                        : fmt::format("{:.1f} h", seconds / 3600);
}

std::size_t terminal_columns() {
  winsize size{};
  return ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80;
}

void put(const std::string& text) {
  static_cast<void>(std::fputs(text.c_str(), stderr));
}

}  // namespace

Terminal::Terminal()
    : interactive_(isatty(STDERR_FILENO) != 0 && environment("TERM") != "dumb"),
      coloured_(interactive_ && environment("NO_COLOR").empty()),
      logger_(std::make_shared<spdlog::logger>("dagnet",
                                               std::make_shared<spdlog::sinks::stderr_sink_mt>())) {
  logger_->set_pattern("%v");
}

Terminal::~Terminal() {
  clear_progress();
}

void Terminal::set_level(LogLevel lowest) {
  logger_->set_level(lowest == LogLevel::detail
                         ? spdlog::level::debug
                         : (lowest == LogLevel::info ? spdlog::level::info : spdlog::level::warn));
}

std::string Terminal::marked(const std::string& message, const std::string& word,
                             const char* colour) const {
  const bool is_located = message.find(" " + word + " ") < message.find('\n') &&
                          message.find('\n') != std::string::npos;
  const std::string text = is_located || message.starts_with(word) ? message : word + " " + message;
  return coloured_
             ? replace_all(text, word + " ", fmt::format("\x1b[1;{}m{}\x1b[0m ", colour, word))
             : text;
}

void Terminal::log(LogLevel level, const std::string& message) {
  clear_progress();
  const std::string text = level == LogLevel::warning ? marked(message, "warning:", "35") : message;
  logger_->log(level == LogLevel::warning
                   ? spdlog::level::warn
                   : (level == LogLevel::info ? spdlog::level::info : spdlog::level::debug),
               spdlog::string_view_t(text));
}

void Terminal::error(const std::string& message) {
  clear_progress();
  logger_->log(spdlog::level::err, spdlog::string_view_t(marked(message, "error:", "31")));
}

void Terminal::progress(const Status& status) {
  constexpr std::size_t bar_width = 20;
  const Clock::time_point now = Clock::now();
  if (status.activity != activity_) {
    activity_ = status.activity;
    last_line_ = began_ = now;
  }
  const double elapsed = std::chrono::duration<double>(now - began_).count();
  const bool done = status.share_done >= 1;
  std::string facts = fmt::format("{:3.0f}%", std::floor(100 * status.share_done));
  facts +=
      std::isfinite(status.best_loss) ? fmt::format(", best loss {:.6g}", status.best_loss) : "";
  facts += !done && elapsed > 0.3 && status.share_done > 0
               ? ", " + duration(elapsed * (1 / status.share_done - 1)) + " left"
               : "";
  if (interactive_ && logger_->should_log(spdlog::level::info)) {
    const auto filled = static_cast<std::size_t>(status.share_done * bar_width);
    const std::string line = fmt::format("[{:#<{}}{:<{}}] {} ({})", "", filled, "",
                                         bar_width - filled, facts, activity_);
    const std::size_t room = terminal_columns() - 1;
    put(fmt::format("\r{:<{}}", line.substr(0, room), room));
    bar_shown_ = true;
  } else if (done || now - last_line_ > std::chrono::seconds(elapsed < 20 ? 2 : 15)) {
    last_line_ = now;
    log(LogLevel::info, fmt::format("{}: {}", activity_, trim(facts)));
  }
}

void Terminal::clear_progress() {
  if (std::exchange(bar_shown_, false)) {
    put(fmt::format("\r{:{}}\r", "", terminal_columns() - 1));
  }
}

}  // namespace dagnet
