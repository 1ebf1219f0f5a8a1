#include <utility>

#include <fmt/format.h>

#include <dagnet/base/mistake.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/sbml/reader/quantities.hpp>

namespace dagnet::sbml {
namespace {

std::optional<double> if_set(bool is_set, double value) {
  return is_set ? std::optional(value) : std::nullopt;
}

/// Problems and their rows have meanings of their own for these.
bool is_reserved(const std::string& name) {
  return name == "t" || name == "pi" || name == "state" || name == "member" || name == "status" ||
         name == "type";
}

}  // namespace

Quantities::Quantities(const Document& document, const std::function<void(Quantities&)>& adjust)
    : document_(document) {
  const ::Model& model = document.model();
  for (const ListOf* list : std::initializer_list<const ListOf*>{
           model.getListOfSpecies(), model.getListOfParameters(), model.getListOfCompartments(),
           model.getListOfReactions()}) {
    for_each_in<SBase>(list, [&](const SBase& own) { names_.insert(own.getId()); });
  }
  for_each_in<Compartment>(model.getListOfCompartments(), [&](const Compartment& own) {
    add(own, own.getId(), if_set(own.isSetSize(), own.getSize()), own.getConstant());
  });
  for_each_in<Species>(model.getListOfSpecies(), [&](const Species& own) { add_species(own); });
  for_each_in<::Parameter>(model.getListOfParameters(), [&](const ::Parameter& own) {
    add(own, own.getId(), if_set(own.isSetValue(), own.getValue()), own.getConstant());
  });
  for_each_in<::Reaction>(model.getListOfReactions(),
                          [&](const ::Reaction& own) { add_reaction(own); });
  for_each_in<Rule>(model.getListOfRules(), [&](const Rule& own) { add_rule(own); });
  for_each_in<InitialAssignment>(
      model.getListOfInitialAssignments(), [&](const InitialAssignment& own) {
        Quantity& quantity = target(own, own.getSymbol(), false);
        if (own.isSetMath() && (std::exchange(quantity.initial, own.getMath()) != nullptr ||
                                quantity.assigned != nullptr)) {
          document.refuse(own, quote(quantity.id) + " is assigned twice", "remove one of the two");
        }
      });
  for_each_in<::Event>(model.getListOfEvents(), [&](const ::Event& event) {
    for_each_in<EventAssignment>(event.getListOfEventAssignments(),
                                 [&](const EventAssignment& own) {
                                   if (own.isSetMath()) {
                                     target(own, own.getVariable(), true).is_set_by_event = true;
                                   }
                                 });
  });
  for_each_in<Rule>(model.getListOfRules(), [&](const Rule& rule) {
    if (std::set<std::string> tried;
        rule.isAlgebraic() && rule.isSetMath() && !match(rule, tried)) {
      document.refuse(
          rule,
          "other rules, reactions or events already determine all that this algebraic rule names",
          "remove it, or make one of its species a boundary condition");
    }
  });
  adjust ? adjust(*this) : void();
  choose_variables();
}

void Quantities::choose_variables() {
  const ::Model& model = document_.model();
  const auto has = [](const ASTNode* math, ASTNodeType_t type) {
    bool is_found = false;
    for_each_node(math,
                  [&](const ASTNode& node) { is_found = is_found || node.getType() == type; });
    return is_found;
  };
  // libSBML lists the elements only of a model that is not const, and changes nothing.
  const std::unique_ptr<List> elements(const_cast<::Model&>(model).getAllElements());
  for (const void* element : *elements) {
    has_delays_ =
        has_delays_ || has(static_cast<const SBase*>(element)->getMath(), AST_FUNCTION_DELAY);
  }
  const bool has_histories =
      has_delays_ && std::ranges::any_of(all_, [&](const Quantity& own) {
        return has(own.initial, AST_NAME_TIME) || has(own.assigned, AST_NAME_TIME);
      });
  const auto can_jump = [&](const Quantity& own) {
    const ASTNode* rule = own.constraint != nullptr ? own.constraint->getMath() : own.assigned;
    return own.is_set_by_event || std::ranges::any_of(read_by(rule), [&](const std::string& id) {
             return (*this)[id].is_set_by_event;
           });
  };
  for (Quantity& own : all_) {
    own.has_history = has_histories && own.initial != nullptr;
    const Quantity* place =
        own.is_concentration ? &(*this)[own.species->getCompartment()] : nullptr;
    // An event that changes a compartment keeps the amounts in it.
    const bool changes_smoothly =
        place != nullptr && own.rate != nullptr && !can_jump(*place) &&
        (place->assigned != nullptr || place->constraint != nullptr || place->rate != nullptr);
    if (place != nullptr && (own.assigned != nullptr || changes_smoothly)) {
      own.concentration = new_name(own.name + "_concentration");
    }
  }
}

const Quantity& Quantities::operator[](const std::string& id) const {
  const auto found = places_.find(id);
  if (found == places_.end()) {
    throw MistakeError(
        Mistake{.message = "the model has no " + quote(id), .hint = "define it, or mend the name"});
  }
  return all_[found->second];
}

Quantity* Quantities::find(const std::string& id) {
  const auto found = places_.find(id);
  return found != places_.end() ? &all_[found->second] : nullptr;
}

std::string Quantities::new_name(std::string wanted) {
  while (is_reserved(wanted) || !names_.insert(wanted).second) {
    wanted += "_";
  }
  return wanted;
}

Quantity& Quantities::add(const SBase& element, const std::string& id, std::optional<double> value,
                          bool is_constant) {
  if (!SyntaxChecker::isValidSBMLSId(id) || !places_.emplace(id, all_.size()).second) {
    document_.refuse(element,
                     fmt::format("the identifier {} is not valid, or is used twice", quote(id)),
                     "rename it");
  }
  names_.insert(id);
  return all_.emplace_back(
      Quantity{&element, id, is_reserved(id) ? new_name(id) : id, value, is_constant});
}

Quantity& Quantities::target(const SBase& user, const std::string& id, bool changes_it) {
  const auto found = places_.find(id);
  if (found == places_.end() || all_[found->second].element->getTypeCode() == SBML_REACTION) {
    document_.refuse(user, "the model has no compartment, species or parameter " + quote(id),
                     "define it, or mend the name");
  }
  Quantity& own = all_[found->second];
  if (changes_it && (own.is_constant || own.assigned != nullptr)) {
    document_.refuse(user,
                     quote(id) + (own.is_constant ? " is constant" : " has an assignment rule") +
                         ", and cannot be changed here",
                     "remove one of the two");
  }
  return own;
}

void Quantities::add_species(const Species& species) {
  const Compartment* place = document_.model().getCompartment(species.getCompartment());
  if (place == nullptr) {
    document_.refuse(species, "the model has no compartment " + quote(species.getCompartment()),
                     "define it, or mend the name");
  }
  const bool has_amount = species.isSetInitialAmount();
  Quantity& own =
      add(species, species.getId(),
          if_set(has_amount || species.isSetInitialConcentration(),
                 has_amount ? species.getInitialAmount() : species.getInitialConcentration()),
          species.getConstant());
  own.species = &species;
  own.is_concentration = !species.getHasOnlySubstanceUnits() &&
                         (place->getSpatialDimensionsAsDouble() != 0 || place->isSetSize());
}

void Quantities::add_participant(const ::Reaction& reaction, const SpeciesReference& reference,
                                 bool is_product) {
  std::string id = reference.getLevel() > 2 ? reference.getId() : "";
  if (reference.isSetStoichiometryMath()) {
    id = reference.isSetId() ? reference.getId()
                             : new_name(reaction.getId() + "_" + reference.getSpecies());
  }
  const bool has_number = reference.getLevel() == 2 || reference.isSetStoichiometry();
  if (!id.empty()) {
    add(reference, id, if_set(has_number, reference.getStoichiometry()), reference.getConstant())
        .assigned =
        reference.isSetStoichiometryMath() ? reference.getStoichiometryMath()->getMath() : nullptr;
  } else if (!has_number) {
    document_.refuse(reference, "the stoichiometry has no value", "give it one");
  }
  const Species* species = target(reference, reference.getSpecies(), false).species;
  if (species == nullptr) {
    document_.refuse(reference, quote(reference.getSpecies()) + " is no species", "mend the name");
  }
  if (!species->getBoundaryCondition()) {
    target(reference, species->getId(), true)
        .changes.push_back({reaction.getId(), &reference, id, is_product});
  }
}

void Quantities::add_reaction(const ::Reaction& reaction) {
  const KineticLaw* law = reaction.getKineticLaw();
  if (reaction.isSetFast() && reaction.getFast()) {
    document_.refuse(
        reaction,
        fmt::format("{} is a fast reaction, and those are not handled", quote(reaction.getId())),
        "give it large rate constants, or write its equilibrium as an algebraic rule");
  }
  if (law == nullptr || !law->isSetMath()) {
    document_.refuse(
        reaction,
        fmt::format("the reaction {} has no kinetic law with a formula", quote(reaction.getId())),
        "give it one, or remove it");
  }
  std::map<std::string, Text> locals;
  for (unsigned k = 0; k < law->getNumParameters(); ++k) {
    const ::Parameter& own = *law->getParameter(k);
    const std::string name = new_name(reaction.getId() + "_" + own.getId());
    if (!own.isSetValue()) {
      document_.refuse(own, quote(own.getId()) + " has no value", "give it one");
    }
    locals[own.getId()] = {add(own, name, own.getValue(), true).name};
  }
  Quantity& own = add(reaction, reaction.getId(), {}, false);
  own.assigned = law->getMath();
  own.locals = std::move(locals);
  for (const bool is_product : {false, true}) {
    for_each_in<SpeciesReference>(
        is_product ? reaction.getListOfProducts() : reaction.getListOfReactants(),
        [&](const SpeciesReference& one) { add_participant(reaction, one, is_product); });
  }
}

void Quantities::add_rule(const Rule& rule) {
  if (rule.isAlgebraic() || !rule.isSetMath()) {
    return;
  }
  Quantity& own = target(rule, rule.getVariable(), true);
  if (own.is_variable()) {
    document_.refuse(rule,
                     fmt::format("reactions or another rule already determine {}", quote(own.id)),
                     "remove this rule, or make the species a boundary condition");
  }
  (rule.isRate() ? own.rate : own.assigned) = rule.getMath();
}

/// Finds the rule a quantity, if need be by moving other rules to others: a path that augments a
/// matching.
bool Quantities::match(const Rule& rule, std::set<std::string>& tried) {
  bool is_matched = false;
  for_each_node(rule.getMath(), [&](const ASTNode& node) {
    const auto found = node.getType() == AST_NAME ? places_.find(node.getName()) : places_.end();
    if (is_matched || found == places_.end()) {
      return;
    }
    Quantity& own = all_[found->second];
    const bool is_free = !own.is_constant && own.assigned == nullptr &&
                         (own.constraint != nullptr || !own.is_variable());
    if (is_free && tried.insert(own.id).second &&
        (own.constraint == nullptr || match(*own.constraint, tried))) {
      own.constraint = &rule;
      is_matched = true;
    }
  });
  return is_matched;
}

std::set<std::string> Quantities::read_by(const ASTNode* math) const {
  std::set<std::string> seen;
  std::vector<const ASTNode*> open{math};
  const std::function<void(const std::string&)> see = [&](const std::string& id) {
    if (const auto found = places_.find(id); found != places_.end() && seen.insert(id).second) {
      const Quantity& own = all_[found->second];
      open.push_back(own.constraint != nullptr ? own.constraint->getMath() : own.assigned);
      own.is_concentration ? see(own.species->getCompartment()) : void();
    }
  };
  while (!open.empty()) {
    const ASTNode* next = open.back();
    open.pop_back();
    for_each_node(next, [&](const ASTNode& node) {
      if (node.getType() == AST_NAME) {
        see(node.getName());
      } else if (node.getType() == AST_FUNCTION_RATE_OF) {
        std::ranges::for_each(all_, see, &Quantity::id);
      }
    });
  }
  return seen;
}

}  // namespace dagnet::sbml
