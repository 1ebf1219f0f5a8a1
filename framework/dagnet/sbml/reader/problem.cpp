#include <algorithm>
#include <cmath>
#include <utility>

#include <fmt/format.h>

#include <dagnet/base/files.hpp>
#include <dagnet/base/mistake.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/sbml/import.hpp>
#include <dagnet/sbml/reader/problem.hpp>

namespace dagnet::sbml {
namespace {

bool has_math(const ::Event& event) {
  return event.isSetTrigger() && event.getTrigger()->isSetMath();
}

class ProblemWriter {
 public:
  ProblemWriter(const Document& document, Quantities& quantities, Values& values)
      : document_(document), model_(document.model()), quantities_(quantities), values_(values) {}

  Tree write() && {
    const std::vector<Quantity>& all = quantities_.all();
    for (const bool of_species : {true, false}) {
      for (const Quantity& own : all) {
        if ((own.species != nullptr) == of_species) {
          within(*own.element, [&] { add(own); });
        }
      }
    }
    add_reactions();
    add_events();
    for (const Quantity& own : all) {
      if (own.is_variable()) {
        within(*own.element, [&] { add_history(own); });
      }
    }
    for (const auto& [id, name] : values_.named_initials()) {
      Tree& first = *parts_["initial"].find(quantities_[id].stored_name());
      put("let", name, {std::exchange(first.text, name)});
    }
    if (parts_["initial"].children.empty()) {  // A problem has at least one variable.
      add_variable(quantities_.new_name("nothing"), number_text(0));
    }
    return assembled();
  }

 private:
  void within(const SBase& element, const std::function<void()>& work) const {
    try {
      work();
    } catch (const MistakeError& error) {
      document_.refuse(element, error.mistakes[0].message, error.mistakes[0].hint);
    }
  }

  void put(const char* key, const std::string& name, const Text& formula) {
    parts_[key].add(name, Tree::of(formula.text));
  }

  void list(const char* key, const std::string& item) {
    parts_[key].kind = Tree::Kind::list;
    parts_[key].children.push_back(Tree::string(item));
  }

  void add_variable(const std::string& name, const Text& first) {
    list("state", name);
    put("initial", name, first);
  }

  void add(const Quantity& own) {
    const std::string& name = own.stored_name();
    if (own.assigned != nullptr) {
      put("let", name, values_.now(*own.assigned, own.locals));
    } else if (own.is_variable()) {
      add_variable(name, values_.initial(own));
    } else if (own.value || own.initial != nullptr || own.is_always_given()) {
      const Text value = values_.initial(own);
      put(parse_number(value.text) ? "parameters" : "let", name, value);
    } else {
      return;  // That is a mistake only where a formula names it.
    }
    if (own.rate != nullptr || own.constraint != nullptr) {
      put("rhs", name,
          own.rate != nullptr ? values_.slope_by_rule(own)
                              : values_.now(*own.constraint->getMath()));
    }
    if (own.constraint != nullptr) {
      list("algebraic", name);
    }
    if (own.name != own.id) {
      put("columns", own.id, {own.name});
    }
    if (own.species != nullptr) {
      add_columns_of_species(own);
    }
  }

  void add_columns_of_species(const Quantity& own) {
    if (!own.concentration.empty()) {
      put("let", own.name, Text{own.concentration} * values_.size_for(own));
    }
    if (own.assigned != nullptr || !own.concentration.empty()) {
      put("outputs", own.name, {own.name});
    }
    Mistakes without_size;
    without_size.attempt({}, [&] {
      put("columns", "[" + own.id + "]",
          own.is_concentration ? values_.now(own) : Text{own.name} / values_.size_for(own));
    });
  }

  void add_history(const Quantity& own) {
    if (quantities_.has_delays() && own.constraint == nullptr) {
      if (const Text earlier = values_.initial(own, Text{"t", Text::atom, false, true});
          earlier.uses_time) {
        put("history", own.stored_name(), earlier);
      }
    }
  }

  void add_reactions() {
    std::map<std::string, std::array<std::vector<std::string>, 2>> sides;
    for (const Quantity& own : quantities_.all()) {
      for (const Quantity::Change& change : own.changes) {
        within(*change.reference, [&] {
          const Text count = values_.stoichiometry(own, change);
          const bool is_plain =
              parse_number(count.text) && count.text.find_first_of("+-") == std::string::npos;
          sides[change.reaction][change.is_product ? 1 : 0].push_back(
              (count.text == "1" ? "" : (is_plain ? count.text : "(" + count.text + ")") + " ") +
              own.name);
        });
      }
    }
    for_each_in<::Reaction>(model_.getListOfReactions(), [&](const ::Reaction& reaction) {
      if (const auto found = sides.find(reaction.getId()); found != sides.end()) {
        list("reactions", std::string(trim(fmt::format(
                              "{} {} {}; {}", join(found->second[0], " + "),
                              reaction.getReversible() ? "<->" : "->",
                              join(found->second[1], " + "), quantities_[reaction.getId()].name))));
      }
    });
    if (sides.empty()) {
      for (const Tree& variable : parts_["state"].children) {
        parts_["rhs"].find(variable.text) == nullptr ? put("rhs", variable.text, {"0"}) : void();
      }
    }
  }

  /// Whether the order of events at one time can matter.
  bool events_interact(const std::vector<const ::Event*>& events) const {
    std::map<std::string, std::set<const ::Event*>> setters;
    std::vector<std::pair<const ::Event*, const ASTNode*>> formulas;
    for (const ::Event* event : events) {
      formulas.emplace_back(event, event->getTrigger()->getMath());
      for_each_in<EventAssignment>(event->getListOfEventAssignments(),
                                   [&](const EventAssignment& own) {
                                     setters[own.getVariable()].insert(event);
                                     formulas.emplace_back(event, own.getMath());
                                   });
    }
    for (const auto& [event, math] : formulas) {
      for (const std::string& id : quantities_.read_by(math)) {
        if (setters[id].size() > setters[id].count(event)) {
          return true;
        }
      }
    }
    return false;
  }

  /// The state has amounts, and a concentration counts with the size before the event.
  Tree assignments_of(const ::Event& event, bool has_earlier_values) {
    Tree all;
    for_each_in<EventAssignment>(
        event.getListOfEventAssignments(), [&](const EventAssignment& assignment) {
          within(assignment, [&] {
            if (!assignment.isSetMath()) {
              return;
            }
            const Quantity& own = quantities_[assignment.getVariable()];
            const bool is_converted = own.is_concentration && own.concentration.empty();
            const Text value = values_.now(*assignment.getMath());
            const Quantity* place =
                is_converted ? &quantities_[own.species->getCompartment()] : nullptr;
            if (place != nullptr && has_earlier_values &&
                (place->is_variable() || place->assigned != nullptr)) {
              document_.refuse(assignment,
                               "a concentration from the time of the trigger is not handled in a "
                               "compartment that changes",
                               "assign an amount, or set useValuesFromTriggerTime to false");
            }
            all.set(own.stored_name(),
                    Tree::of((is_converted ? value * values_.size_for(own) : value).text));
          });
        });
    return all;
  }

  /// Time reaches a fixed value once, so an equality of the two is where '>=' turns true.
  Text condition_of(const Trigger& trigger, bool waits) {
    const ASTNode& math = *trigger.getMath();
    const bool is_equality = math.getType() == AST_RELATIONAL_EQ && math.getNumChildren() == 2;
    for (unsigned k = 0; is_equality && (trigger.getPersistent() || !waits) && k < 2; ++k) {
      const ASTNode& other = *math.getChild(1 - k);
      if (math.getChild(k)->getType() == AST_NAME_TIME &&
          (other.isNumber() ||
           (other.getType() == AST_NAME && quantities_[other.getName()].is_constant))) {
        return {fmt::format("(t >= {0}) * ({0} >= 0)", values_.now(other).as(Text::sum))};
      }
    }
    return as_truth(values_.now(math));
  }

  Tree keys_of(const ::Event& event, bool interacts) {
    const Trigger& trigger = *event.getTrigger();
    const ASTNode* delay = event.isSetDelay() ? event.getDelay()->getMath() : nullptr;
    const ASTNode* priority =
        event.isSetPriority() && interacts ? event.getPriority()->getMath() : nullptr;
    const bool waits = delay != nullptr || interacts;
    Tree keys;
    keys.add("when", Tree::of(condition_of(trigger, waits).text));
    if (Tree set = assignments_of(event, delay != nullptr && event.getUseValuesFromTriggerTime());
        set.is_map()) {
      keys.add("set", std::move(set));
    }
    for (const auto& [key, math] : {std::pair{"delay", delay}, {"priority", priority}}) {
      math != nullptr ? void(keys.add(key, Tree::of(values_.now(*math).text))) : void();
    }
    if (event.getLevel() > 2 && !trigger.getInitialValue()) {
      keys.add("fires_at_start", Tree::of("true"));
    }
    if (waits && event.getLevel() > 2 && !trigger.getPersistent()) {
      keys.add("persistent", Tree::of("false"));
    }
    if (waits) {
      keys.add("values_from_trigger",
               Tree::of(event.getUseValuesFromTriggerTime() ? "true" : "false"));
    }
    return keys;
  }

  void add_events() {
    std::vector<const ::Event*> events;
    for_each_in<::Event>(model_.getListOfEvents(), [&](const ::Event& own) {
      events.insert(events.end(), has_math(own) ? 1 : 0, &own);
    });
    const bool interacts =
        events_interact(events) ||
        (events.size() > 1 && std::ranges::any_of(events, &::Event::isSetPriority));
    for (const ::Event* event : events) {
      const std::string name = quantities_.new_name(
          event->isSetId() ? event->getId()
                           : fmt::format("event_{}", parts_["events"].children.size() + 1));
      within(*event, [&] { parts_["events"].add(name, keys_of(*event, interacts)); });
    }
    // The solution means nothing once it violates a constraint.
    for_each_in<Constraint>(model_.getListOfConstraints(), [&, count = std::make_shared<int>()](
                                                               const Constraint& own) {
      within(own, [&] {
        if (own.isSetMath()) {
          Tree& keys = parts_["events"].add(
              quantities_.new_name(fmt::format("constraint_{}", ++*count)), {});
          keys.add("when", Tree::of((number_text(1) - as_truth(values_.now(*own.getMath()))).text));
          keys.add("stop", Tree::of("true"));
          keys.add("fires_at_start", Tree::of("true"));
        }
      });
    });
  }

  Tree assembled() {
    Tree problem;
    if (model_.isSetName()) {
      problem.add("description", Tree::string(model_.getName()));
    }
    if (!parts_["reactions"].is_list() && parts_["rhs"].children.empty()) {
      put("rhs", parts_["state"].children[0].text, {"0"});
    }
    parts_["begin"] = Tree::of("0");
    for (const char* key : {"state", "algebraic", "parameters", "let", "reactions", "rhs",
                            "initial", "history", "begin", "events", "outputs", "columns"}) {
      if (parts_[key].kind != Tree::Kind::empty) {
        problem.add(key, std::move(parts_[key]));
      }
    }
    return problem;
  }

  const Document& document_;
  const ::Model& model_;
  Quantities& quantities_;
  Values& values_;
  std::map<std::string, Tree> parts_;
};

}  // namespace

Tree problem_of(const Document& document, Quantities& quantities, Values& values) {
  return ProblemWriter(document, quantities, values).write();
}

}  // namespace dagnet::sbml

void dagnet_read_sbml(const dagnet::Source& model, dagnet::Tree& problem) {
  const dagnet::sbml::Document document(model);
  dagnet::sbml::Quantities quantities(document);
  dagnet::sbml::Values values(document.model(), quantities);
  problem = problem_of(document, quantities, values);
}
