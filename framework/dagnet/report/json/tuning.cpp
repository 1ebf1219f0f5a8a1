// The JSON fields of tuning.
#include <dagnet/base/text.hpp>
#include <dagnet/report/json/parts.hpp>
#include <dagnet/report/verdict/tuning_text.hpp>

namespace dagnet {
namespace {

Json contender_json(const Contender& contender) {
  Json json{{"name", contender.method.name}, {"trained", contender.is_trained}};
  if (contender.is_adaptive()) {
    json["tolerance"] = contender.stepping.tolerance;
    json["evaluations"] = contender.evaluations;
  } else {
    json["steps"] = contender.stepping.steps;
    json["evaluations"] = std::llround(contender.evaluations);
  }
  json["operations"] = contender.operations;
  return json;
}

}  // namespace

void add_tuning(Json& json, const Spec& spec, const Tuning& tuning) {
  const Target& target = spec.target.value();
  const Proof& proof = tuning.proof;
  json["target"] = {{"digits", target.digits}, {"cost", target.cost}, {"effort", target.effort}};
  Json& choice = json["choice"] = contender_json(tuning.choice);
  choice["digits"] = proof.digits;
  choice["rival"] = tuning.rival.method.name;
  choice["saving"] = tuning.saving();
  choice["repaid_after"] = std::round(tuning.payback());
  choice["text"] = tuning_text(spec, tuning).prose();
  json["test"] = {{"members", proof.members},
                  {"kept", proof.kept},
                  {"share_at_least", proof.share},
                  {"mean_digits", proof.mean_digits},
                  {"worst_digits", proof.worst_digits}};
  json["shortlist"] = mapped(tuning.shortlist, contender_json);
  json["survey"] = {{"second_order", tuning.survey.is_second_order},
                    {"stiff", tuning.survey.is_stiff},
                    {"limited_by_stability", tuning.survey.is_limited_by_stability},
                    {"steps_must_adapt", tuning.survey.needs_control()},
                    {"published_methods", tuning.published},
                    {"trained", tuning.recipes}};
}

}  // namespace dagnet
