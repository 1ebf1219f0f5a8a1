#include <cmath>
#include <deque>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/ode/fit/forecast.hpp>
#include <dagnet/ode/fit/precision.hpp>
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

  Forecast run(const Backend& backend) {
    const std::vector<SimulationInput> inputs =
        mapped(by_series_, [&](const auto& rows) { return input_for(rows); });
    Matrix values(rows_.times.size(), series_.problem.outputs.size());
    std::ranges::fill(values.entries, std::nan(""));
    const Simulator simulator(series_, backend);
    const std::vector<Simulation> simulations =
        inputs.empty()
            ? std::vector<Simulation>()
            : simulator.run(inputs, choose_solver(simulator, inputs, 1e-11, 50).precision,
                            Simulator::Wanted::values);
    for (std::size_t k = 0; k < inputs.size(); ++k) {
      for (const std::size_t row : by_series_[k]) {
        const double t = series_.problem.axis.inner(rows_.times[row]);
        if (!simulations[k].ending.has_arrived() && t > simulations[k].ending.t) {
          throw Error(fmt::format("{}: the solution does not reach t = {}: {}", rows_.name_of(row),
                                  rows_.times[row], simulator.explain(inputs[k], simulations[k])));
        }
        const auto stop = std::ranges::lower_bound(inputs[k].stops, t) - inputs[k].stops.begin();
        std::ranges::copy(simulations[k].values.row(static_cast<std::size_t>(stop)),
                          values.row(row).begin());
        if (!all_finite(values.row(row))) {
          throw Error(fmt::format("{}: an observed formula is not finite at t = {}. Remove the row",
                                  rows_.name_of(row), rows_.times[row]));
        }
      }
    }
    return {std::move(values), std::move(rows_.account)};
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

  SimulationInput input_for(const std::vector<std::size_t>& rows) {
    const std::string& label = rows_.labels[rows_.groups[rows[0]]];
    const std::optional<std::size_t> group =
        label.empty() && series_.experiments.size() == 1 ? 0 : series_.find_group(label);
    Vector member = series_.member(group.value_or(0), weights_);
    for (const auto& [name, place] : own_) {
      const auto column =
          static_cast<std::size_t>(std::ranges::find(given_, name) - given_.begin());
      const double value =
          column < given_.size() ? constant_in(rows_, rows, column, name) : std::nan("");
      if (std::isnan(value) && !group) {
        throw InputError(fmt::format(
            "{}: the series{} is not one of the fit, and has no value of {}. Give that in a column "
            "of its name, or name a fitted group in the column {}",
            rows_.name_of(rows[0]), series_.describe(label), quote(name),
            quote(series_.data.group)));
      }
      member[place] = std::isnan(value) ? member[place] : value;
    }
    const Vector& stops = stops_.emplace_back(stops_of(rows_, rows, series_.problem.axis));
    if (!subjects_.empty()) {
      return {std::move(member), stops.front(), stops,
              std::make_shared<Subject>(subjects_[rows_.groups[rows[0]]])};
    }
    const double begin = beginning_of(group, stops.front(), rows[0]);
    for (const std::size_t row : rows) {
      if (series_.problem.axis.inner(rows_.times[row]) < begin) {
        throw InputError(
            fmt::format("{}: t = {} comes before the series{} begins, at t = {}. Remove the row",
                        rows_.name_of(row), rows_.times[row], series_.describe(label),
                        series_.problem.axis.text(begin, 12)));
      }
    }
    return {std::move(member), begin, stops};
  }

  const MeasuredSeries& series_;
  const Vector& weights_;
  std::vector<OwnValue> own_;
  std::vector<std::string> given_;  ///< Those of them that the table has.
  SeriesRows rows_;
  std::vector<std::vector<std::size_t>> by_series_;
  std::deque<Vector> stops_;
  std::vector<Subject> subjects_;
  bool has_noted_ = false;
};

}  // namespace

Forecast forecast(const MeasuredSeries& series, const Vector& weights, const SeriesData& table,
                  const Backend& backend) {
  return Forecaster(series, weights, table).run(backend);
}

}  // namespace dagnet
