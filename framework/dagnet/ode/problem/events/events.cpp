#include <algorithm>

#include <fmt/format.h>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/derivative.hpp>
#include <dagnet/linalg/matrix.hpp>
#include <dagnet/ode/problem/events/events.hpp>
#include <dagnet/ode/problem/text/scope.hpp>

namespace dagnet {
namespace {

Expr is_finite(Expr x) {
  return compute(Op::less, compute(Op::abs, x), infinity);
}

Expr is_at_least(Expr x, Expr least) {
  return compute(Op::less_equal, least, x);
}

class EventLowering {
 public:
  EventLowering(const ProblemText& text, Scope& scope, const std::vector<std::string>& components,
                const Exprs& slopes, Mistakes& mistakes)
      : text_(text), scope_(scope), components_(components), slopes_(slopes), mistakes_(mistakes) {}

  Events lower() && {
    for (const std::string& end : text_.interval_formulas) {
      found_.interval.push_back(of_parameters(Path{"interval"} / found_.interval.size(), end, 0));
    }
    found_.requirements.clear();  // See Problem::mistake_of.
    std::ranges::for_each(text_.events, [&](const EventText& event) { add(event); });
    std::ranges::for_each(text_.doses, [&](const DoseText& dose) { add(dose); });
    std::ranges::for_each(text_.summaries, [&](const SummaryText& summary) { add(summary); });
    std::ranges::for_each(text_.compartments, [&](const CompartmentText& own) { add(own); });
    return std::move(found_);
  }

 private:
  void require(Expr holds, Path path, std::string message, std::string hint) {
    if (!holds.is(1)) {
      found_.requirements.push_back(
          {holds, {std::move(path), std::move(message), std::move(hint)}});
    }
  }

  Expr of_parameters(const Path& path, const std::string& formula, Expr usual) {
    if (formula.empty()) {
      return usual;
    }
    const Expr value = scope_.lower_scalar(path, formula);
    if (uses_columns({&value, 1}, 0, components_.size())) {
      mistakes_.add(path, "this must be known beforehand, and cannot depend on t or on the state",
                    "use only numbers and parameters. What follows the solution is an event");
      return usual;
    }
    require(is_finite(value), path, "this is not a finite number", "mend the formula");
    return value;
  }

  std::size_t component_of(const Path& path, const std::string& name, bool at_key) {
    const auto found = std::ranges::find(components_, name);
    if (found != components_.end()) {
      return static_cast<std::size_t>(found - components_.begin());
    }
    const bool is_vector = std::ranges::count(text_.state, name) > 0;
    mistakes_.errors.push_back(
        {path,
         is_vector ? quote(name) + " is a vector" : "the state has no variable " + quote(name),
         is_vector ? fmt::format("name one component, like '{}[0]'", name)
                   : suggest(name, text_.state),
         0, at_key});
    return 0;
  }

  /// Whether it changes between events other than by jumps.
  bool drifts(Expr x) const {
    if (x.is_number()) {
      return false;
    }
    Graph& graph = *graph_of({&x, 1});
    Exprs seeds = chained(Exprs{1}, slopes_);
    seeds.resize(1 + components_.size());
    return !push_forward({&x, 1}, graph.inputs(0, seeds.size()), seeds)[0].is(0);
  }

  /// Of the comparisons that a condition joins by sums and products.
  bool has_instant(Expr condition) const {
    Graph* graph = graph_of({&condition, 1});
    for (Exprs open{condition}; !open.empty();) {
      const Expr x = open.back();
      open.pop_back();
      const Op op = x.is_number() ? Op::constant : graph->node(x.id()).op;
      if (op == Op::equal && drifts(graph->operand(x.id(), 0) - graph->operand(x.id(), 1))) {
        return true;
      }
      if (op == Op::add || op == Op::mul || op == Op::min || op == Op::max) {
        open = chained(open, std::array{graph->operand(x.id(), 0), graph->operand(x.id(), 1)});
      }
    }
    return false;
  }

  Expr condition_of(const Path& path, const std::string& formula) {
    const Expr condition = scope_.lower_scalar(path, formula);
    if (drifts(condition)) {
      mistakes_.add(path, "this is a quantity, and a condition is needed",
                    "compare it, like 'x > 0'. For 'and', multiply two comparisons");
    } else if (has_instant(condition)) {
      mistakes_.add(path, "this equality holds for no length of time",
                    "write '>=' or '<=', which turns true at that moment");
    }
    return condition;
  }

  void require_name(const Path& path, const std::vector<std::string>& taken) {
    const std::string& name = path.back();
    const bool is_taken = std::ranges::count(taken, name) > 0;
    if (is_taken || !is_name(name)) {
      mistakes_.errors.push_back(
          {path, quote(name) + (is_taken ? " is already a column" : " cannot be a name"),
           "choose another, of letters, digits and '_'", 0, true});
    }
  }

  void add(const EventText& given) {
    const Path path{"events", given.name};
    require_name(path, {});
    Event event{condition_of(path / "when", given.when), {}, {}, given.stops, given.fires_at_start};
    event.delay =
        given.delay.empty() ? event.delay : scope_.lower_scalar(path / "delay", given.delay);
    event.priority = given.priority.empty()
                         ? event.priority
                         : scope_.lower_scalar(path / "priority", given.priority);
    event.is_persistent = given.is_persistent.value_or(true);
    event.has_values_from_trigger = given.has_values_from_trigger.value_or(false);
    if (event.delay.is_number() && !(event.delay.number() >= 0)) {
      mistakes_.add(path / "delay", "the delay is below 0",
                    "an event cannot fire before its cause");
    }
    for (const Definition& assignment : given.set) {
      const Path own = path / "set" / assignment.name;
      event.components.push_back(component_of(own, assignment.name, true));
      event.values.push_back(scope_.lower_scalar(own, assignment.formula));
    }
    found_.events.push_back(std::move(event));
  }

  void add(const DoseText& given) {
    const Path path = Path{"doses"} / found_.doses.size();
    const Expr begin = found_.interval.empty() ? text_.interval.low : found_.interval[0];
    const Expr end = found_.interval.empty() ? text_.interval.high : found_.interval[1];
    const Expr lag = of_parameters(path / "lag", given.lag, 0);
    Dose dose{component_of(path / "to", given.to, false),
              of_parameters(path / "amount", given.amount, 0),
              of_parameters(path / "at", given.at, begin) + lag,
              of_parameters(path / "every", given.every, 1),
              of_parameters(path / "count", given.count, given.every.empty() ? 1 : infinity),
              of_parameters(path / "duration", given.duration, 0)};
    if (!given.rate.empty()) {
      const Expr rate = of_parameters(path / "rate", given.rate, 1);
      dose.duration = dose.amount / rate;
      require(is_finite(dose.duration) * is_at_least(dose.duration, 0), path / "rate",
              "the rate is 0, or has another sign than the amount",
              "for a dose at once, leave it out");
    } else {
      require(is_at_least(dose.duration, 0), path / "duration", "the duration is below 0",
              "for a dose at once, leave it out");
    }
    require(is_at_least(end, begin), path, "doses need a time that runs forward",
            "swap the ends of the interval");
    require(is_at_least(lag, 0), path / "lag", "the lag is below 0", "give an earlier 'at'");
    require(is_at_least(dose.first, begin), given.at.empty() ? path : path / "at",
            "the dose comes before the interval begins", "begin the interval at the first dose");
    require(compute(Op::less, 0, dose.every), path / "every",
            "the time between doses is not above 0", "for one dose, leave it out");
    require(
        is_at_least(dose.count, 0) * compute(Op::equal, dose.count, compute(Op::floor, dose.count)),
        path / "count", "the count is not a whole number from 0 on",
        "mend it, or round it with 'floor'");
    found_.doses.push_back(dose);
  }

  void add(const SummaryText& given) {
    const Path path{"summaries", given.name};
    const Path of = path / summary_kinds.at(static_cast<std::size_t>(given.kind));
    require_name(path,
                 chained(names_of(text_.parameters), std::array{"member", "quantile", "status"}));
    SummaryRule summary{given.kind, 0, -infinity, infinity};
    if (given.kind >= SummaryKind::count) {
      const EventText* event = find_named(text_.events, given.of);
      if (event == nullptr) {
        mistakes_.add(of, "there is no event " + quote(given.of),
                      suggest(given.of, names_of(text_.events)) + " Or define it under 'events'");
      }
      summary.event = event != nullptr ? static_cast<std::size_t>(event - text_.events.data()) : 0;
    } else {
      summary.value = given.kind == SummaryKind::duration ? condition_of(of, given.of)
                                                          : scope_.lower_scalar(of, given.of);
    }
    if (given.kind == SummaryKind::value) {
      summary.is_before = given.at.empty();
      summary.from = summary.to = summary.is_before
                                      ? of_parameters(path / "before", given.before, 0)
                                      : of_parameters(path / "at", given.at, 0);
      require_inside(summary, path / (summary.is_before ? "before" : "at"));
    } else if (given.over.size() == 2) {
      summary.from = of_parameters(path / "over" / "0", given.over[0], 0);
      summary.to = of_parameters(path / "over" / "1", given.over[1], 0);
      require(is_at_least(summary.to, summary.from), path / "over",
              "the window ends before it begins", "write [first, last]");
      require_inside(summary, path / "over");
    }
    found_.summaries.push_back(summary);
  }

  void require_inside(const SummaryRule& summary, const Path& path) {
    const Exprs ends =
        found_.interval.empty() ? Exprs{text_.interval.low, text_.interval.high} : found_.interval;
    const Expr rounding = 8 * epsilon * (compute(Op::abs, ends[0]) + compute(Op::abs, ends[1]));
    require(is_at_least(summary.from + rounding, compute(Op::min, ends[0], ends[1])) *
                is_at_least(compute(Op::max, ends[0], ends[1]) + rounding, summary.to),
            path, "this time is outside the interval", "mend it, or lengthen the interval");
  }

  /// What they must meet depends on the records.
  void add(const CompartmentText& given) {
    const Path path{"compartments", given.name};
    const std::size_t before = found_.requirements.size();
    while (found_.compartments.size() < usual_compartment.size() * components_.size()) {
      append(found_.compartments, usual_compartment);
    }
    std::size_t place = usual_compartment.size() * component_of(path, given.name, true);
    for (const auto& [key, formula] : {std::pair{"lag", given.lag},
                                       {"fraction", given.fraction},
                                       {"duration", given.duration},
                                       {"rate", given.rate}}) {
      Expr& own = found_.compartments[place++];
      own = of_parameters(path / key, formula, own);
    }
    found_.requirements.resize(before);
  }

  const ProblemText& text_;
  Scope& scope_;
  const std::vector<std::string>& components_;
  const Exprs& slopes_;
  Mistakes& mistakes_;
  Events found_;
};

}  // namespace

Events Events::transformed(const std::function<Exprs(const Exprs&)>& function) const {
  Events other = *this;
  std::vector<Expr*> places;
  const auto add_all = [&](Exprs& list) {
    std::ranges::for_each(list, [&](Expr& x) { places.push_back(&x); });
  };
  add_all(other.interval);
  add_all(other.compartments);
  std::ranges::for_each(other.seeds, add_all);
  for (Event& event : other.events) {
    append(places, std::array{&event.condition, &event.delay, &event.priority});
    add_all(event.values);
  }
  for (Dose& dose : other.doses) {
    append(places, std::array{&dose.amount, &dose.first, &dose.every, &dose.count, &dose.duration});
  }
  for (SummaryRule& summary : other.summaries) {
    append(places, std::array{&summary.value, &summary.from, &summary.to});
  }
  for (Requirement& requirement : other.requirements) {
    places.push_back(&requirement.holds);
  }
  const Exprs results = function(mapped(places, [](const Expr* x) { return *x; }));
  for (std::size_t k = 0; k < places.size(); ++k) {
    *places[k] = results[k];
  }
  return other;
}

Events lower_events(const ProblemText& text, Scope& scope,
                    const std::vector<std::string>& components, const Exprs& slopes,
                    Mistakes& mistakes) {
  return EventLowering(text, scope, components, slopes, mistakes).lower();
}

}  // namespace dagnet
