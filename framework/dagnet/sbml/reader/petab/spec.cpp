// Writes a PEtab problem as the keys of a spec.
#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/mistake.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/sbml/reader/petab/experiments.hpp>
#include <dagnet/sbml/reader/petab/parameters.hpp>
#include <dagnet/sbml/reader/problem.hpp>

namespace dagnet::sbml::petab {
namespace {

/// What a measurement fills in: the placeholders of the observable's formula, and those of its
/// noise.
constexpr std::array<const char*, 2> placeholder_kinds{"observable", "noise"};

struct Observable {
  Observable(const Row& own, int version)
      : row(own),
        id(own["observableId"]),
        value(own, "observableFormula"),
        noise(own, "noiseFormula") {
    if (version == 1) {
      transformation = row.choice("observableTransformation", {"lin", "log", "log10"});
      distribution = (transformation == "lin" ? "" : "log") +
                     row.choice("noiseDistribution", {"normal", "laplace"});
    } else {
      distribution = replace_all(
          row.choice("noiseDistribution", {"normal", "laplace", "log-normal", "log-laplace",
                                           "log10-normal", "log10-laplace"}),
          "-", "");
      transformation = distribution.starts_with("log10") ? "log10" : "";
      distribution = replace_all(distribution, "10", "");
    }
    const std::vector<std::string> names = chained(value.names(), noise.names());
    for (std::size_t k = 0; k < placeholder_kinds.size(); ++k) {
      placeholders.at(k) = row.list(placeholder_kinds.at(k) + std::string("Placeholders"));
      while (version == 1) {
        std::string next = fmt::format("{}Parameter{}_{}", placeholder_kinds.at(k),
                                       placeholders.at(k).size() + 1, id);
        if (std::ranges::count(names, next) == 0) {
          refuse_gap(names, k, next);
          break;
        }
        placeholders.at(k).push_back(std::move(next));
      }
    }
  }

  void refuse_gap(const std::vector<std::string>& names, std::size_t kind,
                  const std::string& missing) const {
    for (const std::string& name : without(names, placeholders.at(kind))) {
      if (name.starts_with(placeholder_kinds.at(kind) + std::string("Parameter")) &&
          name.ends_with("_" + id)) {
        row.refuse(placeholder_kinds.at(kind) + std::string("Formula"),
                   fmt::format("it has {}, but not {}", quote(name), quote(missing)),
                   "Number the placeholders from 1, without a gap");
      }
    }
  }

  const Row& row;
  std::string id;
  CellFormula value;
  CellFormula noise;
  std::string transformation;
  std::string distribution;
  std::array<std::vector<std::string>, 2> placeholders;
};

class SpecWriter {
 public:
  explicit SpecWriter(const Tree& file)
      : files_(file),
        observables_(measured_observables()),
        experiments_(files_),
        document_(files_.model),
        quantities_(document_, [this](Quantities& all) { adjust(all); }),
        values_(document_.model(), quantities_) {}

  PetabProblem write() && {
    Tree series;
    series.add("group", Tree::of("experiment"));
    series.add("quantity", Tree::of("observable"));
    series.add("value", Tree::of("measurement"));
    series.add("missing", {Tree::Kind::list});
    series.add("observe", observe());
    Tree events = experiments_.events(document_.model(), quantities_, values_,
                                      [this](const std::string& id) { return value_of(id); });
    if (Tree conditions = experiments_.conditions(); !conditions.children.empty()) {
      series.add("conditions", std::move(conditions));
    }
    series.add("rows", Tree::string(rows()));
    Tree spec;
    spec.add("problem", problem(std::move(events)));
    spec.add("weights", weights_of(files_, weights_));
    spec.add("data", {}).add("series", std::move(series));
    return {
        std::move(spec),
        {table_of(files_.parameters),
         mapped(files_.parameters, [&](const Row& row) { return weights_.at(row["parameterId"]); }),
         table_of(files_.measurements)}};
  }

 private:
  std::map<std::string, Observable> measured_observables() const {
    const std::map<std::string, const Row*> all = by_id(files_.observables, "observableId");
    std::map<std::string, Observable> found;
    for (const Row& row : files_.measurements) {
      const std::string id = row.id("observableId");
      if (!all.contains(id)) {
        row.refuse("observableId", "there is no observable " + quote(id),
                   "Add it to the table of observables, or mend the name");
      }
      found.try_emplace(id, *all.at(id), files_.version);
    }
    return found;
  }

  /// A parameter of the table takes the place of the model's value, or of its initial assignment.
  void adjust(Quantities& quantities) {
    for (const auto& [id, row] : by_id(files_.parameters, "parameterId")) {
      Quantity* own = quantities.find(files_.in_model(id));
      if (own != nullptr && (own->assigned != nullptr || own->species != nullptr)) {
        row->refuse(
            "parameterId",
            fmt::format("{} {}", quote(id),
                        own->species != nullptr ? "is a species" : "has a rule in the model"),
            "Give the parameter another name, and let a condition or the model use it");
      }
      weights_[id] = own != nullptr && !own->is_variable() ? own->name : quantities.new_name(id);
      if (own != nullptr) {
        own->initial = nullptr;
        own->value = 0;
        own->is_variable() ? void(own->given = {{"", weights_[id]}}) : void();
      }
    }
    std::set<std::string> observed;
    for (const auto& [id, observable] : observables_) {
      for (const std::string& name : chained(observable.value.names(), observable.noise.names())) {
        observed.insert(name);
      }
    }
    experiments_.adjust(document_.model(), quantities, weights_, observed);
  }

  std::optional<Text> value_of(const std::string& id) {
    if (const Quantity* own = quantities_.find(files_.in_model(id))) {
      return values_.now(*own);
    }
    return weights_.contains(id) ? Text{weights_.at(id)} : experiments_.own_parameter(id);
  }

  Tree observe() {
    Tree all;
    for (const Row& row : files_.observables) {
      const auto found = observables_.find(row["observableId"]);
      if (found == observables_.end()) {
        continue;
      }
      const Observable& own = found->second;
      std::map<std::string, Text> locals;
      for (std::size_t k = 0; k < columns_.size(); ++k) {
        for (std::size_t n = 0; const std::string& placeholder : own.placeholders.at(k)) {
          if (n == columns_.at(k).size()) {
            columns_.at(k).push_back(quantities_.new_name(
                fmt::format("{}_parameter_{}", placeholder_kinds.at(k), n + 1)));
          }
          locals[placeholder] = {columns_.at(k)[n++]};
        }
      }
      const auto lookup = [&](const std::string& id) {
        return locals.contains(id) ? locals.at(id) : value_of(id);
      };
      const Text value = own.value.translated(document_.model(), lookup);
      locals.emplace(own.id, value);
      const Text sd = own.noise.translated(document_.model(), lookup);
      Tree& keys = all.add(own.id, {});
      keys.add("value", Tree::of(value.text));
      keys.add("sd", Tree::of((own.transformation == "log10" ? Text{"log(10)"} * sd : sd).text));
      own.distribution == "normal" ? void()
                                   : void(keys.add("distribution", Tree::of(own.distribution)));
    }
    return all;
  }

  std::vector<std::string> overrides_in(const Row& row, const Observable& observable,
                                        std::size_t kind) const {
    const std::string column = placeholder_kinds.at(kind) + std::string("Parameters");
    std::vector<std::string> cells = row.list(column);
    const std::size_t wanted = observable.placeholders.at(kind).size();
    if (cells.size() != wanted) {
      row.refuse(column,
                 fmt::format("it has {}, and {} takes {}", count_of(cells.size(), "value"),
                             quote(observable.id), wanted),
                 "Give one for each placeholder, with semicolons between");
    }
    for (std::string& cell : cells) {
      if (!weights_.contains(cell) && !parse_number(cell)) {
        row.refuse(column, quote(cell) + " is no number, and is not in the table of parameters",
                   "Add it there, or mend the name");
      }
      cell = weights_.contains(cell) ? weights_.at(cell) : exact_text(parse_number(cell).value());
    }
    cells.resize(columns_.at(kind).size(), "0");
    return cells;
  }

  std::string rows() const {
    using Cells = std::vector<std::string>;
    std::string text = join(chained(Cells{"experiment", "observable", "t", "measurement"},
                                    columns_[0], columns_[1]),
                            ",") +
                       "\n";
    for (const Row& row : files_.measurements) {
      const Observable& observable = observables_.at(row["observableId"]);
      const double time = row.number_in("time");
      const double value = row.number_in("measurement");
      if (!std::isfinite(value) || (observable.distribution.starts_with("log") && value <= 0)) {
        row.refuse("measurement",
                   std::isfinite(value)
                       ? "the noise is one of logarithms, and the value is not above 0"
                       : "the value is not finite",
                   "Remove the row");
      }
      text += join(chained(Cells{experiments_.label_of(row), observable.id,
                                 std::isfinite(time) ? exact_text(time) : "inf", exact_text(value)},
                           overrides_in(row, observable, 0), overrides_in(row, observable, 1)),
                   ",") +
              "\n";
    }
    return text;
  }

  /// The changes of an experiment come before the model's own events at the same time.
  Tree problem(Tree events) {
    Tree found = problem_of(document_, quantities_, values_);
    if (const Tree* own = found.find("events")) {
      append(events.children, own->children);
    }
    events.children.empty() ? void() : void(found.set("events", std::move(events)));
    Tree parameters =
        found.find("parameters") != nullptr ? *found.find("parameters") : Tree{Tree::Kind::map};
    for (const auto& [id, name] : weights_) {
      parameters.erase(name);
    }
    for (const auto& [name, value] : experiments_.parameters()) {
      parameters.set(name, Tree::of(value));
    }
    parameters.children.empty() ? found.erase("parameters")
                                : void(found.set("parameters", std::move(parameters)));
    return found;
  }

  Files files_;
  std::map<std::string, Observable> observables_;
  Experiments experiments_;
  std::map<std::string, std::string> weights_;       ///< The spec's name of each parameter.
  std::array<std::vector<std::string>, 2> columns_;  ///< Of each kind of placeholder.
  Document document_;
  Quantities quantities_;
  Values values_;
};

}  // namespace
}  // namespace dagnet::sbml::petab

void dagnet_read_petab(const dagnet::Tree& file, dagnet::PetabProblem& problem) {
  problem = dagnet::sbml::petab::SpecWriter(file).write();
}
