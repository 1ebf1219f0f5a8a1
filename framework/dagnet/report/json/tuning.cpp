// The JSON fields of tuning.
#include <dagnet/base/text.hpp>
#include <dagnet/report/json/parts.hpp>
#include <dagnet/report/verdict/tuning_text.hpp>

namespace dagnet {
namespace {

Json contender_json(const SolverCandidate& candidate) {
  Json json{
      {"name", candidate.name()}, {"kind", candidate.kind()}, {"trained", candidate.is_trained}};
  if (candidate.is_adaptive()) {
    json["tolerance"] = candidate.stepping.tolerance;
    json["evaluations"] = candidate.evaluations;
  } else {
    json["steps"] = candidate.stepping.steps;
    json["evaluations"] = candidate.emulation.emulator ? Json(candidate.evaluations)
                                                       : Json(std::llround(candidate.evaluations));
  }
  json["operations"] = candidate.operations;
  return json;
}

}  // namespace

void add_tuning(Json& json, const Spec& spec, const Tuning& tuning) {
  const Target& target = spec.target.value();
  const Validation& validation = tuning.validation;
  json["target"] = {{"digits", target.digits}, {"cost", target.cost}, {"effort", target.effort}};
  if (!target.outputs.is_whole()) {
    json["target"]["at"] = target.outputs.times;
    json["target"]["summaries"] = target.outputs.has_summaries;
  }
  Json& choice = json["choice"] = contender_json(tuning.choice);
  if (const auto& schedule = tuning.choice.stepping.schedule) {
    choice["schedule"] = {{"times", schedule->times}, {"breaks", schedule->breaks}};
  }
  const Emulation& emulation = tuning.choice.emulation;
  if (emulation.emulator) {
    choice["emulator"] = {{"terms", emulation.terms},
                          {"operations", emulation.operations},
                          {"integrated_share", emulation.share_outside},
                          {"regions", emulation.regions},
                          {"integrator", tuning.choice.method.name}};
  }
  choice["digits"] = validation.digits;
  choice["rival"] = tuning.rival.method.name;
  choice["saving"] = tuning.saving();
  choice["repaid_after"] = std::round(tuning.payback());
  if (tuning.largest_defect) {
    choice["largest_defect"] = *tuning.largest_defect;
  }
  choice["fingerprint"] = std::to_string(
      fingerprint_of(tuning.choice.method, tuning.choice.stepping, emulation.emulator.get()));
  choice["text"] = tuning_text(spec, tuning).prose();
  json["test"] = {{"members", validation.members},
                  {"kept", validation.kept},
                  {"share_at_least", validation.share},
                  {"mean_digits", validation.mean_digits},
                  {"worst_digits", validation.worst_digits}};
  Json& hardest = json["test"]["hardest"] = {{"digits", tuning.hardest.digits}};
  for (std::size_t j = 0; j < tuning.hardest.member.size(); ++j) {
    hardest["member"][spec.problem.value().parameters[j].name] = tuning.hardest.member[j];
  }
  json["shortlist"] = mapped(tuning.shortlist, contender_json);
  json["survey"] = {{"second_order", tuning.survey.is_second_order},
                    {"stiff", tuning.survey.is_stiff},
                    {"limited_by_stability", tuning.survey.is_limited_by_stability},
                    {"steps_must_adapt", tuning.survey.needs_control()},
                    {"published_methods", tuning.published},
                    {"left_out", tuning.left_out},
                    {"trained", tuning.recipes}};
}

}  // namespace dagnet
