#include <dagnet/spec/load.hpp>
#include <dagnet/spec/run.hpp>
#include <dagnet/train/summary.hpp>
#include <dagnet/yaml/sources.hpp>

namespace dagnet {

Network load_network(const std::string& path, const Registry& registry) {
  return read_spec(read_source(path), {}, registry)->description_of_network;
}

Summary train_spec(const std::string& path, const Registry& registry,
                   const std::vector<std::string>& overrides, const Observer& observer) {
  const auto spec = read_spec(read_source(path), overrides, registry);
  Session session{.observer = observer};
  for (const std::string& warning : spec->warnings) {
    session.log(LogLevel::warning, warning);
  }
  const Outcome outcome = Run(*spec, session).train();
  return summary_of(spec->network.weights, outcome.winner(), outcome.fit);
}

}  // namespace dagnet
