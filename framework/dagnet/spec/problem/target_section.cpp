#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/ode/method_training.hpp>
#include <dagnet/spec/method_file.hpp>
#include <dagnet/spec/problem/target_section.hpp>
#include <dagnet/spec/table_keys.hpp>
#include <dagnet/yaml/yaml.hpp>

namespace dagnet {
namespace {

std::string text_of(const Recipe& recipe, std::uint64_t seed) {
  const bool is_pair = recipe.embedded_order > 0;
  std::string text = fmt::format(
      "method: {{family: {}, stages: {}, order: {}{}}}\n", recipe.family, recipe.stages,
      recipe.order, is_pair ? fmt::format(", embedded_order: {}", recipe.embedded_order) : "");
  if (recipe.is_for_spectrum) {
    return text + fmt::format("data: {{spectrum: problem}}\ntrain: {{seed: {}}}\n", seed);
  }
  text += fmt::format("data: {{rollouts: {{count: {}, {}: [{}, {}]}}}}\n", recipe.rollouts,
                      is_pair ? "tolerances" : "evaluations", recipe.range.low, recipe.range.high);
  text += fmt::format("train: {{seed: {}, starts: {}, iterations: {}}}\n", seed, recipe.starts,
                      recipe.iterations);
  // The mean square is that of the members with the largest errors.
  return text + (recipe.from.empty() || is_pair ? "" : "loss: {error: mse}\n");
}

/// While it lives, warnings are only details. They are about a spec that the user did not write.
class Hush {
 public:
  explicit Hush(Session& session) : session_(session), log_(session.observer.log) {
    if (log_) {
      session.observer.log = [this](LogLevel, const std::string& text) {
        log_(LogLevel::detail, text);
      };
    }
  }
  Hush(const Hush&) = delete;
  Hush& operator=(const Hush&) = delete;
  ~Hush() { session_.observer.log = std::move(log_); }

 private:
  Session& session_;
  std::function<void(LogLevel, const std::string&)> log_;
};

}  // namespace

Keys target_keys(Target& target) {
  return {{"digits", "What 19 of 20 members are to have: the error is at most 10^-digits.",
           holds::number(target.digits), required},
          {"cost", "What is to be least; operations by default.",
           one_of(target.cost, {"operations", "evaluations"})},
          {"effort", "How long to search; normal by default.",
           one_of(target.effort, {"quick", "normal", "thorough"})}};
}

void check_target(const Field& root, const Spec& spec) {
  if (!root["problem"]) {
    root["target"].refuse_key("a target needs a differential equation", "add 'problem'");
  }
  const Field digits = root["target"]["digits"];
  if (digits && root.mistakes().errors.empty() && !(spec.target.value().digits > 0)) {
    digits.refuse("the digits must be above 0", "write 6 for errors of at most 1e-6");
  }
  for (const char* key : {"method", "data", "nodes", "weights", "inputs", "outputs", "constants",
                          "loss", "constraints", "evaluate"}) {
    if (root[key]) {
      root[key].refuse_key(
          fmt::format("'{}' does not go with 'target', which chooses and trains the method", key),
          "remove one of the two");
    }
  }
  for (const Field& entry :
       root["train"].is_map() ? root["train"].entries() : std::vector<Field>()) {
    if (entry.key() != "seed") {
      entry.refuse_key(fmt::format("{} does not go with 'target'", quote(entry.key())),
                       "remove it; 'target.effort' says how long to search");
    }
  }
}

Tuning tune(const Spec& spec, Session& session) {
  const Problem& problem = spec.problem.value();
  const std::uint64_t seed = spec.settings.options.seed;
  const Trainer train = [&](const Recipe& recipe) {
    std::vector<Diagnostic> none;
    Tree tree = parse_yaml({"a recipe", text_of(recipe, seed)}, none);
    tree.set("problem", *spec.tree.find("problem"));
    const Hush hush(session);
    const auto own = read_spec(std::move(tree), spec.name, {}, spec.registry);
    MethodOptions options = own->method_options;
    options.start = recipe.from;
    options.is_for_hardest = true;
    return train_finalists(own->study(options), session);
  };
  return tune(problem, spec.target.value(), catalogue_for(static_cast<bool>(problem.second_order)),
              seed, train, session);
}

}  // namespace dagnet
