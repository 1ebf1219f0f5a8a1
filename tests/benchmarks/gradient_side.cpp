// Times a spec's loss and gradient at its first weights, on one thread. Prints the least seconds of
// one, the loss, and the gradient.
#include <chrono>

#include <fmt/format.h>

#include <dagnet/nodes/builtin.hpp>
#include <dagnet/spec/run.hpp>
#include <dagnet/yaml/sources.hpp>

int main(int count, char** arguments) {
  using namespace dagnet;
  using Clock = std::chrono::steady_clock;
  if (count != 2) {
    fmt::print(stderr, "usage: dagnet_gradient_side SPEC\n");
    return 2;
  }
  Registry registry;
  register_builtin_nodes(registry);
  const auto spec = read_spec(read_source(arguments[1]), {}, registry);
  with_threads(1, [&] {
    Session session;
    Run run(*spec, session);
    const Task task = run.first_task();
    const Vector weights = spec->network.weights.draw(spec->settings.options.seed, 0);
    Vector gradient(weights.size());
    double loss = 0;
    std::chrono::duration<double> least = std::chrono::hours(1);
    for (const auto end = Clock::now() + std::chrono::seconds(1); Clock::now() < end;) {
      const auto began = Clock::now();
      loss = task.objective->gradient(weights, gradient);
      least = std::min<std::chrono::duration<double>>(least, Clock::now() - began);
    }
    fmt::print("{} {} {}\n", least.count(), loss, fmt::join(gradient, " "));
  });
}
