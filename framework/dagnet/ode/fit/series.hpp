// Measured series, sorted for integration, together with the problem that is fitted to them.
#pragma once

#include <dagnet/data/csv_series.hpp>
#include <dagnet/network/weights.hpp>
#include <dagnet/ode/fit/formulas.hpp>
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
};

/// One group. Its times are the inner ones of the series' axis.
struct Experiment {
  std::string label;
  Vector constants;  ///< The values of the columns that the problem names.
  double begin = 0;
  Vector stops = {};                           ///< Each time once, rising.
  std::vector<Measurement> measurements = {};  ///< By stop.
  Matrix means = {};  ///< Of each quantity at each stop; NaN where it was not measured.
  std::shared_ptr<const Subject> subject = {};  ///< If the table has records.
};

struct MeasuredSeries {
  /// `interval` is the problem's, if it has one. An infinite end is the last row's. Throws
  /// InputError if the rows do not make series.
  MeasuredSeries(SeriesData source, SeriesRows table, const Problem& equation,
                 std::optional<Range> given_interval);

  SeriesData data;
  SeriesRows rows;
  std::optional<Range> interval;
  /// Over the interval, or else from the first time to the last. Its parameters are the columns and
  /// then one group's weights, and its outputs are what is observed.
  Problem problem;
  std::vector<std::string> columns;
  std::vector<std::optional<std::size_t>> components;  ///< See observed_components().
  std::vector<Experiment> experiments;
  WeightLayout layout;  ///< Of all groups. It has the problem's blocks, in their order.
  std::shared_ptr<const WeightGroups> blocks;  ///< Set if linearizations keep the groups apart.
  std::function<Method(const std::string&)> catalogue_method;

  static constexpr std::size_t not_trained = ~std::size_t{0};

  std::size_t measurement_count() const;
  std::size_t weights() const { return problem.weights().count; }  ///< Of one group.
  bool has_layers() const;
  bool has_weights_of_groups() const;
  /// Sets `blocks`, if there are enough groups with weights of their own for that to pay.
  void find_blocks();
  /// Then the slopes by the weights are not those that the variational equation gives.
  bool weights_move_jumps() const {
    return problem.switches.jumps_vary(columns.size()) ||
           (data.has_records && !problem.text().events.empty()) ||
           (problem.has_delays() && (problem.text().has_jumps() || problem.has_constraints())) ||
           problem.text().has_queue();
  }
  bool has_sigma() const { return !data.sigma.empty(); }

  /// The problem's parameters for a group.
  Vector member(std::size_t group, std::span<const double> weights) const;

  /// Where each entry of the problem's weights lies among those of all groups.
  std::vector<std::size_t> places(std::size_t group) const;

  /// The group that has this label, or the same number in another spelling.
  std::optional<std::size_t> find_group(const std::string& label) const;

  /// " of subject 3", or nothing if there are no groups.
  std::string describe(const std::string& label) const;

  /// Throws InputError if there is nothing to fit.
  void require_fit_to_train(std::vector<Note>& notes) const;

 private:
  void leave_out_early_rows(const std::vector<std::size_t>& early);
};

/// The one value that a column has in these rows, or NaN if it is missing in all of them. Throws
/// InputError if it has several.
double constant_in(const SeriesRows& rows, std::span<const std::size_t> chosen, std::size_t column,
                   const std::string& name);

/// The distinct inner times of these rows, rising.
Vector stops_of(const SeriesRows& rows, std::span<const std::size_t> chosen, const TimeAxis& axis);

}  // namespace dagnet
