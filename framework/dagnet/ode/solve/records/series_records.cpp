#include <cmath>

#include <fmt/format.h>

#include <dagnet/base/options.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/ode/solve/records/records_table.hpp>
#include <dagnet/ode/solve/records/series_records.hpp>

namespace dagnet {
namespace {

std::size_t row_of(const DataRecord& record, const SeriesRows& rows) {
  return static_cast<std::size_t>(std::ranges::lower_bound(rows.file.lines, record.line) -
                                  rows.file.lines.begin());
}

/// Records before a covariate's first value have that one too.
void fill_covariates(Subject& subject) {
  for (std::size_t k = subject.records.size(); k-- > 1;) {
    Vector& earlier = subject.records[k - 1].covariates;
    std::ranges::transform(earlier, subject.records[k].covariates, earlier.begin(),
                           [](double own, double later) { return std::isnan(own) ? later : own; });
  }
}

void settle_rows(Subject& subject, std::span<const std::size_t> own, SeriesRows& rows) {
  const DataRecord* seen = nullptr;
  double changed = -infinity;
  for (std::size_t k = 0; k < own.size(); ++k) {
    DataRecord& record = subject.records[k];
    const std::size_t row = own[k];
    if (k > 0 && rows.times[row] < std::nextafter(rows.times[own[k - 1]], -infinity)) {
      throw InputError(rows.name_of(row) +
                       ": in a fit, a reset cannot begin the clock again. Give these records an ID "
                       "of their own");
    }
    changed = record.is_dose || record.resets ? record.time : changed;
    if (record.time == changed) {
      rows.times[row] = std::nextafter(changed, infinity);
      record.time = record.is_dose || record.resets ? changed : rows.times[row];
    }
    std::ranges::copy(subject.records[0].covariates, rows.constants.row(row).begin());
    if (!record.is_observation) {
      std::ranges::fill(rows.observed.row(row), std::nan(""));
    } else if (const DataRecord* before = std::exchange(seen, &record);
               before != nullptr && before->time == record.time &&
               before->covariates != record.covariates) {
      throw InputError(rows.name_of(row) +
                       ": two observations at one time have different covariates. For several "
                       "quantities, give each a column of its own under 'data.series.observe'");
    }
  }
}

/// Counts the observations that have no value at all.
void account_for_gaps(const std::vector<Subject>& subjects, SeriesRows& rows) {
  std::vector<std::size_t> lines;
  for (const Subject& subject : subjects) {
    for (const DataRecord& record : subject.records) {
      const auto values = rows.observed.row(row_of(record, rows));
      if (record.is_observation && !values.empty() &&
          std::ranges::all_of(values, [](double y) { return std::isnan(y); })) {
        lines.push_back(record.line);
      }
    }
  }
  if (!lines.empty()) {
    rows.account.skipped_rows += lines.size();
    rows.account.notes.push_back(
        {Note::Level::remark,
         fmt::format("{}: {} without a value left out; the first is in line {}",
                     file_name(rows.file.path), count_of(lines.size(), "observation"), lines[0])});
  }
}

}  // namespace

std::vector<Subject> subjects_of(const SeriesData& data, const Problem& problem,
                                 const std::vector<std::string>& covariates, SeriesRows& rows) {
  const RecordsTable table(data.path, data.format);
  const std::vector<std::string> columns =
      mapped(covariates, [&](const std::string& name) { return data.column_of(name); });
  std::vector<Subject> subjects(rows.labels.size());
  std::vector<std::size_t> groups(rows.groups.size(), SeriesRows::no_group);
  for (auto& [subject, fault] :
       table.read({problem.state, columns, Vector(columns.size(), std::nan(""))})) {
    if (!fault.empty()) {
      throw InputError(fault);
    }
    const std::vector<std::size_t> own =
        mapped(subject.records, [&](const DataRecord& record) { return row_of(record, rows); });
    const std::size_t group = rows.groups.at(own[0]);
    if (group == SeriesRows::no_group || !subjects[group].records.empty()) {
      throw InputError(fmt::format("{}: the records of {} are not all together. Sort them by ID",
                                   rows.name_of(own[0]), quote(subject.id)));
    }
    fill_covariates(subject);
    settle_rows(subject, own, rows);
    std::ranges::for_each(own, [&](std::size_t row) { groups[row] = group; });
    subjects[group] = std::move(subject);
  }
  rows.groups = std::move(groups);
  account_for_gaps(subjects, rows);
  return subjects;
}

}  // namespace dagnet
