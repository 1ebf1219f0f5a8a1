// The formulas of a model's quantities: on the way, at the start, and before it.
#pragma once

#include <dagnet/sbml/reader/quantities.hpp>

namespace dagnet::sbml {

/// The functions throw MistakeError.
class Values {
 public:
  /// Both must outlive it.
  Values(const ::Model& model, Quantities& quantities);

  /// At the time t of the problem.
  Text now(const ASTNode& math, const std::map<std::string, Text>& locals = {});
  /// What formulas see: for many species the concentration.
  Text now(const Quantity& own);
  /// The size of a species' compartment.
  Text size_for(const Quantity& species) {
    return now(quantities_[species.species->getCompartment()]);
  }

  /// What a rate rule makes the slope of the variable.
  Text slope_by_rule(const Quantity& own) { return slope_by_rule(own, present_); }
  /// With the conversion factor.
  Text stoichiometry(const Quantity& species, const Quantity::Change& change) {
    return stoichiometry(species, change, present_);
  }

  /// Of what the problem stores, at the start or at this earlier time. That of a variable which an
  /// algebraic rule determines is a guess.
  Text initial(const Quantity& own, const std::optional<Text>& time = {});

  /// The variables whose first values other formulas have named, with those names.
  const std::map<std::string, std::string>& named_initials() const { return named_initials_; }

 private:
  Symbols before_start(const std::optional<Text>& time);
  Text earlier(const Quantity& own, const std::optional<Text>& time);
  Text solved_at_start(const Quantity& own, const std::optional<Text>& time);
  Text slope_by_rule(const Quantity& own, const Symbols& symbols);
  Text stoichiometry(const Quantity& species, const Quantity::Change& change,
                     const Symbols& symbols);
  Text rate_of(const std::string& id, const Symbols& symbols);
  Text rate_at_any_time(const std::string& id, const Symbols& symbols);
  Text without_cycle(const std::string& key, const std::function<Text()>& find);

  const ::Model& model_;
  Quantities& quantities_;
  Symbols present_;
  std::map<std::string, std::string> named_initials_;
  std::set<std::string> open_;  ///< The formulas that are being written out.
  std::size_t written_out_ = 0;
};

}  // namespace dagnet::sbml
