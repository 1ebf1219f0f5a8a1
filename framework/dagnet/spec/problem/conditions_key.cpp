#include <fmt/format.h>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/ode/fit/formulas.hpp>
#include <dagnet/spec/problem/conditions_key.hpp>

namespace dagnet {
namespace {

Keys condition_keys() {
  using namespace holds;
  return {
      {"set", "For each parameter, a number or the name of a weight.", map_of(text())},
      {"equilibrate", "Likewise, the values under which its state settles first.", map_of(text())},
      {"begin", "Its first time.", number()}};
}

}  // namespace

Key conditions_key() {
  return {"conditions", "For each group, what its parameters are, and how it begins.",
          holds::map_of(holds::section(condition_keys()).read_by({}))};
}

void Conditions::read_values(const Field& map, const std::vector<std::string>& weights,
                             bool is_before, Values& values) {
  for (const Field& entry : map ? map.entries() : std::vector<Field>()) {
    const std::string text(trim(entry.text().value_or("0")));
    const auto weight =
        static_cast<std::size_t>(std::ranges::find(weights, text) - weights.begin());
    if (weight == weights.size() && is_name(text)) {
      entry.refuse(fmt::format("{} is no weight of one number that all groups share", quote(text)),
                   suggest(text, weights));
    } else {
      values[is_before ? before_start(entry.key()) : entry.key()] =
          weight < weights.size() ? ParameterValue{0, weight}
                                  : ParameterValue{entry.number().value_or(0)};
    }
    for (std::vector<std::string>* names : {&parameters_, is_before ? &settled_ : &parameters_}) {
      names->insert(names->end(), std::ranges::count(*names, entry.key()) == 0 ? 1 : 0,
                    entry.key());
    }
  }
}

Conditions::Conditions(const Field& field, const std::vector<std::string>& weights,
                       ProblemText& problem)
    : field_(field) {
  for (const Field& entry : field ? field.entries() : std::vector<Field>()) {
    read_keys(entry, condition_keys());
    read_values(entry["set"], weights, false, values_[entry.key()]);
    read_values(entry["equilibrate"], weights, true, values_[entry.key()]);
    if (entry["equilibrate"] && equilibrating_.insert(entry.key()).second && problem.equilibrate) {
      entry["equilibrate"].refuse_key("the problem has its own 'equilibrate'",
                                      "remove one of the two");
    }
    if (entry["begin"]) {
      begins_[entry.key()] = entry["begin"].number().value_or(0);
    }
  }
  for (const Parameter& parameter : problem.parameters) {
    parameter.varies() ? void() : void(usual_[parameter.name] = {parameter.range.low});
  }
  if (!equilibrating_.empty()) {
    problem.equilibrate = mapped(settled_, [](const std::string& name) {
      return Definition{name, before_start(name)};
    });
  }
  append(parameters_, mapped(settled_, before_start));
  std::ranges::stable_partition(parameters_, [&](const std::string& name) {
    return std::ranges::none_of(values_, [&](const auto& own) {
      return own.second.contains(name) && own.second.at(name).is_trained();
    });
  });
}

Condition Conditions::of(const std::string& label) const {
  Values own = values_.contains(label) ? values_.at(label) : Values();
  own.insert(usual_.begin(), usual_.end());
  for (const std::string& name : settled_) {
    own.contains(name) ? void(own.emplace(before_start(name), own[name])) : void();
  }
  return {
      mapped(parameters_,
             [&](const std::string& name) {
               if (!own.contains(name)) {
                 throw MistakeError(Mistake{
                     field_.path() / label,
                     fmt::format("the group {} has no value of {}", quote(label), quote(name)),
                     "set it in its condition, or give it a usual one under 'problem.parameters'",
                     0, true});
               }
               return own[name];
             }),
      equilibrating_.empty() || equilibrating_.contains(label),
      begins_.contains(label) ? std::optional(begins_.at(label)) : std::nullopt};
}

void Conditions::check(const MeasuredSeries& series) const {
  for (const Field& entry : field_ ? field_.entries() : std::vector<Field>()) {
    if (std::ranges::count(series.rows.labels, entry.key()) == 0) {
      entry.refuse_key("the table has no group " + quote(entry.key()),
                       series.data.group.empty()
                           ? "name the column of the groups under 'data.series.group'"
                           : suggest(entry.key(), series.rows.labels));
    }
  }
  const Problem& problem = series.problem;
  if (!problem.equilibration ||
      std::ranges::all_of(series.experiments, &Experiment::equilibrates)) {
    return;
  }
  Graph graph;
  const auto firing = [&](const Problem& own) {
    return std::ranges::count(own.written(own.point_in(graph)).events.events, true,
                              &Event::fires_at_start);
  };
  if (firing(*problem.equilibration) > firing(problem)) {
    field_.refuse_key(
        "with an event that may fire at the start, either all conditions equilibrate or none",
        "fit the two kinds apart");
  }
}

}  // namespace dagnet
