#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/report/verdict/tuning_text.hpp>

namespace dagnet {
namespace {

std::string whole_text(double count) {
  return with_commas(static_cast<std::size_t>(std::llround(count)));
}

std::string promise_of(const Target& target, const Validation& validation) {
  if (validation.members == 1) {
    return fmt::format(
        "The problem has one solution, which gets {:.2f} digits. To have the method tested on "
        "others, give a parameter a range.",
        validation.digits);
  }
  return fmt::format(
      "Of {} new members, {} had {:g} digits, and the worst had {:.2f}. With 95% confidence, at "
      "least {:.1f}% of all members have them.",
      validation.members, validation.kept, target.digits, validation.worst_digits,
      std::floor(1000 * validation.share) / 10);
}

std::string kind_of_problem(const Survey& survey) {
  return fmt::format(
      "The problem is of {} order{}{}, and {}.", survey.is_second_order ? "second" : "first",
      survey.is_stiff ? " and stiff" : "",
      survey.is_limited_by_stability ? ", stability limits its explicit steps" : "",
      survey.needs_control() ? "its steps need to adapt" : "equal steps can compete");
}

/// Such as " at t = 5 and in the summaries".
std::string where_of(const TunedOutputs& outputs) {
  const Vector& times = outputs.times;
  const std::string at = times.size() > 3 ? " at " + count_of(times.size(), "time")
                                          : fmt::format(" at t = {:.15g}", fmt::join(times, ", "));
  return (times.empty() ? "" : at) +
         (!outputs.has_summaries ? ""
                                 : (times.empty() ? " in the summaries" : " and in the summaries"));
}

std::string headline_of(const Target& target, const Tuning& tuning) {
  const SolverCandidate& choice = tuning.choice;
  const std::string digits = fmt::format("{:g} digits{}", target.digits, where_of(target.outputs));
  if (!choice.is_trained) {
    return fmt::format("The published method {} is the cheapest way to {}, with {}.",
                       choice.method.name, digits, stepping_text(choice.stepping));
  }
  const std::string way = choice.emulation.emulator
                              ? fmt::format("An emulator of {} gives {}",
                                            count_of(choice.emulation.terms, "term"), digits)
                              : fmt::format("{} gives {} with {}",
                                            choice.method.name.starts_with("trained")
                                                ? "A trained method"
                                                : "The method " + choice.method.name,
                                            digits, stepping_text(choice.stepping));
  return fmt::format("{}, and takes {:.2f} times fewer {} than {}, the cheapest of {}.", way,
                     tuning.saving(), target.cost, tuning.rival.method.name,
                     count_of(tuning.published, "published method"));
}

}  // namespace

VerdictText tuning_text(const Spec& spec, const Tuning& tuning) {
  const Target& target = spec.target.value();
  const SolverCandidate& choice = tuning.choice;
  VerdictText text{headline_of(target, tuning)};
  std::vector<std::string>& all = text.notes;
  if (!choice.is_trained && !spec.problem.value().text().has_jumps() &&
      !target.outputs.has_summaries) {
    all.emplace_back(tuning.recipes.empty()
                         ? "Nothing that this effort can train had a chance against it."
                         : "No trained method beat it.");
  }
  if (const Emulation& own = choice.emulation; own.emulator) {
    all.push_back(fmt::format(
        "A member outside its ranges{} is integrated by {}, with {}. Those are {:.2f}% of the "
        "members, and their cost is counted.",
        own.regions > 0 ? fmt::format(", or in {} where it fails,", count_of(own.regions, "region"))
                        : "",
        choice.method.name, stepping_text(choice.stepping), 100 * own.share_outside));
  } else if (tuning.has_given_up_emulator) {
    all.emplace_back("An emulator was given up, since integrating is cheaper or safer.");
  }
  all.push_back(promise_of(target, tuning.validation));
  if (const auto& [member, digits] = tuning.hardest; !member.empty()) {
    all.push_back(fmt::format(
        "The hardest member that a search of the ranges found has {}{}.{}",
        std::isfinite(digits) ? fmt::format("{:.2f} digits", digits) : "no digits",
        spec.problem.value().describe_member(member),
        digits < target.digits - Target::most_missed
            ? " The solution is far more sensitive there, and a few more steps do not mend that."
            : ""));
  }
  if (std::isfinite(tuning.payback())) {
    all.push_back(fmt::format("The saving repays the tuning after about {} solutions.",
                              whole_text(parse_number(rounded_text(tuning.payback(), 2)).value())));
  }
  all.push_back(kind_of_problem(tuning.survey));
  all.push_back(left_out_text(tuning.left_out));
  return text;
}

TextTable shortlist_table(const Tuning& tuning) {
  TextTable table{{"method", "steps", "tolerance", "evaluations", "operations"}};
  for (const SolverCandidate& entry : tuning.shortlist) {
    table.rows.push_back(
        {entry.name(),
         entry.is_adaptive() || entry.emulation.emulator ? "" : with_commas(entry.stepping.steps),
         entry.is_adaptive() && !entry.emulation.emulator
             ? fmt::format("{:g}", entry.stepping.tolerance)
             : "",
         entry.emulation.emulator ? "" : whole_text(entry.evaluations),
         whole_text(entry.operations)});
  }
  return table;
}

}  // namespace dagnet
