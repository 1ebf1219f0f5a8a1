#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/sbml/reader/petab/experiments.hpp>

namespace dagnet::sbml::petab {
namespace {

/// The time of a change that an experiment does not have.
constexpr const char* never = "1e30";

Tree map_of(const std::map<std::string, std::string>& values) {
  Tree map{Tree::Kind::map};
  for (const auto& [name, value] : values) {
    map.add(name, Tree::of(value));
  }
  return map;
}

bool lies_in(const Quantity& own, const std::string& compartment) {
  return own.is_concentration && own.assigned == nullptr &&
         own.species->getCompartment() == compartment;
}

}  // namespace

Experiments::Experiments(const Files& files) : files_(files) {
  if (files.version == 1) {
    by_id(files.conditions, "conditionId");
  }
  for (const Row& row : files.conditions) {
    conditions_[row.id("conditionId")].push_back(&row);
  }
  std::map<std::string, double> begins;
  for (const Row& row : files.measurements) {
    const std::string label = label_of(row);
    if (!begins.contains(label)) {
      begins[label] = experiments_.emplace_back(read_experiment(row)).periods.begin()->first;
    }
    if (row.number_in("time") < begins[label]) {
      row.refuse("time", fmt::format("the experiment only begins at {}", begins[label]),
                 "Remove the row, or begin earlier");
    }
  }
}

std::string Experiments::label_of(const Row& measurement) const {
  if (files_.version > 1) {
    return measurement["experimentId"].empty() ? "the model" : measurement.id("experimentId");
  }
  const bool equilibrates = !measurement["preequilibrationConditionId"].empty();
  return measurement.id("simulationConditionId") +
         (equilibrates ? " after " + measurement.id("preequilibrationConditionId") : "");
}

Experiments::Changes Experiments::changes_of(const Row& user, const std::string& column) const {
  Changes changes;
  if (user[column].empty()) {
    return changes;
  }
  if (!conditions_.contains(user[column])) {
    user.refuse(column, "there is no condition " + quote(user[column]),
                "Add it to the table of conditions, or mend the name");
  }
  for (const Row* row : conditions_.at(user[column])) {
    for (const std::string& own : files_.version == 1
                                      ? without(*row->header, {"conditionId", "conditionName", ""})
                                      : std::vector<std::string>{"targetValue"}) {
      const std::string target = files_.in_model(files_.version == 1 ? own : row->id("targetId"));
      if ((files_.version > 1 || !(*row)[own].empty()) &&
          !changes.emplace(target, Change{row, own}).second) {
        row->refuse("targetId", fmt::format("this condition sets {} twice", quote(target)),
                    "Remove one of the two");
      }
    }
  }
  return changes;
}

Experiments::Experiment Experiments::read_experiment(const Row& measurement) const {
  Experiment found{label_of(measurement)};
  if (files_.version == 1) {
    found.periods[0] = changes_of(measurement, "simulationConditionId");
    if (!measurement["preequilibrationConditionId"].empty()) {
      found.before = changes_of(measurement, "preequilibrationConditionId");
    }
    return found;
  }
  for (const Row& row : files_.experiments) {
    if (row.id("experimentId") != measurement["experimentId"]) {
      continue;
    }
    const double time = row.number_in("time");
    if (time == HUGE_VAL) {
      row.refuse("time", "no period can begin at infinity", "Write -inf to equilibrate first");
    }
    Changes& period = time > -HUGE_VAL ? found.periods[time]
                                       : (found.before ? *found.before : found.before.emplace());
    for (const auto& change : changes_of(row, "conditionId")) {
      if (!period.insert(change).second) {
        row.refuse("conditionId",
                   fmt::format("another condition sets {} at the same time", quote(change.first)),
                   "Remove one of the two");
      }
    }
  }
  if (found.periods.empty() && !found.before && !measurement["experimentId"].empty()) {
    measurement.refuse("experimentId", "there is no experiment " + quote(found.label),
                       "Add it to the table of experiments, or mend the name");
  }
  found.periods.empty() ? void(found.periods[0]) : void();
  return found;
}

/// What a condition of the spec can hold.
std::optional<std::string> Experiments::plain_value(const Change& change) const {
  if (const std::optional<double> number = parse_number(change.text())) {
    return exact_text(*number);
  }
  return weights_.contains(change.text()) ? std::optional(weights_.at(change.text()))
                                          : std::nullopt;
}

void Experiments::find_variables(Quantities& quantities) {
  for (Experiment& experiment : experiments_) {
    for (bool is_first = true; auto& [time, changes] : experiment.periods) {
      for (auto& [id, change] : changes) {
        change.reads_model =
            !plain_value(change) &&
            std::ranges::any_of(CellFormula(*change.row, change.column).names(),
                                [&](const auto& name) { return !weights_.contains(name); });
        Quantity* own = quantities.find(id);
        const bool resizes =
            own != nullptr && own->element->getTypeCode() == SBML_COMPARTMENT &&
            experiment.before &&
            (!experiment.before->contains(id) || experiment.before->at(id).text() != change.text());
        if (is_first && !change.reads_model && !resizes) {
          continue;
        }
        if (own == nullptr) {
          change.row->refuse(
              change.column,
              fmt::format("{} is not in the model, so it cannot change with time", quote(id)),
              "Add it there");
        }
        own->is_set_by_event = true;
        for (const Quantity& other : quantities.all()) {
          quantities.find(other.id)->is_set_by_event |= lies_in(other, id);
        }
      }
      is_first = false;
    }
  }
}

/// Each experiment has a plain value, or one of a few formulas, or the model's own. A parameter
/// chooses among those.
void Experiments::give_first_values(const ::Model& model, Quantities& quantities,
                                    const std::string& id) {
  Quantity* own = quantities.find(id);
  const bool is_variable = own != nullptr && own->is_variable();
  struct Setting {
    std::map<std::string, std::string>* into;
    const Change* change;
  };
  std::vector<Setting> settings;
  for (Experiment& experiment : experiments_) {
    const auto change_in = [&](const Changes& all) {
      return all.contains(id) && !all.at(id).reads_model ? &all.at(id) : nullptr;
    };
    const Change* before = experiment.before ? change_in(*experiment.before) : nullptr;
    const Change* first = change_in(experiment.periods.begin()->second);
    // In version 2, a value holds until it is changed.
    const bool keeps =
        experiment.before && (is_variable || (first == nullptr && files_.version > 1));
    settings.push_back({&experiment.set, keeps ? before : first});
    if (experiment.before && !keeps) {
      settings.push_back({&experiment.equilibrate, before});
    }
  }
  const auto is_plain = [&](const Setting& one) {
    return one.change != nullptr && plain_value(*one.change);
  };
  const bool has_choice = !std::ranges::all_of(settings, is_plain);
  const bool has_usual = own != nullptr && own->value && own->initial == nullptr &&
                         own->species == nullptr && !is_variable;
  const bool is_direct = (own == nullptr && !has_choice) ||
                         (has_usual && std::ranges::all_of(settings, [&](const Setting& one) {
                            return one.change == nullptr || is_plain(one);
                          }));
  if (own == nullptr && !is_direct) {
    const Change& any = *std::ranges::find_if(settings, [](const Setting& one) {
                           return one.change != nullptr;
                         })->change;
    any.row->refuse(
        any.column,
        fmt::format(
            "{} is not in the model, so each condition must give it a number or a parameter",
            quote(id)),
        "Add it there");
  }
  if (std::ranges::none_of(settings, [](const Setting& one) { return one.change != nullptr; })) {
    return;
  }
  const std::string name = is_direct ? (own != nullptr ? own->name : own_names_.at(id))
                                     : quantities.new_name(id + "_given");
  const std::string choice = has_choice && !is_direct ? quantities.new_name(id + "_choice") : "";
  const std::string usual = has_usual && is_direct ? exact_text(own->value.value()) : "0";
  parameters_[name] = usual;
  std::vector<std::string> formulas{name};
  for (const auto& [into, change] : settings) {
    (*into)[name] = change != nullptr ? plain_value(*change).value_or(usual) : usual;
    if (!choice.empty()) {
      const std::string formula =
          change == nullptr || plain_value(*change)
              ? name
              : "(" +
                    CellFormula(*change->row, change->column)
                        .translated(model,
                                    [&](const std::string& weight) {
                                      return weights_.contains(weight)
                                                 ? std::optional(Text{weights_.at(weight)})
                                                 : std::nullopt;
                                    })
                        .text +
                    ")";
      formulas = distinct(chained(formulas, std::array{formula}));
      (*into)[choice] = std::to_string(
          change == nullptr ? 0 : 1 + (std::ranges::find(formulas, formula) - formulas.begin()));
      parameters_[choice] = "0";
    }
  }
  for (std::size_t k = 0; !is_direct && k < formulas.size(); ++k) {
    own->given.emplace(own->given.begin(),
                       choice.empty() ? "" : fmt::format("{} == {}", choice, k + 1), formulas[k]);
  }
}

void Experiments::adjust(const ::Model& model, Quantities& quantities,
                         const std::map<std::string, std::string>& weights,
                         const std::set<std::string>& observed) {
  weights_ = weights;
  std::map<std::string, Change> targets;
  for (const Experiment& experiment : experiments_) {
    const Changes before = experiment.before.value_or(Changes());
    targets.insert(before.begin(), before.end());
    for (const auto& [time, changes] : experiment.periods) {
      targets.insert(changes.begin(), changes.end());
    }
  }
  for (const auto& [id, change] : targets) {
    const Quantity* own = quantities.find(id);
    if (weights.contains(id) || (own != nullptr && own->assigned != nullptr)) {
      change.row->refuse(change.column,
                         fmt::format("{} {}, so no condition can set it", quote(id),
                                     weights.contains(id) ? "is in the table of parameters"
                                                          : "has a rule in the model"),
                         "Remove one of the two");
    }
    if (own == nullptr && !observed.contains(id)) {
      change.row->refuse(change.column,
                         fmt::format("neither the model nor an observable has {}", quote(id)),
                         "Mend the name");
    }
    own == nullptr ? void(own_names_[id] = quantities.new_name(id)) : void();
  }
  find_variables(quantities);
  for (const auto& [id, change] : targets) {
    give_first_values(model, quantities, id);
  }
}

std::optional<Text> Experiments::own_parameter(const std::string& id) const {
  return own_names_.contains(id) ? std::optional(Text{own_names_.at(id)}) : std::nullopt;
}

/// Unlike an event of the model, a condition that resizes a compartment keeps its concentrations.
Tree Experiments::assignments(const std::map<std::string, Text>& given, Quantities& quantities,
                              Values& values) {
  Tree all;
  for (const Quantity& own : quantities.all()) {
    const bool is_converted =
        own.is_concentration && own.concentration.empty() && own.assigned == nullptr;
    const auto size = is_converted ? given.find(own.species->getCompartment()) : given.end();
    if (given.contains(own.id) || size != given.end()) {
      const Text value = given.contains(own.id) ? given.at(own.id) : values.now(own);
      all.add(own.stored_name(),
              Tree::of((is_converted
                            ? value * (size != given.end() ? size->second : values.size_for(own))
                            : value)
                           .text));
    }
  }
  return all;
}

Tree Experiments::events(const ::Model& model, Quantities& quantities, Values& values,
                         const ValueOf& value_of) {
  struct SharedEvent {
    std::string time;
    std::map<std::string, Text> values;
  };
  Tree all{Tree::Kind::map};
  // Changes share an event if they have the same targets and formulas, and are of other
  // experiments.
  std::map<std::map<std::string, std::string>, std::vector<SharedEvent>> shared;
  for (Experiment& experiment : experiments_) {
    for (const auto& [time, changes] : experiment.periods) {
      const bool sets_first_values =
          time == experiment.periods.begin()->first && !experiment.before;
      std::map<std::string, std::string> kind;
      for (const auto& [id, change] : changes) {
        if (const Quantity* own = quantities.find(id);
            own != nullptr && own->is_variable() && (!sets_first_values || change.reads_model)) {
          kind[id] = plain_value(change) ? ""
                                         : CellFormula(*change.row, change.column)
                                               .translated(model, value_of)
                                               .as(Text::atom);
        }
      }
      if (kind.empty()) {
        continue;
      }
      std::vector<SharedEvent>& known = shared[kind];
      auto event = std::ranges::find_if(
          known, [&](const SharedEvent& one) { return !experiment.set.contains(one.time); });
      if (event == known.end()) {
        const std::string name =
            quantities.new_name(fmt::format("change_{}", all.children.size() + 1));
        event = known.insert(event, {quantities.new_name(name + "_time"), {}});
        parameters_[event->time] = never;
        for (const auto& [id, formula] : kind) {
          event->values[id] = {formula.empty() ? quantities.new_name(fmt::format("{}_{}", name, id))
                                               : formula};
          formula.empty() ? void(parameters_[event->values[id].text] = "0") : void();
        }
        Tree& keys =
            all.add(name, map_of({{"when", "t >= " + event->time}, {"fires_at_start", "true"}}));
        keys.add("set", assignments(event->values, quantities, values));
      }
      experiment.set[event->time] = exact_text(time);
      experiment.equilibrate[event->time] = never;
      for (const auto& [id, formula] : kind) {
        formula.empty()
            ? void(experiment.set[event->values[id].text] = plain_value(changes.at(id)).value())
            : void();
      }
    }
  }
  return all;
}

Tree Experiments::conditions() const {
  Tree all{Tree::Kind::map};
  for (const Experiment& experiment : experiments_) {
    Tree own;
    if (!experiment.set.empty()) {
      own.add("set", map_of(experiment.set));
    }
    if (std::map<std::string, std::string> before = experiment.equilibrate; experiment.before) {
      std::erase_if(before, [&](const auto& entry) {
        return experiment.set.at(entry.first) == entry.second;
      });
      own.add("equilibrate", map_of(before));
    }
    if (const double begin = experiment.periods.begin()->first; begin != 0) {
      own.add("begin", Tree::of(exact_text(begin)));
    }
    own.is_map() ? void(all.add(experiment.label, std::move(own))) : void();
  }
  return all;
}

}  // namespace dagnet::sbml::petab
