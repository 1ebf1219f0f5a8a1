#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/spec/problem/target_section.hpp>
#include <dagnet/spec/table_keys.hpp>

namespace dagnet {

namespace {

void settle_outputs(const Field& target, const Problem& problem, TunedOutputs& outputs) {
  if (outputs.has_summaries && problem.text().summaries.empty()) {
    target["summaries"].refuse_key("the problem has no summaries",
                                   "add some, or name times with 'at'");
  }
  if (!outputs.is_whole() && problem.interval_varies()) {
    target.refuse_key(
        "the interval differs from member to member, so only the whole solution can be tuned",
        "remove 'at' and 'summaries'");
  }
  const auto [begin, end] = problem.interval;
  for (const double t : outputs.times) {
    const double inner = problem.axis.inner(t);
    if (!(std::abs(inner - std::clamp(inner, begin, end)) <= 1e-13 * std::abs(t))) {
      target["at"].refuse(fmt::format("{} is outside the problem's interval, from {} to {}", t,
                                      problem.axis.text(begin, 16), problem.axis.text(end, 16)),
                          "give times within it");
    }
  }
  outputs.times = distinct(outputs.times);
  std::ranges::sort(outputs.times, {}, [&](double t) { return problem.axis.inner(t); });
}

}  // namespace

Keys target_keys(Target& target) {
  return {{"digits", "What 19 of 20 members are to have: the error is at most 10^-digits.",
           holds::number(target.digits), required},
          {"cost", "What is to be least; operations by default.",
           one_of(target.cost, {"operations", "evaluations"})},
          {"effort", "How long to search; normal by default.",
           one_of(target.effort, {"quick", "normal", "thorough"})},
          {"at", "The times at which the digits are wanted; by default all.",
           holds::numbers(target.outputs.times)},
          {"summaries", "If true, the digits are wanted in the problem's summaries.",
           holds::truth(target.outputs.has_summaries)}};
}

void check_target(const Field& root, Spec& spec) {
  if (spec.problem) {
    settle_outputs(root["target"], *spec.problem, spec.target.value().outputs);
  }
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

}  // namespace dagnet
