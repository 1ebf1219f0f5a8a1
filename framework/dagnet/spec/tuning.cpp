#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/ode/method_training.hpp>
#include <dagnet/spec/method/catalogue.hpp>
#include <dagnet/spec/tuning.hpp>
#include <dagnet/yaml/yaml.hpp>

namespace dagnet {
namespace {

std::string text_of(const Recipe& recipe, std::uint64_t seed) {
  const bool is_pair = recipe.embedded_order > 0;
  std::string text = fmt::format(
      "method: {{family: {}, stages: {}, order: {}{}{}}}\n", recipe.family, recipe.stages,
      recipe.order, is_pair ? fmt::format(", embedded_order: {}", recipe.embedded_order) : "",
      recipe.history > 0 ? fmt::format(", history: {}", recipe.history) : "");
  if (!recipe.zeros.empty()) {
    text += fmt::format("weights: {{{}: *zero}}\n", fmt::join(recipe.zeros, ": *zero, "));
    text = replace_all(text, "*zero", "{start: 0, fixed: true}");
  }
  if (recipe.is_for_spectrum) {
    return text + fmt::format("data: {{spectrum: problem}}\ntrain: {{seed: {}}}\n", seed);
  }
  text += fmt::format("data: {{rollouts: {{count: {}, {}: [{}, {}]}}}}\n", recipe.rollouts,
                      is_pair ? "tolerances" : "evaluations", recipe.range.low, recipe.range.high);
  text += fmt::format("train: {{seed: {}, starts: {}, iterations: {}}}\n", seed, recipe.starts,
                      recipe.iterations);
  // Refining uses mse, since the members with the largest errors dominate that.
  return text + (recipe.from.empty() || is_pair ? "" : "loss: {error: mse}\n");
}

/// While it lives, warnings are only details. They are about a spec that the user did not write.
class WarningsAsDetails {
 public:
  explicit WarningsAsDetails(Session& session) : session_(session), log_(session.observer.log) {
    if (log_) {
      session.observer.log = [this](LogLevel, const std::string& text) {
        log_(LogLevel::detail, text);
      };
    }
  }
  WarningsAsDetails(const WarningsAsDetails&) = delete;
  WarningsAsDetails& operator=(const WarningsAsDetails&) = delete;
  ~WarningsAsDetails() { session_.observer.log = std::move(log_); }

 private:
  Session& session_;
  std::function<void(LogLevel, const std::string&)> log_;
};

}  // namespace

Tuning tune(const Spec& spec, Session& session) {
  const Problem& problem = spec.problem.value();
  const std::uint64_t seed = spec.settings.options.seed;
  const Trainer train = [&](const Recipe& recipe) {
    std::vector<Diagnostic> none;
    Tree tree = parse_yaml({"a recipe", text_of(recipe, seed)}, none);
    tree.set("problem", *spec.tree.find("problem"));
    const WarningsAsDetails quieter(session);
    const auto own = read_spec(std::move(tree), spec.name, {}, spec.registry, {}, true);
    MethodOptions options = own->method_options;
    options.start = recipe.from;
    options.is_for_hardest = true;
    Study study = own->study(options);
    RolloutsData rollouts = own->rollouts.value_or(RolloutsData());
    rollouts.spread = recipe.spread;
    rollouts.members = recipe.members;
    study.rollouts = own->rollouts ? &rollouts : nullptr;
    return train_finalists(study, session);
  };
  return tune(problem, spec.target.value(), catalogue_for(static_cast<bool>(problem.second_order)),
              seed, train, session);
}

}  // namespace dagnet
