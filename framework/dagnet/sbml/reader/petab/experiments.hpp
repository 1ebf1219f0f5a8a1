// The experiments of a PEtab problem, as the conditions of a series and the events of its problem.
//
// What is set before or at an experiment's beginning becomes a parameter. What is changed later, or
// from the state, becomes a variable that an event sets, at a time that is a parameter too.
#pragma once

#include <dagnet/sbml/reader/petab/formulas.hpp>
#include <dagnet/sbml/reader/values.hpp>

namespace dagnet::sbml::petab {

/// The files must outlive it. The members throw InputError, and are to be called in their order.
class Experiments {
 public:
  using ValueOf = std::function<std::optional<Text>(const std::string&)>;

  explicit Experiments(const Files& files);

  /// That of the group which a measurement belongs to.
  std::string label_of(const Row& measurement) const;

  /// Gives the model's quantities their first values. `weights` has the spec's name of each
  /// parameter, and `observed` the names that the observables use.
  void adjust(const ::Model& model, Quantities& quantities,
              const std::map<std::string, std::string>& weights,
              const std::set<std::string>& observed);

  /// The name of a parameter that only conditions give, and that is not in the model.
  std::optional<Text> own_parameter(const std::string& id) const;

  /// The events of all changes.
  Tree events(const ::Model& model, Quantities& quantities, Values& values,
              const ValueOf& value_of);

  /// The usual values of the parameters that it has made.
  const std::map<std::string, std::string>& parameters() const { return parameters_; }
  Tree conditions() const;

 private:
  struct Change {
    const Row* row;
    std::string column;
    bool reads_model = false;

    std::string text() const { return (*row)[column]; }
  };
  using Changes = std::map<std::string, Change>;  ///< By the model's identifier.

  struct Experiment {
    std::string label;
    std::optional<Changes> before = {};      ///< If it equilibrates.
    std::map<double, Changes> periods = {};  ///< By time. The first is the beginning.
    // What its condition in the spec has.
    std::map<std::string, std::string> set = {};
    std::map<std::string, std::string> equilibrate = {};
  };

  Changes changes_of(const Row& user, const std::string& column) const;
  Experiment read_experiment(const Row& measurement) const;
  std::optional<std::string> plain_value(const Change& change) const;
  void find_variables(Quantities& quantities);
  void give_first_values(const ::Model& model, Quantities& quantities, const std::string& id);
  static Tree assignments(const std::map<std::string, Text>& given, Quantities& quantities,
                          Values& values);

  const Files& files_;
  std::map<std::string, std::vector<const Row*>> conditions_;
  std::vector<Experiment> experiments_;
  std::map<std::string, std::string> weights_;
  std::map<std::string, std::string> own_names_;
  std::map<std::string, std::string> parameters_;
};

}  // namespace dagnet::sbml::petab
