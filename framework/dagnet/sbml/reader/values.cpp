#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/mistake.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/sbml/reader/values.hpp>

namespace dagnet::sbml {
namespace {

[[noreturn]] void refuse_value(std::string message, std::string hint) {
  throw MistakeError(Mistake{.message = std::move(message), .hint = std::move(hint)});
}

void require_value(const Quantity& own) {
  if (!own.value && own.initial == nullptr && own.assigned == nullptr &&
      own.constraint == nullptr && !own.is_always_given()) {
    refuse_value(quote(own.id) + " has no value", "give it one, or an initial assignment");
  }
}

}  // namespace

Values::Values(const ::Model& model, Quantities& quantities)
    : model_(model),
      quantities_(quantities),
      present_{model,
               {"t", Text::atom, false, true},
               [this](const std::string& id) { return now(quantities_[id]); },
               [this](const std::string& id) { return rate_at_any_time(id, present_); },
               [this](const Text& lag, const auto& of) {
                 return call("delay", {of(present_), lag});
               }} {}

Text Values::now(const ASTNode& math, const std::map<std::string, Text>& locals) {
  return translated(math, present_, locals);
}

Text Values::now(const Quantity& own) {
  require_value(own);
  return own.is_concentration && own.concentration.empty() ? Text{own.name} / size_for(own)
                                                           : Text{own.stored_name()};
}

Text Values::without_cycle(const std::string& key, const std::function<Text()>& find) {
  if (!open_.insert(key).second || open_.size() > limits::formula_depth ||
      ++written_out_ > limits::sbml_formula_bytes) {
    refuse_value(key + " depends on itself, or on too long a chain of rules", "break the chain");
  }
  Text found = find();
  open_.erase(key);
  return found;
}

Text Values::stoichiometry(const Quantity& species, const Quantity::Change& change,
                           const Symbols& symbols) {
  const std::string& factor = species.species->isSetConversionFactor()
                                  ? species.species->getConversionFactor()
                                  : model_.getConversionFactor();
  return (change.stoichiometry.empty() ? number_text(change.reference->getStoichiometry())
                                       : symbols.value(change.stoichiometry)) *
         (factor.empty() ? number_text(1) : symbols.value(factor));
}

/// A rule is for what formulas see, and the state mostly has amounts.
Text Values::slope_by_rule(const Quantity& own, const Symbols& symbols) {
  Text rate = translated(*own.rate, symbols);
  if (!own.is_concentration || !own.concentration.empty()) {
    return rate;
  }
  const std::string& place = own.species->getCompartment();
  const Text growth = rate_of(place, symbols);
  return growth.text == "0" ? rate * symbols.value(place)
                            : rate * symbols.value(place) + symbols.value(own.id) * growth;
}

Text Values::rate_of(const std::string& id, const Symbols& symbols) {
  const Quantity& own = quantities_[id];
  if (own.assigned != nullptr || own.constraint != nullptr) {
    refuse_value(fmt::format("this needs the rate of {}, which an assignment or an algebraic rule "
                             "determines",
                             quote(id)),
                 "give that a rate rule instead, or write the rate out");
  }
  return without_cycle("the rate of " + quote(id), [&] {
    if (own.rate != nullptr) {
      return translated(*own.rate, symbols);
    }
    Text sum = number_text(0);
    for (const Quantity::Change& change : own.changes) {
      const Text term = stoichiometry(own, change, symbols) * symbols.value(change.reaction);
      sum = change.is_product ? sum + term : sum - term;
    }
    if (!own.is_concentration) {
      return sum;
    }
    const Text growth = rate_of(own.species->getCompartment(), symbols);
    return (growth.text == "0" ? sum : sum - symbols.value(id) * growth) /
           symbols.value(own.species->getCompartment());
  });
}

/// Before the start, only an initial assignment can change anything.
Text Values::rate_at_any_time(const std::string& id, const Symbols& symbols) {
  Text rate = rate_of(id, symbols);
  if (!quantities_.has_delays()) {
    return rate;
  }
  if (earlier(quantities_[id], present_.time).uses_time) {
    refuse_value(
        fmt::format("in a model with delays, rateOf cannot take {}, which changes before the start",
                    quote(id)),
        "write its rate out");
  }
  return call("where", {{symbols.time.as(Text::sum) + " < 0", Text::comparison, true,
                         symbols.time.uses_time},
                        number_text(0),
                        rate});
}

// Initial assignments and assignment rules hold at all times up to the start.
Symbols Values::before_start(const std::optional<Text>& time) {
  const Text when = time.value_or(Text{"0", Text::atom, false, true});
  return {model_, when,
          [this, time](const std::string& id) { return earlier(quantities_[id], time); },
          [this, time](const std::string& id) { return rate_at_any_time(id, before_start(time)); },
          [this, when](const Text& lag, const auto& of) { return of(before_start(when - lag)); }};
}

/// A linear rule is solved from its values at 0 and at 1.
Text Values::solved_at_start(const Quantity& own, const std::optional<Text>& time) {
  const ASTNode& rule = *own.constraint->getMath();
  if (!is_linear_in(rule, own.id)) {
    refuse_value(
        fmt::format("a first value depends on {}, which only a nonlinear algebraic rule determines",
                    quote(own.id)),
        "give that an initial assignment");
  }
  const auto at = [&](double x) {
    return translated(rule, before_start(time), {{own.id, number_text(x)}});
  };
  return at(0) / (at(0) - at(1));
}

/// What formulas see.
Text Values::earlier(const Quantity& own, const std::optional<Text>& time) {
  require_value(own);
  return without_cycle("the first value of " + quote(own.id), [&] {
    if (own.assigned != nullptr) {
      return translated(*own.assigned, before_start(time), own.locals);
    }
    if (own.constraint != nullptr && own.initial == nullptr) {
      return solved_at_start(own, time);
    }
    const Quantity* place = own.is_concentration && own.concentration.empty()
                                ? &quantities_[own.species->getCompartment()]
                                : nullptr;
    if (place != nullptr && place->constraint != nullptr &&
        (own.initial != nullptr || !own.species->isSetInitialAmount())) {
      // The size may follow from this very concentration.
      return own.initial != nullptr ? translated(*own.initial, before_start(time))
                                    : number_text(own.value.value());
    }
    Text stored{own.stored_name()};
    if (own.is_variable() && time) {
      stored = initial(own, time);
    } else if (own.is_variable()) {
      std::string& name = named_initials_[own.id];
      stored = {name = name.empty() ? quantities_.new_name(own.stored_name() + "_initial") : name};
    }
    return place != nullptr ? stored / earlier(*place, time) : stored;
  });
}

Text Values::initial(const Quantity& own, const std::optional<Text>& time) {
  require_value(own);
  const auto stored = [&](const Text& given, bool is_concentration) {
    if (own.species == nullptr || is_concentration == !own.concentration.empty() ||
        given.text == "0") {
      return given;
    }
    const Text size = earlier(quantities_[own.species->getCompartment()], time);
    return is_concentration ? given * size : given / size;
  };
  Text found;
  if (!own.is_always_given()) {
    found = own.initial != nullptr
                ? stored(translated(*own.initial, before_start(time)), own.is_concentration)
                : stored(number_text(own.value.value_or(1)),
                         own.species != nullptr && own.species->isSetInitialConcentration());
  }
  std::for_each(own.given.rbegin(), own.given.rend(), [&](const auto& choice) {
    const Text value = stored({choice.second}, own.is_concentration);
    found = choice.first.empty() ? value : call("where", {{choice.first}, value, found});
  });
  return found;
}

}  // namespace dagnet::sbml
