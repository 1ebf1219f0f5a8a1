// Measured series, sorted for integration, together with the problem that is fitted to them.
#pragma once

#include <cmath>

#include <dagnet/data/csv_series.hpp>
#include <dagnet/network/weights.hpp>
#include <dagnet/ode/fit/formulas.hpp>
#include <dagnet/ode/fit/observation/observed_formulas.hpp>
#include <dagnet/ode/method/method.hpp>
#include <dagnet/ode/solve/records/records.hpp>
#include <dagnet/train/objective/arrow.hpp>

namespace dagnet {

struct Measurement {
  std::size_t stop;
  std::size_t quantity;
  double value;
  double sigma;
  std::size_t row;
  bool is_censored = false;
};

/// What one of the problem's parameters is: a number, or a trained weight.
struct ParameterValue {
  static constexpr std::size_t not_trained = ~std::size_t{0};

  double number = 0;
  /// Its place among all weights. Until those are laid out, it is the place of its name.
  std::size_t weight = not_trained;

  bool is_trained() const { return weight != not_trained; }
  bool is_missing() const { return !is_trained() && std::isnan(number); }
  double at(std::span<const double> weights) const {
    return is_trained() ? weights[weight] : number;
  }

  auto operator<=>(const ParameterValue&) const = default;
};

/// What a spec says of a group, beside its table.
struct Condition {
  std::vector<ParameterValue> values = {};  ///< Of the parameters that conditions give.
  bool equilibrates = true;                 ///< If the problem does so at all.
  std::optional<double> begin = {};
};

/// What is fitted to a table.
struct SeriesModel {
  /// Its parameters are the table's columns, then those that conditions give, and then one group's
  /// weights.
  const Problem& equation;
  std::vector<ObservedOutputs> observed;
  /// The problem's, if it has one. An infinite end is the last row's.
  std::optional<Range> interval;
  std::function<Condition(const std::string& label)> condition_of;
};

/// One group. Its times are the inner ones of the series' axis.
struct Experiment {
  std::string label;
  std::vector<ParameterValue> parameters;  ///< Of the problem.
  double begin = 0;
  Vector stops = {};  ///< Each time once, rising. The last may be infinity.
  std::vector<Measurement> measurements = {};  ///< By stop.
  Matrix means = {};  ///< Of each quantity at each stop; NaN where it was not measured.
  std::shared_ptr<const Subject> subject = {};  ///< If the table has records.
  bool equilibrates = true;
  /// For each measurement in turn, the values of the columns that change from row to row.
  std::vector<ParameterValue> of_rows = {};

  Vector member(std::span<const double> weights) const;
  /// Its last time that is finite.
  double end() const;
};

struct MeasuredSeries {
  /// Throws InputError if the rows do not make series.
  MeasuredSeries(SeriesData source, SeriesRows table, const SeriesModel& model);

  SeriesData data;
  SeriesRows rows;
  std::optional<Range> interval;
  /// The model's equation over the interval, or else from the first time to the last.
  Problem problem;
  std::vector<std::string> quantities;  ///< Those that are observed, and its first outputs.
  std::vector<ObservedOutputs> observed;
  std::vector<std::string> columns;      ///< Its parameters before the weights.
  std::vector<std::size_t> row_columns;  ///< Those of them that change from row to row.
  std::vector<std::optional<std::size_t>> components;  ///< See observed_components().
  std::vector<Experiment> experiments;
  WeightLayout layout;  ///< Of all groups. It has the problem's blocks, in their order.
  std::shared_ptr<const WeightGroups> blocks;  ///< Set if linearizations keep the groups apart.
  std::function<Method(const std::string&)> catalogue_method;

  std::optional<ObservedFormulas> formulas;
  /// The parameters that derivatives of the solution are taken by, rising.
  std::vector<std::size_t> varied;

  /// Sets the layout, and all that follows from it. Throws InputError.
  void place_weights(WeightLayout all);
  /// Of a cell or a condition, once that is done.
  ParameterValue placed(ParameterValue value) const;

  std::size_t first_varied() const {
    return varied.empty() ? problem.parameters.size() : varied[0];
  }
  std::size_t measurement_count() const;
  std::size_t weights() const { return problem.weights().count; }  ///< Of one group.
  bool has_layers() const;
  bool has_weights_of_groups() const;
  /// Sets `blocks`, if there are enough groups with weights of their own for that to pay.
  void find_blocks();
  /// Then the slopes by the weights are not those that the variational equation gives.
  bool weights_move_jumps() const {
    return problem.switches.jumps_vary(first_varied()) ||
           (data.has_records && !problem.text().events.empty()) ||
           (problem.has_delays() && (problem.text().has_jumps() || problem.has_constraints())) ||
           problem.text().has_queue();
  }
  bool has_sigma() const { return !data.sigma.empty(); }
  bool has_likelihood() const { return data.has_likelihood; }

  /// The group that has this label, or the same number in another spelling.
  std::optional<std::size_t> find_group(const std::string& label) const;

  /// " of subject 3", or nothing if there are no groups.
  std::string describe(const std::string& label) const;

  /// Throws InputError if there is nothing to fit.
  void require_fit_to_train(std::vector<Note>& notes) const;

 private:
  void leave_out_early_rows(const std::vector<std::size_t>& early);
  void find_row_columns(const std::vector<std::vector<std::size_t>>& by_group);
  Experiment experiment_of(const std::string& label, const std::vector<std::size_t>& own,
                           const Condition& condition) const;
};

ParameterValue cell_of(const SeriesRows& rows, std::size_t row, std::size_t column);

/// The one value that a column has in these rows, which is missing if it is in all of them. Throws
/// InputError if it has several.
ParameterValue constant_in(const SeriesRows& rows, std::span<const std::size_t> chosen,
                           std::size_t column, const std::string& name);

/// The distinct inner times of these rows, rising.
Vector stops_of(const SeriesRows& rows, std::span<const std::size_t> chosen, const TimeAxis& axis);

}  // namespace dagnet
