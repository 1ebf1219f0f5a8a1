#include <cmath>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/options.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/ode/fit/series.hpp>
#include <dagnet/ode/solve/records/series_records.hpp>

namespace dagnet {
namespace {

void add_measurements(const SeriesRows& rows, std::span<const std::size_t> chosen,
                      const TimeAxis& axis, Experiment& experiment) {
  const Vector& stops = experiment.stops;
  Matrix counts(stops.size(), rows.observed.columns);
  experiment.means = counts;
  for (const std::size_t row : chosen) {
    const auto stop = static_cast<std::size_t>(
        std::ranges::lower_bound(stops, axis.inner(rows.times[row])) - stops.begin());
    for (std::size_t q = 0; q < rows.observed.columns; ++q) {
      if (const double value = rows.observed(row, q); !std::isnan(value)) {
        experiment.measurements.push_back(
            {stop, q, value, rows.sigma(row, q), row,
             rows.censored.contains(row * rows.observed.columns + q)});
        experiment.means(stop, q) += value;
        ++counts(stop, q);
      }
    }
  }
  std::ranges::stable_sort(experiment.measurements, {}, &Measurement::stop);
  std::ranges::transform(
      experiment.means.entries, counts.entries, experiment.means.entries.begin(),
      [](double sum, double count) { return count > 0 ? sum / count : std::nan(""); });
}

Range times_in(const SeriesRows& rows) {
  Range range{infinity, -infinity};
  for (std::size_t row = 0; row < rows.times.size(); ++row) {
    if (rows.groups[row] != SeriesRows::no_group && rows.times[row] < infinity) {
      range = {std::min(range.low, rows.times[row]), std::max(range.high, rows.times[row])};
    }
  }
  return range.low <= range.high ? range : Range{0, 1};
}

/// One without length would leave a steady state no time to measure its age by.
std::optional<Range> completed(std::optional<Range> interval, const SeriesRows& rows) {
  if (interval && interval->high == infinity) {
    const double last = times_in(rows).high;
    interval->high = last > interval->low ? last : interval->low + 1;
  }
  return interval;
}

}  // namespace

Vector Experiment::member(std::span<const double> weights) const {
  return mapped(parameters, [&](const ParameterValue& value) { return value.at(weights); });
}

double Experiment::end() const {
  const auto after = std::ranges::lower_bound(stops, infinity);
  return after == stops.begin() ? begin : after[-1];
}

ParameterValue cell_of(const SeriesRows& rows, std::size_t row, std::size_t column) {
  const auto named = rows.weights.find(row * rows.constants.columns + column);
  return named != rows.weights.end() ? ParameterValue{0, named->second}
                                     : ParameterValue{rows.constants(row, column)};
}

ParameterValue constant_in(const SeriesRows& rows, std::span<const std::size_t> chosen,
                           std::size_t column, const std::string& name) {
  ParameterValue value{std::nan("")};
  const auto text = [](ParameterValue x) {
    return x.is_trained() ? "a weight" : exact_text(x.number);
  };
  for (const std::size_t row : chosen) {
    const ParameterValue own = cell_of(rows, row, column);
    if (!value.is_missing() && !own.is_missing() && own != value) {
      throw InputError(fmt::format(
          "{}: the column {} has {} here and {} earlier in the same series, and the equation can "
          "name "
          "only a column that is constant in each. Tell the experiments apart with "
          "'data.series.group', or give a signal that changes with time under 'problem.tables'",
          rows.name_of(row), quote(name), text(own), text(value)));
    }
    value = own.is_missing() ? value : own;
  }
  return value;
}

Vector stops_of(const SeriesRows& rows, std::span<const std::size_t> chosen, const TimeAxis& axis) {
  Vector stops = mapped(chosen, [&](std::size_t row) { return axis.inner(rows.times[row]); });
  std::ranges::sort(stops);
  stops.erase(std::unique(stops.begin(), stops.end()), stops.end());
  return stops;
}

MeasuredSeries::MeasuredSeries(SeriesData source, SeriesRows table, const SeriesModel& model)
    : data(std::move(source)),
      rows(std::move(table)),
      interval(completed(model.interval, rows)),
      // Records keep their own times, which differ by rounding units.
      problem(model.equation.restricted(data.has_records
                                            ? Range{0, std::max(times_in(rows).high, 1e-300)}
                                            : interval.value_or(times_in(rows)))),
      quantities(slice(problem.outputs, 0, model.observed.size())),
      observed(model.observed),
      columns(slice(names_of(problem.parameters), 0, problem.first_weight())),
      components(slice(observed_components(problem), 0, observed.size())) {
  const TimeAxis& axis = problem.axis;
  const std::vector<Subject> subjects =
      data.has_records ? subjects_of(data, problem, columns, rows) : std::vector<Subject>();
  const std::vector<Condition> conditions = mapped(rows.labels, model.condition_of);
  std::vector<std::vector<std::size_t>> by_group(rows.labels.size());
  std::vector<std::size_t> early;
  for (std::size_t row = 0; row < rows.groups.size(); ++row) {
    if (rows.groups[row] != SeriesRows::no_group) {
      const std::optional<double> begin = conditions[rows.groups[row]].begin;
      const bool is_early = (begin || interval) && axis.inner(rows.times[row]) <
                                                       axis.inner(begin ? *begin : interval->low);
      if (rows.times[row] == infinity &&
          (data.has_records || problem.has_delays() || axis.direction < 0)) {
        throw InputError(rows.name_of(row) +
                         ": no steady state is sought with records, with delays, or backward in "
                         "time. Give a late time instead");
      }
      (is_early ? early : by_group[rows.groups[row]]).push_back(row);
    }
  }
  if (!early.empty()) {
    leave_out_early_rows(early);
  }
  find_row_columns(by_group);
  for (std::size_t group = 0; group < by_group.size(); ++group) {
    if (!by_group[group].empty()) {
      experiments.push_back(experiment_of(rows.labels[group], by_group[group], conditions[group]));
      experiments.back().subject =
          subjects.empty() ? nullptr : std::make_shared<Subject>(subjects[group]);
    }
  }
  if (measurement_count() == 0) {
    throw InputError(fmt::format(
        "{}: every value is missing, so none is left to fit. Check 'data.series.missing'",
        file_name(data.path)));
  }
}

/// They are those that differ within a group, and that only the observed formulas name.
void MeasuredSeries::find_row_columns(const std::vector<std::vector<std::size_t>>& by_group) {
  const std::vector<bool> is_of_solution = parameters_of_solution(problem);
  for (std::size_t k = 0; k < rows.constants.columns; ++k) {
    const auto differs = [&](const std::vector<std::size_t>& own) {
      const auto given =
          filtered(mapped(own, [&](std::size_t row) { return cell_of(rows, row, k); }),
                   std::not_fn(&ParameterValue::is_missing));
      return std::ranges::adjacent_find(given, std::not_equal_to()) != given.end();
    };
    if (!is_of_solution[k] && (!data.quantity.empty() || std::ranges::any_of(by_group, differs))) {
      row_columns.push_back(k);
    }
  }
}

Experiment MeasuredSeries::experiment_of(const std::string& label,
                                         const std::vector<std::size_t>& own,
                                         const Condition& condition) const {
  Experiment experiment{label, std::vector<ParameterValue>(rows.constants.columns)};
  for (std::size_t k = 0; k < rows.constants.columns; ++k) {
    if (std::ranges::count(row_columns, k) > 0) {
      continue;
    }
    experiment.parameters[k] = constant_in(rows, own, k, columns[k]);
    if (experiment.parameters[k].is_missing()) {
      throw InputError(fmt::format("{}: the series{} has no value of {} in any row. Give it one",
                                   rows.name_of(own[0]), describe(label), quote(columns[k])));
    }
  }
  append(experiment.parameters, condition.values);
  experiment.equilibrates = condition.equilibrates;
  experiment.stops = stops_of(rows, own, problem.axis);
  const double first = experiment.stops[0] < infinity ? experiment.stops[0] : problem.interval.low;
  experiment.begin = condition.begin || interval
                         ? problem.axis.inner(condition.begin ? *condition.begin : interval->low)
                         : first;
  add_measurements(rows, own, problem.axis, experiment);
  for (const Measurement& m : experiment.measurements) {
    append(experiment.of_rows,
           mapped(row_columns, [&](std::size_t k) { return cell_of(rows, m.row, k); }));
  }
  return experiment;
}

ParameterValue MeasuredSeries::placed(ParameterValue value) const {
  if (!value.is_trained()) {
    return value;
  }
  const WeightBlock& block = *find_named(layout.blocks, data.weights[value.weight]);
  return block.fixed ? ParameterValue{block.start[0]} : ParameterValue{0, block.offset};
}

void MeasuredSeries::place_weights(WeightLayout all) {
  layout = std::move(all);
  std::vector<bool> is_trained(problem.parameters.size());
  for (std::size_t group = 0; group < experiments.size(); ++group) {
    Experiment& own = experiments[group];
    for (std::vector<ParameterValue>* values : {&own.parameters, &own.of_rows}) {
      *values = mapped(*values, [&](ParameterValue value) { return placed(value); });
    }
    for (std::size_t b = 0; b < layout.blocks.size(); ++b) {
      const WeightBlock& single = problem.weights().blocks[b];
      const WeightBlock& block = layout.blocks[b];
      const std::size_t first = block.labels.empty() ? 0 : group * single.size;
      for (std::size_t i = first; !single.fixed && i < first + single.size; ++i) {
        own.parameters.push_back(block.fixed ? ParameterValue{block.start[i]}
                                             : ParameterValue{0, block.offset + i});
      }
    }
    for (std::size_t k = 0; k < is_trained.size(); ++k) {
      is_trained[k] = is_trained[k] || own.parameters[k].is_trained();
    }
  }
  const std::vector<bool> is_of_solution = parameters_of_solution(problem);
  std::vector<bool> is_static(is_trained.size());
  std::vector<bool> changes(is_trained.size());
  for (std::size_t k = 0; k < is_trained.size(); ++k) {
    changes[k] = data.has_records && k < columns.size();
    is_static[k] = std::ranges::count(row_columns, k) > 0 || (is_trained[k] && !is_of_solution[k]);
    varied.insert(varied.end(), is_trained[k] && is_of_solution[k] ? 1 : 0, k);
  }
  formulas.emplace(problem, observed, is_static, changes);
  for (const Experiment& own : experiments) {
    for (std::size_t i = 0; i < own.of_rows.size(); ++i) {
      const Measurement& m = own.measurements[i / row_columns.size()];
      const std::size_t k = row_columns[i % row_columns.size()];
      if (own.of_rows[i].is_missing() &&
          std::ranges::count(formulas->quantities[m.quantity].parameters, k) > 0) {
        throw InputError(
            fmt::format("{}: {} has no value, and the formula for {} needs one. Give it one",
                        rows.name_of(m.row), quote(columns[k]), quote(quantities[m.quantity])));
      }
    }
  }
}

/// Such as samples before a dose. The equation says nothing of the time before its beginning.
void MeasuredSeries::leave_out_early_rows(const std::vector<std::size_t>& early) {
  const std::string text =
      fmt::format("{}: t = {} comes before {}", rows.name_of(early[0]), rows.times[early[0]],
                  interval && problem.axis.inner(rows.times[early[0]]) < problem.interval.low
                      ? fmt::format("the problem's interval, which begins at {}", interval->low)
                      : "its condition begins");
  for (const std::size_t row : early) {
    rows.groups[row] = SeriesRows::no_group;
  }
  if (std::ranges::count(rows.groups, SeriesRows::no_group) == std::ssize(rows.groups)) {
    throw InputError(text + ", and so do all rows. Begin that earlier");
  }
  rows.account.skipped_rows += early.size();
  rows.account.notes.push_back(
      {Note::Level::warning,
       fmt::format("{}. {} left out for that", text,
                   early.size() == 1 ? "That row is" : count_of(early.size(), "row") + " are")});
}

bool MeasuredSeries::has_layers() const {
  return !problem.text().network.nodes.empty() &&
         std::ranges::any_of(problem.weights().blocks, [](const WeightBlock& block) {
           return !block.fixed && block.shape.size() == 2;
         });
}

bool MeasuredSeries::has_weights_of_groups() const {
  return std::ranges::any_of(layout.blocks, [](const WeightBlock& block) {
    return !block.fixed && !block.labels.empty();
  });
}

void MeasuredSeries::find_blocks() {
  // Up to here, a dense factor takes no time, and gives all correlations.
  constexpr std::size_t most_dense = 200;
  if (!has_weights_of_groups() || experiments.size() < 2 || layout.count <= most_dense ||
      weights() > limits::modest_weights) {
    return;
  }
  WeightGroups groups{std::vector<std::vector<std::size_t>>(experiments.size()), {}, layout.count};
  for (const WeightBlock& block : layout.blocks) {
    for (std::size_t i = 0; !block.fixed && i < block.size; ++i) {
      (block.labels.empty() ? groups.shared : groups.own[i / (block.size / experiments.size())])
          .push_back(block.offset + i);
    }
  }
  blocks = std::make_shared<const WeightGroups>(std::move(groups));
}

std::size_t MeasuredSeries::measurement_count() const {
  return total_of(mapped(experiments, [](const Experiment& e) { return e.measurements.size(); }));
}

std::optional<std::size_t> MeasuredSeries::find_group(const std::string& label) const {
  auto found = std::ranges::find(experiments, label, &Experiment::label);
  if (found == experiments.end() && parse_number(label)) {
    found = std::ranges::find(experiments, parse_number(label),
                              [](const Experiment& e) { return parse_number(e.label); });
  }
  return found == experiments.end() ? std::nullopt
                                    : std::optional<std::size_t>(found - experiments.begin());
}

std::string MeasuredSeries::describe(const std::string& label) const {
  return label.empty() ? "" : one_line(fmt::format(" of {} {}", data.group, label));
}

void MeasuredSeries::require_fit_to_train(std::vector<Note>& notes) const {
  const TimeAxis& axis = problem.axis;
  bool is_late = false;
  for (std::size_t row = 0; interval && row < rows.times.size(); ++row) {
    const double t = axis.inner(rows.times[row]);
    if (t > axis.inner(interval->high) && t < infinity && !std::exchange(is_late, true)) {
      notes.push_back(
          {Note::Level::warning,
           fmt::format("{}: t = {} comes after the problem's interval, which ends at {}. "
                       "Such rows are fitted too; remove them if they should not be",
                       rows.name_of(row), rows.times[row], interval->high)});
    }
  }
  for (const Experiment& experiment : experiments) {
    for (const Measurement& m : experiment.measurements) {
      if (m.value <= 0 && is_of_logarithm(observed[m.quantity].distribution) &&
          !observed[m.quantity].below) {
        throw InputError(fmt::format(
            "{}: {} is {}, and its noise is one of logarithms. Remove the value, or give its limit "
            "of detection under 'below'",
            rows.name_of(m.row), quote(quantities[m.quantity]), m.value));
      }
    }
  }
  if (!interval && !problem.equilibration &&
      std::ranges::all_of(experiments,
                          [](const Experiment& e) { return e.stops.back() == e.begin; })) {
    throw InputError(fmt::format(
        "{}: no series has a row after its beginning, so the equation plays no part. Check "
        "'data.series.time' and 'data.series.group', or say where they begin with "
        "'problem.interval'",
        file_name(data.path)));
  }
}

}  // namespace dagnet
