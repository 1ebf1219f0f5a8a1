#include <cmath>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/ode/fit/curves.hpp>
#include <dagnet/ode/fit/forecast.hpp>
#include <dagnet/ode/fit/simulation/precision.hpp>
#include <dagnet/ode/solve/records/series_records.hpp>

namespace dagnet {
namespace {

/// One of the problem's parameters that differs from group to group.
struct OwnValue {
  std::string name;
  std::size_t place;
};

std::vector<OwnValue> own_values(const MeasuredSeries& series) {
  std::vector<OwnValue> all;
  all.reserve(series.problem.parameters.size());
  for (const std::string& column : series.columns) {
    all.push_back({column, all.size()});
  }
  for (std::size_t b = 0; b < series.layout.blocks.size(); ++b) {
    const WeightBlock& block = series.problem.weights().blocks[b];
    for (std::size_t i = 0; !series.layout.blocks[b].labels.empty() && i < block.size; ++i) {
      all.push_back({block.entry_name(i), series.columns.size() + block.offset + i});
    }
  }
  return all;
}

class Forecaster {
 public:
  Forecaster(const MeasuredSeries& series, const Vector& weights, const SeriesData& table)
      : series_(series), weights_(weights), own_(own_values(series)) {
    const SeriesFile file(table, names_of(own_));
    given_ = filtered(names_of(own_), [&](const std::string& name) { return file.has(name); });
    rows_ = file.read({}, given_, &series.rows.account.meaning);
    if (!series.data.quantity.empty() && file.has(series.data.quantity)) {
      measured_ = file.cells_of(series.data.quantity);
    }
    if (series.data.has_records) {
      if (given_.size() < series.columns.size() ||
          slice(given_, 0, series.columns.size()) != series.columns) {
        throw InputError(fmt::format("these records need the columns of the fitted ones: {}",
                                     join(series.columns, ", ")));
      }
      subjects_ = subjects_of(table, series.problem, series.columns, rows_);
    }
    // Without labels, the rows that have the same values make one series.
    std::map<std::pair<std::size_t, Vector>, std::size_t> places;
    for (std::size_t row = 0; row < rows_.times.size(); ++row) {
      if (rows_.groups[row] == SeriesRows::no_group) {
        continue;
      }
      const bool is_labelled = !rows_.labels[rows_.groups[row]].empty();
      const Vector key = mapped(rows_.constants.row(row).first(is_labelled ? 0 : given_.size()),
                                [](double x) { return std::isnan(x) ? infinity : x; });
      const auto [place, is_new] = places.try_emplace({rows_.groups[row], key}, by_series_.size());
      (is_new ? by_series_.emplace_back() : by_series_[place->second]).push_back(row);
    }
  }

  Forecast run(const Backend& backend, const Uncertainty* uncertainty) {
    const std::vector<Experiment> experiments =
        mapped(by_series_, [&](const auto& rows) { return experiment_for(rows); });
    Matrix none(rows_.times.size(), series_.quantities.size());
    std::ranges::fill(none.entries, std::nan(""));
    Forecast found{none, none, none, std::move(rows_.account)};
    if (experiments.empty()) {
      return found;
    }
    const Simulator simulator(series_, backend);
    const std::vector<SimulationInput> inputs = inputs_for(experiments, weights_);
    const auto choose = series_.has_likelihood() ? choose_solver_for_likelihood : choose_solver;
    const ExpectedValues expected =
        expected_values(simulator, experiments, choose(simulator, inputs, 1e-11, 50).precision,
                        weights_, uncertainty);
    for (std::size_t k = 0, i = 0; k < inputs.size(); ++k) {
      for (const Measurement& m : experiments[k].measurements) {
        const Simulation& simulation = expected.simulations[k];
        if (!simulation.ending.has_arrived() && m.stop >= simulation.ending.rows) {
          throw Error(fmt::format("{}: the solution does not reach t = {}: {}",
                                  rows_.name_of(m.row), rows_.times[m.row],
                                  simulator.explain(inputs[k], simulation)));
        }
        if (!std::isfinite(expected.values[i])) {
          throw Error(fmt::format("{}: an observed formula is not finite at t = {}. Remove the row",
                                  rows_.name_of(m.row), rows_.times[m.row]));
        }
        found.values(m.row, m.quantity) = expected.values[i];
        found.sds(m.row, m.quantity) = expected.sds[i];
        found.reaches(m.row, m.quantity) = expected.reaches[i++];
      }
    }
    return found;
  }

 private:
  /// A new series begins where all those of the fit do, or else at its first time.
  double beginning_of(std::optional<std::size_t> group, double first, std::size_t row) {
    const std::vector<Experiment>& known = series_.experiments;
    const double begin = known[group.value_or(0)].begin;
    if (group || series_.interval) {
      return begin;
    }
    if (first < begin ||
        !std::ranges::all_of(known, [&](const auto& e) { return e.begin == begin; })) {
      return first;
    }
    if (first > begin && !std::exchange(has_noted_, true)) {
      rows_.account.notes.push_back(
          {Note::Level::remark,
           fmt::format("{}: this new series begins at t = {}, as those of the fit do",
                       rows_.name_of(row), series_.problem.axis.text(begin, 12))});
    }
    return begin;
  }

  /// Of a column that changes from row to row: that of the table, or else that of the quantity's
  /// first measurement, in the same group if it has one.
  ParameterValue cell_for(std::size_t row, std::size_t quantity, std::size_t which,
                          const Experiment& known) const {
    const auto column = static_cast<std::size_t>(
        std::ranges::find(given_, series_.columns[series_.row_columns[which]]) - given_.begin());
    const bool is_its_row = measured_.empty() || measured_.at(row) == series_.quantities[quantity];
    if (is_its_row && column < given_.size() && !cell_of(rows_, row, column).is_missing()) {
      return series_.placed(cell_of(rows_, row, column));
    }
    for (std::size_t k = 0; k <= series_.experiments.size(); ++k) {
      const Experiment& other = k == 0 ? known : series_.experiments[k - 1];
      if (const auto m = std::ranges::find(other.measurements, quantity, &Measurement::quantity);
          m != other.measurements.end()) {
        return other.of_rows[static_cast<std::size_t>(m - other.measurements.begin()) *
                                 series_.row_columns.size() +
                             which];
      }
    }
    return {std::nan("")};
  }

  Experiment experiment_for(const std::vector<std::size_t>& rows) {
    const std::string& label = rows_.labels[rows_.groups[rows[0]]];
    const std::optional<std::size_t> group =
        label.empty() && series_.experiments.size() == 1 ? 0 : series_.find_group(label);
    const Experiment& known = series_.experiments[group.value_or(0)];
    Experiment found{
        .label = label, .parameters = known.parameters, .equilibrates = known.equilibrates};
    for (const auto& [name, place] : own_) {
      if (std::ranges::count(series_.row_columns, place) > 0) {
        continue;
      }
      const auto column =
          static_cast<std::size_t>(std::ranges::find(given_, name) - given_.begin());
      const ParameterValue value = column < given_.size() ? constant_in(rows_, rows, column, name)
                                                          : ParameterValue{std::nan("")};
      if (value.is_missing() && !group) {
        throw InputError(fmt::format(
            "{}: the series{} is not one of the fit, and has no value of {}. Give that in a column "
            "of its name, or name a fitted group in the column {}",
            rows_.name_of(rows[0]), series_.describe(label), quote(name),
            quote(series_.data.group)));
      }
      found.parameters[place] =
          value.is_missing() ? found.parameters[place] : series_.placed(value);
    }
    found.stops = stops_of(rows_, rows, series_.problem.axis);
    found.subject =
        subjects_.empty() ? nullptr : std::make_shared<Subject>(subjects_[rows_.groups[rows[0]]]);
    const double begin = found.begin =
        found.subject ? found.stops[0] : beginning_of(group, found.stops[0], rows[0]);
    for (const std::size_t row : rows) {
      const auto stop =
          std::ranges::lower_bound(found.stops, series_.problem.axis.inner(rows_.times[row])) -
          found.stops.begin();
      for (std::size_t q = 0; q < series_.quantities.size(); ++q) {
        found.measurements.push_back({static_cast<std::size_t>(stop), q, 1, 1, row});
        for (std::size_t k = 0; k < series_.row_columns.size(); ++k) {
          found.of_rows.push_back(cell_for(row, q, k, known));
        }
      }
      if (series_.problem.axis.inner(rows_.times[row]) < begin) {
        throw InputError(
            fmt::format("{}: t = {} comes before the series{} begins, at t = {}. Remove the row",
                        rows_.name_of(row), rows_.times[row], series_.describe(label),
                        series_.problem.axis.text(begin, 12)));
      }
    }
    return found;
  }

  const MeasuredSeries& series_;
  const Vector& weights_;
  std::vector<OwnValue> own_;
  std::vector<std::string> given_;  ///< Those of them that the table has.
  SeriesRows rows_;
  std::vector<std::string> measured_;  ///< The quantity of each row, if the table names it.
  std::vector<std::vector<std::size_t>> by_series_;
  std::vector<Subject> subjects_;
  bool has_noted_ = false;
};

}  // namespace

Forecast forecast(const MeasuredSeries& series, const Vector& weights, const SeriesData& table,
                  const Backend& backend, const Uncertainty* uncertainty) {
  return Forecaster(series, weights, table).run(backend, uncertainty);
}

}  // namespace dagnet
