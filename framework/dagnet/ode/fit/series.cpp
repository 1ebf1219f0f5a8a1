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
        experiment.measurements.push_back({stop, q, value, rows.sigma(row, q), row});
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
    if (rows.groups[row] != SeriesRows::no_group) {
      range = {std::min(range.low, rows.times[row]), std::max(range.high, rows.times[row])};
    }
  }
  return range;
}

}  // namespace

double constant_in(const SeriesRows& rows, std::span<const std::size_t> chosen, std::size_t column,
                   const std::string& name) {
  double value = std::nan("");
  for (const std::size_t row : chosen) {
    const double own = rows.constants(row, column);
    if (!std::isnan(value + own) && own != value) {
      throw InputError(fmt::format(
          "{}: the column {} has {} here and {} earlier in the same series, and a formula can name "
          "only a column that is constant in each. Tell the experiments apart with "
          "'data.series.group', or give a signal that changes with time under 'problem.tables'",
          rows.name_of(row), quote(name), own, value));
    }
    value = std::isnan(own) ? value : own;
  }
  return value;
}

Vector stops_of(const SeriesRows& rows, std::span<const std::size_t> chosen, const TimeAxis& axis) {
  Vector stops = mapped(chosen, [&](std::size_t row) { return axis.inner(rows.times[row]); });
  std::ranges::sort(stops);
  stops.erase(std::unique(stops.begin(), stops.end()), stops.end());
  return stops;
}

MeasuredSeries::MeasuredSeries(SeriesData source, SeriesRows table, const Problem& equation,
                               std::optional<Range> given_interval)
    : data(std::move(source)),
      rows(std::move(table)),
      interval(given_interval && given_interval->high == infinity
                   ? Range{given_interval->low, std::max(given_interval->low, times_in(rows).high)}
                   : given_interval),
      // Records keep their own times, which differ by rounding units.
      problem(equation.restricted(data.has_records ? Range{0, std::max(times_in(rows).high, 1e-300)}
                                                   : interval.value_or(times_in(rows)))),
      columns(slice(names_of(problem.parameters), 0, problem.first_weight())),
      components(observed_components(problem)) {
  const TimeAxis& axis = problem.axis;
  const std::vector<Subject> subjects =
      data.has_records ? subjects_of(data, problem, columns, rows) : std::vector<Subject>();
  std::vector<std::vector<std::size_t>> by_group(rows.labels.size());
  std::vector<std::size_t> early;
  for (std::size_t row = 0; row < rows.groups.size(); ++row) {
    if (rows.groups[row] != SeriesRows::no_group) {
      const bool is_early = interval && axis.inner(rows.times[row]) < axis.inner(interval->low);
      (is_early ? early : by_group[rows.groups[row]]).push_back(row);
    }
  }
  if (!early.empty()) {
    leave_out_early_rows(early);
  }
  for (std::size_t group = 0; group < by_group.size(); ++group) {
    const std::vector<std::size_t>& own = by_group[group];
    if (own.empty()) {
      continue;
    }
    Experiment& experiment = experiments.emplace_back(Experiment{rows.labels[group], {}});
    for (const std::string& name : columns) {
      experiment.constants.push_back(constant_in(rows, own, experiment.constants.size(), name));
      if (std::isnan(experiment.constants.back())) {
        throw InputError(fmt::format("{}: the series{} has no value of {} in any row. Give it one",
                                     rows.name_of(own[0]), describe(experiment.label),
                                     quote(name)));
      }
    }
    experiment.subject = subjects.empty() ? nullptr : std::make_shared<Subject>(subjects[group]);
    experiment.stops = stops_of(rows, own, axis);
    experiment.begin = interval ? axis.inner(interval->low) : experiment.stops.front();
    add_measurements(rows, own, axis, experiment);
  }
  if (measurement_count() == 0) {
    throw InputError(fmt::format(
        "{}: every value is missing, so none is left to fit. Check 'data.series.missing'",
        file_name(data.path)));
  }
}

/// Such as samples before a dose. The equation says nothing of the time before its beginning.
void MeasuredSeries::leave_out_early_rows(const std::vector<std::size_t>& early) {
  const std::string text =
      fmt::format("{}: t = {} comes before the problem's interval, which begins at {}",
                  rows.name_of(early[0]), rows.times[early[0]], interval.value().low);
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
  const std::vector<std::size_t> first = without(places(0), {not_trained});
  WeightGroups groups{{}, without(first, without(first, places(1))), layout.count};
  for (std::size_t group = 0; group < experiments.size(); ++group) {
    groups.own.push_back(without(places(group), chained(groups.shared, std::array{not_trained})));
  }
  blocks = std::make_shared<const WeightGroups>(std::move(groups));
}

std::size_t MeasuredSeries::measurement_count() const {
  return total_of(mapped(experiments, [](const Experiment& e) { return e.measurements.size(); }));
}

Vector MeasuredSeries::member(std::size_t group, std::span<const double> weights) const {
  Vector values = experiments[group].constants;
  for (std::size_t b = 0; b < layout.blocks.size(); ++b) {
    const WeightBlock& own = problem.weights().blocks[b];
    const std::size_t first = layout.blocks[b].labels.empty() ? 0 : group * own.size;
    append(values, layout.blocks[b].values(weights).subspan(first, own.fixed ? 0 : own.size));
  }
  return values;
}

std::vector<std::size_t> MeasuredSeries::places(std::size_t group) const {
  std::vector<std::size_t> all;
  for (std::size_t b = 0; b < layout.blocks.size(); ++b) {
    const WeightBlock& own = problem.weights().blocks[b];
    const WeightBlock& block = layout.blocks[b];
    for (std::size_t i = 0; !own.fixed && i < own.size; ++i) {
      all.push_back(block.fixed ? not_trained
                                : block.offset + (block.labels.empty() ? 0 : group * own.size) + i);
    }
  }
  return all;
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
    if (t > axis.inner(interval->high) && !std::exchange(is_late, true)) {
      notes.push_back(
          {Note::Level::warning,
           fmt::format("{}: t = {} comes after the problem's interval, which ends at {}. "
                       "Such rows are fitted too; remove them if they should not be",
                       rows.name_of(row), rows.times[row], interval->high)});
    }
  }
  if (std::ranges::all_of(experiments,
                          [](const Experiment& e) { return e.stops.back() == e.begin; })) {
    throw InputError(fmt::format(
        "{}: no series has a row after its beginning, so the equation plays no part. Check "
        "'data.series.time' and 'data.series.group', or say where they begin with "
        "'problem.interval'",
        file_name(data.path)));
  }
}

}  // namespace dagnet
