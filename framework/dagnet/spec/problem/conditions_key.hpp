// `data.series.conditions`: the values that the parameters have in each group.
#pragma once

#include <dagnet/ode/fit/series.hpp>
#include <dagnet/yaml/keys.hpp>

namespace dagnet {

/// For its shape alone.
Key conditions_key();

/// The parameter that holds another one's value while the state settles.
inline std::string before_start(const std::string& parameter) {
  return "before." + parameter;
}

/// It files the mistakes of the key, which need not be there.
class Conditions {
 public:
  /// The problem has the spec's weights, of which a value may name these. Gives it its
  /// `equilibrate`, if a condition has one.
  Conditions(const Field& field, const std::vector<std::string>& weights, ProblemText& problem);

  /// Those that the conditions give. The ones that name weights come last.
  const std::vector<std::string>& parameters() const { return parameters_; }

  /// Throws InputError if it lacks a value.
  Condition of(const std::string& label) const;

  /// Files the conditions that no group has, and what their events cannot do.
  void check(const MeasuredSeries& series) const;

 private:
  using Values = std::map<std::string, ParameterValue>;

  void read_values(const Field& map, const std::vector<std::string>& weights, bool is_before,
                   Values& values);

  Field field_;
  std::map<std::string, Values> values_;  ///< By label.
  std::map<std::string, double> begins_;
  Values usual_;
  std::vector<std::string> parameters_;
  std::vector<std::string> settled_;  ///< Those that some condition changes before its start.
  std::set<std::string> equilibrating_;
};

}  // namespace dagnet
