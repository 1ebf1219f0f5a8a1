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

}  // namespace

VerdictText tuning_text(const Spec& spec, const Tuning& tuning) {
  const Target& target = spec.target.value();
  const SolverCandidate& choice = tuning.choice;
  VerdictText text{
      choice.is_trained
          ? fmt::format(
                "A trained method gives {:g} digits with {}, and takes {:.2f} times fewer {} "
                "than {}, the cheapest of {}.",
                target.digits, stepping_text(choice.stepping), tuning.saving(), target.cost,
                tuning.rival.method.name, count_of(tuning.published, "published method"))
          : fmt::format("The published method {} is the cheapest way to {:g} digits, with {}.",
                        choice.method.name, target.digits, stepping_text(choice.stepping))};
  std::vector<std::string>& all = text.notes;
  if (!choice.is_trained && !spec.problem.value().text().has_jumps()) {
    all.emplace_back(tuning.recipes.empty()
                         ? "Nothing that this effort can train had a chance against it."
                         : "No trained method beat it.");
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
    table.rows.push_back({entry.method.name,
                          entry.is_adaptive() ? "" : with_commas(entry.stepping.steps),
                          entry.is_adaptive() ? fmt::format("{:g}", entry.stepping.tolerance) : "",
                          whole_text(entry.evaluations), whole_text(entry.operations)});
  }
  return table;
}

}  // namespace dagnet
