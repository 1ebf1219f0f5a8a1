// Times whole fits on one thread: reading the spec and its table, compiling, the search, the check
// of the tolerance and the standard errors. Prints the loss and the least seconds of some runs.
#include <chrono>

#include <fmt/format.h>

#include <dagnet/base/parallel.hpp>
#include <dagnet/dagnet.hpp>

int main(int count, char** arguments) {
  using Clock = std::chrono::steady_clock;
  if (count != 2) {
    fmt::print(stderr, "usage: dagnet_fit_side SPEC\n");
    return 2;
  }
  dagnet::Registry registry;
  dagnet::register_builtin_nodes(registry);
  dagnet::with_threads(1, [&] {
    double loss = 0;
    std::chrono::duration<double> least = std::chrono::hours(1);
    for (int run = 0; run < 20; ++run) {
      const auto began = Clock::now();
      loss = dagnet::train_spec(arguments[1], registry).loss;
      least = std::min<std::chrono::duration<double>>(least, Clock::now() - began);
    }
    fmt::print("{} {}\n", loss, least.count());
  });
}
