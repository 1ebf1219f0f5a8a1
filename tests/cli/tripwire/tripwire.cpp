// A plug-in that stops its own process after a given amount of training, however long that takes.
//
// The work is counted in slopes that are asked of its nodes, and printed when the process ends.
// With TRIPWIRE_SIGNAL and TRIPWIRE_SLOPES in the environment, that signal is raised after that
// many. SIGKILL leaves no time to save, so it is put off to the first multiple of that count at
// which run/checkpoint.bin has changed.
#include <chrono>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <iterator>
#include <mutex>
#include <string>
#include <thread>

#include <dagnet/dagnet.hpp>

namespace {

long from_environment(const char* name) {
  const char* text = std::getenv(name);  // NOLINT(concurrency-mt-unsafe)
  return text == nullptr ? 0 : std::stol(text);
}

std::string checkpoint_bytes() {
  std::ifstream file("run/checkpoint.bin", std::ios::binary);
  return {std::istreambuf_iterator<char>(file), {}};
}

class Tripwire {
 public:
  ~Tripwire() { std::fprintf(stderr, "slopes: %ld\n", slopes_); }

  void count_slope() {
    const std::scoped_lock lock(mutex_);
    ++slopes_;
    if (period_ == 0 || slopes_ % period_ != 0) {
      return;
    }
    if (signal_ == SIGKILL && checkpoint_bytes() == first_checkpoint_) {
      // Checkpoints go by the clock. The lock holds up all threads, so time passes but no work.
      std::this_thread::sleep_for(std::chrono::milliseconds(300));
      return;
    }
    period_ = 0;
    std::raise(signal_);
  }

 private:
  const int signal_ = static_cast<int>(from_environment("TRIPWIRE_SIGNAL"));
  const std::string first_checkpoint_ = checkpoint_bytes();
  long period_ = from_environment("TRIPWIRE_SLOPES");
  long slopes_ = 0;
  std::mutex mutex_;
};

Tripwire tripwire;

dagnet::Value counted(const dagnet::Value& scalar) {
  const auto slope = [](auto /*x*/, auto result) {
    tripwire.count_slope();
    result[0] = 1;
  };
  return dagnet::call({.value = [](auto x, auto y) { y[0] = x[0]; }, .jacobian = slope}, scalar);
}

}  // namespace

DAGNET_PLUGIN(registry) {
  registry.add({
      .name = "tripwire",
      .summary = "its input, a scalar",
      .arity = dagnet::exactly(1),
      .net_input = [](const dagnet::NodeInputs& in) { return counted(in[0]); },
  });
  registry.add({
      .name = "tripwire_of_values",
      .summary = "its input, a scalar, for an optimiser that takes no slope",
      .arity = dagnet::exactly(1),
      .net_input =
          [](const dagnet::NodeInputs& in) {
            const auto value = [](auto x, auto y) {
              tripwire.count_slope();
              y[0] = x[0];
            };
            return dagnet::call(
                {.value = value, .jacobian = [](auto /*x*/, auto slope) { slope[0] = 1; }}, in[0]);
          },
  });
  registry.add({
      .name = "tripwire_pendulum",
      .summary = "the slope of a pendulum's angle and speed",
      .arity = dagnet::exactly(1),
      .net_input =
          [](const dagnet::NodeInputs& in) {
            return dagnet::concat({in[0][1], -sin(counted(in[0][0]))});
          },
  });
}
