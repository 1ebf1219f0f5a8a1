// What each identifier of a model is, and what determines its value.
#pragma once

#include <map>
#include <optional>
#include <set>

#include <dagnet/sbml/reader/document.hpp>
#include <dagnet/sbml/reader/math.hpp>

namespace dagnet::sbml {

/// A compartment, a species, a parameter, a stoichiometry, or the rate of a reaction.
struct Quantity {
  /// What a reaction does to a species.
  struct Change {
    std::string reaction;
    const SpeciesReference* reference;
    std::string stoichiometry;  ///< Its identifier, unless it is just a number.
    bool is_product;
  };

  const SBase* element;
  std::string id;
  std::string name;  ///< In the problem, where that of a species is its amount.
  std::optional<double> value = {};
  bool is_constant = false;

  const ASTNode* initial = nullptr;
  const ASTNode* assigned = nullptr;  ///< By a rule, or by a kinetic law.
  const ASTNode* rate = nullptr;
  const Rule* constraint = nullptr;  ///< The algebraic rule that determines it.
  bool is_set_by_event = false;
  bool has_history =
      false;  ///< Its initial assignment may give delays other values before the start.
  std::map<std::string, Text> locals = {};  ///< The parameters of its kinetic law.
  /// First values from outside the model, as formulas see them, each with the condition for it. One
  /// without a condition comes last, and takes the place of the model's own.
  std::vector<std::pair<std::string, std::string>> given = {};

  // Of a species.
  const Species* species = nullptr;
  bool is_concentration = false;  ///< To formulas.
  /// The name of its concentration, if the problem has that first, and the amount from it.
  std::string concentration = {};
  std::vector<Change> changes = {};

  /// Whether it is a variable of the state.
  bool is_variable() const {
    return rate != nullptr || constraint != nullptr || is_set_by_event || has_history ||
           !changes.empty();
  }
  bool is_always_given() const { return !given.empty() && given.back().first.empty(); }
  /// What the state, or its definition, calls it.
  const std::string& stored_name() const { return concentration.empty() ? name : concentration; }
};

class Quantities {
 public:
  /// The document must outlive it. Throws InputError. `adjust` may change them, before it is
  /// settled how each is stored.
  explicit Quantities(const Document& document,
                      const std::function<void(Quantities&)>& adjust = {});

  const std::vector<Quantity>& all() const { return all_; }
  /// Throws MistakeError if there is none.
  const Quantity& operator[](const std::string& id) const;
  /// Null if there is none.
  Quantity* find(const std::string& id);

  bool has_delays() const { return has_delays_; }

  /// The wanted name, with underscores after it until nothing else has it.
  std::string new_name(std::string wanted);

  /// The variables that a formula depends on.
  std::set<std::string> read_by(const ASTNode* math) const;

 private:
  Quantity& add(const SBase& element, const std::string& id, std::optional<double> value,
                bool is_constant);
  Quantity& target(const SBase& user, const std::string& id, bool changes_it);
  void add_species(const Species& species);
  void add_reaction(const ::Reaction& reaction);
  void add_participant(const ::Reaction& reaction, const SpeciesReference& reference,
                       bool is_product);
  void add_rule(const Rule& rule);
  void choose_variables();
  bool match(const Rule& rule, std::set<std::string>& tried);

  const Document& document_;
  std::vector<Quantity> all_;
  std::map<std::string, std::size_t> places_;
  std::set<std::string> names_;
  bool has_delays_ = false;
};

/// Calls visit() for each element of a list.
template <class Element, class Visit>
void for_each_in(const ListOf* list, const Visit& visit) {
  for (unsigned k = 0; list != nullptr && k < list->size(); ++k) {
    visit(dynamic_cast<const Element&>(*list->get(k)));
  }
}

}  // namespace dagnet::sbml
