#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/lists.hpp>
#include <dagnet/base/options.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/data/csv_series.hpp>

namespace dagnet {
namespace {

CsvFile open_series(const SeriesData& data, const std::vector<std::string>& hoped_for) {
  std::vector<std::string> names =
      chained(std::vector{data.time, data.group, data.quantity, data.value}, hoped_for);
  for (const auto& [observed, columns] : data.sigma) {
    append(names, columns);
  }
  std::erase_if(names, [&](const std::string& name) {
    return name.empty() ||
           (data.format.header_line == 0 && !data.columns.contains(name) && !parse_number(name));
  });
  names = mapped(names, [&](const auto& name) { return data.column_of(name); });
  return data.rows ? CsvFile(data.path, *data.rows, names, data.format)
                   : CsvFile::open(data.path, names, data.format);
}

Matrix columns_from(const Matrix& values, std::size_t first, std::size_t count) {
  Matrix part(0, count);
  for (std::size_t row = 0; row < values.rows; ++row) {
    part.append_row(values.row(row).subspan(first, count));
  }
  return part;
}

/// Leaves out each value that lacks its uncertainty, its time or its group, and counts them. In a
/// long table, a row is expected to have only the quantity that it names. Which records are
/// expected to have values is not known here.
void account_for_gaps(SeriesRows& rows, const std::vector<std::string>& observed,
                      const Vector& named, bool are_records) {
  std::size_t values = 0;
  std::size_t first = 0;
  for (std::size_t row = 0; row < rows.times.size(); ++row) {
    const std::size_t before = values;
    for (std::size_t q = 0; q < observed.size(); ++q) {
      const double sigma = rows.sigma(row, q);
      if (rows.groups[row] == SeriesRows::no_group || std::isnan(rows.observed(row, q) + sigma)) {
        rows.observed(row, q) = std::nan("");
        values += !are_records && (named.empty() || named[row] == static_cast<double>(q)) ? 1U : 0U;
      } else if (!(sigma > 0) || !std::isfinite(1 / sigma)) {
        throw InputError(fmt::format(
            "{}: {} is no uncertainty of {}. Those of 'data.series.sigma' must be above 0",
            rows.name_of(row), sigma, quote(observed[q])));
      }
    }
    if ((values > before || rows.groups[row] == SeriesRows::no_group) &&
        rows.account.skipped_rows++ == 0) {
      first = row;
    }
  }
  if (rows.account.skipped_rows > 0) {
    rows.account.notes.push_back(
        {Note::Level::remark,
         fmt::format(
             "{}: {}; the first is row {}", file_name(rows.file.path),
             observed.empty()
                 ? count_of(rows.account.skipped_rows, "row") + " left empty for a missing value"
                 : fmt::format("{} left out as missing, in {}", count_of(values, "value"),
                               count_of(rows.account.skipped_rows, "row")),
             first + 1)});
  }
}

/// The columns that are read, end to end.
struct SeriesColumns {
  std::size_t observed;  ///< How many follow the time. In a long table it is one for all.
  std::size_t constants;
  std::vector<std::size_t> sigmas = {};  ///< For each quantity, or 0.
  std::size_t quantity = 0;              ///< Or 0.
  std::size_t group = 0;                 ///< Or 0.
};

void take_rows(const CsvColumns& read, const SeriesColumns& columns, SeriesRows& rows) {
  const std::size_t quantities = columns.sigmas.size();
  rows.observed = Matrix(read.values.rows, quantities);
  rows.constants = columns_from(read.values, 1 + columns.observed, columns.constants);
  rows.sigma = Matrix(0, quantities);
  for (std::size_t row = 0; row < read.values.rows; ++row) {
    const std::span<const double> cells = read.values.row(row);
    const std::size_t first = row * cells.size();
    const double group = columns.group > 0 ? cells[columns.group] : 0;
    rows.times.push_back(read.symbols.contains(first) ? infinity : cells[0]);
    rows.groups.push_back(std::isnan(rows.times.back() + group) ? SeriesRows::no_group
                                                                : static_cast<std::size_t>(group));
    rows.sigma.append_row(
        mapped(columns.sigmas, [&](std::size_t j) { return j == 0 ? 1 : cells[j]; }));
    for (std::size_t q = 0; q < quantities; ++q) {
      const std::size_t j = columns.quantity > 0 ? 1 : 1 + q;
      const bool is_there =
          columns.quantity == 0 || cells[columns.quantity] == static_cast<double>(q);
      rows.observed(row, q) = is_there ? cells[j] : std::nan("");
      if (is_there && read.censored.contains(first + j)) {
        rows.censored.insert(row * quantities + q);
      }
    }
  }
  for (const auto& [entry, symbol] : read.symbols) {
    if (const std::size_t j = entry % read.values.columns; j > 0) {
      rows.weights[entry / read.values.columns * columns.constants + j - 1 - columns.observed] =
          symbol;
    }
  }
}

}  // namespace

std::string SeriesRows::name_of(std::size_t row) const {
  return fmt::format("{}: row {}", file_place(file.path, file.lines[row]), row + 1);
}

std::string SeriesData::column_of(const std::string& name) const {
  const auto found = columns.find(name);
  return found != columns.end() ? found->second : name;
}

SeriesFile::SeriesFile(SeriesData data, const std::vector<std::string>& hoped_for)
    : data_(std::move(data)), file_(open_series(data_, hoped_for)) {}

std::size_t SeriesFile::place_of(const std::string& name, const char* role) const {
  if (const std::optional<std::size_t> place = file_.find(data_.column_of(name))) {
    return *place;
  }
  throw InputError(fmt::format("{} has no column {} {}. {}", file_name(data_.path),
                               quote(data_.column_of(name)), role, column_advice()));
}

std::vector<std::string> SeriesFile::quantities() const {
  return file_.labels_in(place_of(data_.quantity, "for 'data.series.quantity'"),
                         EmptyRows::passed_over);
}

std::vector<std::string> SeriesFile::cells_of(const std::string& name) const {
  auto [cells, lines] =
      file_.texts_in({place_of(name, "to read")}, EmptyRows::kept, limits::samples);
  return std::move(cells);
}

SeriesRows SeriesFile::read(const std::vector<std::string>& observed,
                            const std::vector<std::string>& constants,
                            const TableMeaning* earlier) const {
  const EmptyRows empty_rows = earlier != nullptr ? EmptyRows::kept : EmptyRows::passed_over;
  std::vector<std::string> names;
  std::vector<std::size_t> places;
  std::vector<ColumnUse> uses;
  const auto add = [&](const std::string& name, const char* role) {
    places.push_back(place_of(names.emplace_back(name), role));
    const bool is_known = earlier != nullptr && earlier->columns.contains(name);
    uses.push_back({is_known ? earlier->columns.at(name) : ColumnMeaning(), earlier != nullptr});
    return places.size() - 1;
  };
  add(data_.time, "for the times, which 'data.series.time' names");
  uses[0].symbols = {"inf", "Inf", "INF", "infinity", "Infinity"};
  const bool is_long = !data_.quantity.empty() && !observed.empty();
  for (const std::string& name : is_long ? std::vector{data_.value} : observed) {
    const std::size_t j = add(name, is_long ? "for 'data.series.value'" : "to observe");
    uses[j].may_be_censored = data_.has_likelihood;
  }
  SeriesColumns columns{names.size() - 1, constants.size()};
  for (const std::string& name : constants) {
    const std::size_t j = add(name, "for a formula");
    uses[j].symbols = data_.weights;
  }
  const std::size_t with_meaning = names.size();
  columns.sigmas = mapped(observed, [&](const std::string& name) {
    const std::vector<std::string> own = texts_for(data_.sigma, name);
    return own.empty() || own[0].empty() ? 0 : add(own[0], "of uncertainties");
  });

  SeriesRows rows{{data_.path, {}}, {""}};
  if (is_long) {
    columns.quantity = add(data_.quantity, "for 'data.series.quantity'");
    uses.back() = {.meaning = {distinct(chained(observed, quantities()))}};
  }
  if (!data_.group.empty() && (earlier == nullptr || has(data_.group))) {
    columns.group = add(data_.group, "for the groups");
    rows.labels = file_.labels_in(places.back(), empty_rows);
    uses.back() = {.meaning = {rows.labels}, .has_groups = true};
  }
  CsvColumns read = file_.read(places, uses, empty_rows);
  rows.file.lines = std::move(read.lines);
  take_rows(read, columns, rows);
  rows.account.meaning.decimal = read.decimal;
  for (std::size_t j = 0; j < with_meaning; ++j) {
    if (!read.meanings[j].is_plain()) {
      rows.account.meaning.columns[names[j]] = read.meanings[j];
    }
  }
  rows.account.notes = std::move(read.notes);
  rows.account.unread_columns = std::move(read.unread_columns);
  account_for_gaps(rows, observed,
                   is_long ? columns_from(read.values, columns.quantity, 1).entries : Vector(),
                   data_.has_records);
  return rows;
}

}  // namespace dagnet
