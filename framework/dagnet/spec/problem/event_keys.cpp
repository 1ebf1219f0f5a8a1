#include <dagnet/base/lists.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/spec/problem/event_keys.hpp>
#include <dagnet/spec/problem/problem_section.hpp>

namespace dagnet {
namespace {

/// An empty one would pass for one that was left out.
Holds formula_into(std::string& target) {
  return holds::text().read_by([&target](const Field& field) {
    target = field.text().value_or("1");
    if (trim(target).empty()) {
      field.refuse("the formula is empty", "write one, or leave the key out");
    }
  });
}

Holds truth_into(std::optional<bool>& target) {
  return Holds{.kind = Holds::Kind::truth}.read_by(
      [&target](const Field& field) { target = field.truth(); });
}

Keys keys_of_event(EventText& event) {
  return {
      {"when", "It fires when this condition turns true.", formula_into(event.when), required},
      {"set", "New values of variables. All are evaluated before any is assigned.",
       holds::definitions(event.set)},
      {"stop", "Whether the solution ends there.", holds::truth(event.stops)},
      {"fires_at_start", "Whether a condition that is true at the beginning sets it off.",
       holds::truth(event.fires_at_start)},
      {"delay", "How long after it was set off it fires.", formula_into(event.delay)},
      {"priority", "Of events that are due at one time, the highest fires first.",
       formula_into(event.priority)},
      {"persistent", "With false, it is called off if its condition turns false before it fires.",
       truth_into(event.is_persistent)},
      {"values_from_trigger",
       "Whether its new values are computed when it is set off, and not when it fires.",
       truth_into(event.has_values_from_trigger)},
  };
}

Keys keys_of_dose(DoseText& dose) {
  return {
      {"to", "The variable that gets it.", holds::text(dose.to), required},
      {"amount", "What is added to that.", formula_into(dose.amount), required},
      {"at", "The time of the first; by default the beginning.", formula_into(dose.at)},
      {"every", "The time from one to the next.", formula_into(dose.every)},
      {"count", "With every: how many; by default they go on to the end.",
       formula_into(dose.count)},
      {"lag", "How much later each takes effect.", formula_into(dose.lag)},
      {"duration", "For an infusion: how long it lasts.", formula_into(dose.duration)},
      {"rate", "In place of that: the amount in a unit of time.", formula_into(dose.rate)},
  };
}

Keys keys_of_compartment(CompartmentText& own) {
  return {
      {"lag", "How much later a dose takes effect.", formula_into(own.lag)},
      {"fraction", "The share of a dose that arrives.", formula_into(own.fraction)},
      {"duration", "Of an infusion whose RATE is -2.", formula_into(own.duration)},
      {"rate", "Of an infusion whose RATE is -1.", formula_into(own.rate)},
  };
}

Keys keys_of_summary(SummaryText& summary) {
  constexpr std::array<const char*, summary_kinds.size()> descriptions{
      "The largest value of a formula.",
      "Its smallest value.",
      "The time of its largest value.",
      "The time of its smallest value.",
      "Its integral over time.",
      "For how long a condition holds.",
      "The value of a formula, at or before a time.",
      "How often an event fires.",
      "When it first does."};
  Keys keys;
  for (std::size_t k = 0; k < summary_kinds.size(); ++k) {
    keys.push_back({summary_kinds[k], descriptions[k], formula_into(summary.of)});
  }
  return chained(
      std::move(keys),
      Keys{{"over", "[first, last]: only these times count.", holds::texts(summary.over)},
           {"at", "For a value: its time, after any dose or event.", formula_into(summary.at)},
           {"before", "Or the time just before those.", formula_into(summary.before)}});
}

template <class Text>
Text read_entry(const Field& field, Keys (*keys_of)(Text&)) {
  Text own{field.key()};
  read_keys(field, keys_of(own));
  return own;
}

DoseText read_dose(const Field& field) {
  DoseText dose;
  read_keys(field, keys_of_dose(dose));
  if (field["duration"] && field["rate"]) {
    field["rate"].refuse_key("the amount and the duration already give the rate", "remove one");
  }
  if (field["count"] && !field["every"]) {
    field["count"].refuse_key("repeated doses need the time between them", "add 'every'");
  }
  return dose;
}

SummaryText read_summary(const Field& field) {
  const std::size_t before = field.mistakes().errors.size();
  SummaryText summary = read_entry(field, keys_of_summary);
  std::size_t kinds = 0;
  for (std::size_t k = 0; k < summary_kinds.size(); ++k) {
    if (field[summary_kinds[k]]) {
      summary.kind = static_cast<SummaryKind>(k);
      ++kinds;
    }
  }
  const bool is_value = summary.kind == SummaryKind::value;
  const int times = (field["at"] ? 1 : 0) + (field["before"] ? 1 : 0);
  if (field.mistakes().errors.size() > before) {
    return summary;
  }
  if (kinds != 1) {
    field.refuse_key("a summary is of one kind",
                     "write it like {max: x}, {integral: x} or {value: x, at: 1}");
  } else if (times != (is_value ? 1 : 0) || (is_value && field["over"])) {
    field.refuse_key(is_value ? "a value needs one time" : "only a value has a single time",
                     is_value ? "give either 'at' or 'before'" : "write 'over: [first, last]'");
  } else if (field["over"] && summary.over.size() != 2) {
    field["over"].refuse("a window has two ends", "write [first, last]");
  }
  return summary;
}

template <class Text>
Holds named_entries(std::vector<Text>& target, Keys (*keys_of)(Text&)) {
  return holds::map_of(holds::section_for(keys_of)).read_by([&target, keys_of](const Field& field) {
    target =
        mapped(field.entries(), [&](const Field& entry) { return read_entry(entry, keys_of); });
  });
}

}  // namespace

Keys event_keys(ProblemText& problem) {
  using namespace holds;
  return {
      {"events", "For each name a condition, and what happens when it turns true.",
       named_entries(problem.events, keys_of_event)},
      {"doses", "Amounts that are added to variables at known times, at once or as infusions.",
       list_of(section_for(keys_of_dose)).read_by([&](const Field& field) {
         if (!field.is_list()) {
           field.refuse("doses are a list", "write them like [{to: gut, amount: 100, at: 0}]");
           return;
         }
         problem.doses = mapped(field.items(), read_dose);
       })},
      {"compartments", "For each variable, how it takes the doses of records.",
       named_entries(problem.compartments, keys_of_compartment)},
      {"summaries", "Named numbers that sum a solution up, such as {max: x}.",
       map_of(section_for(keys_of_summary)).read_by([&](const Field& field) {
         problem.summaries = mapped(field.entries(), read_summary);
       })},
  };
}

}  // namespace dagnet
