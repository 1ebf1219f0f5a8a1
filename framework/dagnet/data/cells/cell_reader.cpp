#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include <fmt/format.h>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/data/cells/cell_reader.hpp>
#include <dagnet/data/cells/codes.hpp>
#include <dagnet/data/cells/kinds.hpp>

namespace dagnet {
namespace {

constexpr double no_value = std::numeric_limits<double>::quiet_NaN();
constexpr std::array<std::string_view, 4> usual_gaps{"", "NA", "NaN", "nan"};

/// A word without what people vary in it by mistake.
std::string spelling_of(std::string_view word) {
  std::string key = lower_case(narrowed(word));
  return key.erase(key.find_last_not_of(". ") + 1);
}

bool takes_times(const ColumnUse& use) {
  return !use.is_settled || !use.meaning.origin.empty();
}

}  // namespace

CellReader::CellReader(std::vector<Heading> headings, const CsvFormat& format,
                       NumberReader& numbers, TableNotes& notes)
    : format_(format), notes_(notes), numbers_(numbers), read_{Matrix(0, headings.size())} {
  for (Heading& heading : headings) {
    Column& column = columns_.emplace_back(Column{std::move(heading)});
    for (const std::string& word : column.use.meaning.classes) {
      column.words.emplace(composed(word), column.words.size());
      column.kind = Kind::words;
    }
  }
}

void CellReader::add_row(std::span<const std::string_view> cells, std::size_t line) {
  line_ = line;
  for (std::size_t j = 0; j < columns_.size(); ++j) {
    const bool is_missing =
        (format_.missing && std::ranges::count(*format_.missing, cells[j]) > 0) ||
        (format_.has_usual_gaps && std::ranges::count(usual_gaps, cells[j]) > 0);
    read_.values.entries.push_back(is_missing ? no_value : read_cell(columns_[j], cells[j]));
  }
  ++read_.values.rows;
  read_.lines.push_back(line);
}

void CellReader::refuse(const Column& column, const std::string& fault) const {
  notes_.fail(line_, fmt::format("row {}, column {}: {}", format_.rows_before + rows() + 1,
                                 quote(column.name), fault));
}

std::string CellReader::fault_of(const Column& column, std::string_view cell) const {
  const std::string declare =
      fmt::format("If it stands for no value, list {} under {}",
                  cell.empty() ? "\"\"" : quote(cell), notes_.key("missing"));
  if (cell.empty()) {
    return "the cell is empty. " + declare;
  }
  if (column.kind == Kind::words) {
    return fmt::format(
        "{} is no word, as the other classes are. {}; if it is a class, name all "
        "of them under 'data.classes'",
        quote(cell), declare);
  }
  const bool may_be_times = takes_times(column.use);
  if (may_be_times && format_.date_order.empty() && !parse_moment(cell) &&
      (parse_moment(cell, "dmy") || parse_moment(cell, "mdy"))) {
    return fmt::format(
        "{} is a date that ends with its year. Set {} to dmy if the "
        "day comes first, and to mdy if the month does",
        quote(cell), notes_.key("date_order"));
  }
  if (column.kind == Kind::times) {
    return fmt::format("{} is no date or time, as the cells above are. {}", quote(cell), declare);
  }
  if (parse_moment(cell, format_.date_order)) {
    return fmt::format("{} is a date or a time, and {} numbers. Give a number", quote(cell),
                       column.use.is_settled ? "this column takes" : "the cells above are");
  }
  const bool has_digit = cell.find_first_of("0123456789") != std::string_view::npos;
  std::string other;
  if (cell.starts_with('<') && !column.use.may_be_censored && !column.use.is_settled) {
    other = "; to fit a measurement that is only a limit, give its column an 'sd' under 'observe'";
  } else if (column.use.may_be_censored && !has_digit && !looks_missing(cell)) {
    other = "; if it stands for a value under a limit of detection, write that like <0.05";
  } else if (has_digit) {
    other = "; otherwise write a plain number like -1.5";
    other += may_be_times ? ", or a date like 2024-02-28" : "";
  } else if (!looks_missing(cell) && !column.use.is_settled && format_.section == "data") {
    other = "; if it is a class, name all of them under 'data.classes'";
  }
  return fmt::format("{} is not a finite number. {}{}", quote(cell), declare, other);
}

double CellReader::read_cell(Column& column, std::string_view cell) {
  const auto may_be = [&](Kind kind) {
    return column.kind == kind || column.kind == Kind::unknown;
  };
  if (may_be(Kind::numbers)) {
    const std::size_t entry = read_.values.entries.size();
    const bool is_censored = column.use.may_be_censored && cell.starts_with('<');
    if (const auto value = numbers_.read(is_censored ? trim(cell.substr(1)) : cell, line_, entry)) {
      column.kind = Kind::numbers;
      is_censored ? void(read_.censored.insert(entry)) : void();
      return *value;
    }
    const std::vector<std::string>& symbols = column.use.symbols;
    if (const auto found = std::ranges::find(symbols, cell); found != symbols.end()) {
      read_.symbols[entry] = static_cast<std::size_t>(found - symbols.begin());
      return no_value;
    }
  }
  if (may_be(Kind::words) && (column.use.may_be_words || !column.words.empty())) {
    return read_word(column, cell);
  }
  if (may_be(Kind::times) && takes_times(column.use)) {
    if (const auto moment = parse_moment(cell, format_.date_order)) {
      return read_time(column, cell, *moment);
    }
  }
  refuse(column, fault_of(column, cell));
}

double CellReader::read_time(Column& column, std::string_view cell, const DateTime& moment) {
  std::string& origin = column.use.meaning.origin;
  if (std::exchange(column.kind, Kind::times) == Kind::unknown) {
    origin = origin.empty() ? format_.time_origin : origin;
    column.first = column.earliest = parse_moment(origin).value_or(moment);
  }
  if (moment.kind != column.first.kind) {
    refuse(column,
           fmt::format("{} is {}, and {} is {}. Write all times alike", quote(cell),
                       name_of(moment.kind), origin.empty() ? "the first" : "the origin " + origin,
                       name_of(column.first.kind)));
  }
  column.earliest = moment.seconds_since(column.earliest) < 0 ? moment : column.earliest;
  return moment.seconds_since(column.first);
}

double CellReader::read_word(Column& column, std::string_view cell) {
  const std::string word = composed(replace_all(std::string(cell), "\"\"", "\""));
  if (const auto found = column.words.find(word); found != column.words.end()) {
    return static_cast<double>(found->second);
  }
  if (const auto& classes = column.use.meaning.classes; !classes.empty() && !cell.empty()) {
    refuse(column, fmt::format("{} is not among 'data.classes'; {} If it stands for no value, list "
                               "it under {}",
                               quote(word), suggest(word, classes), notes_.key("missing")));
  }
  if (looks_missing(cell) || parse_number(cell)) {
    refuse(column, fault_of(column, cell));
  }
  column.kind = Kind::words;
  return static_cast<double>(column.words.emplace(word, column.words.size()).first->second);
}

void CellReader::finish_numbers(std::size_t j) {
  Column& column = columns_[j];
  ColumnMeaning& meaning = column.use.meaning;
  Matrix& values = read_.values;
  for (const std::string& code : format_.missing.value_or(std::vector<std::string>())) {
    const double number = parse_number(code).value_or(number_with(code, ',').value_or(no_value));
    for (std::size_t i = 0; !std::isnan(number) && i < values.rows; ++i) {
      values(i, j) = values(i, j) == number ? no_value : values(i, j);
    }
  }
  const bool has_no_codes = format_.missing && format_.missing->empty();
  for (const auto& [code, row, count] :
       has_no_codes ? std::vector<SuspectedCode>() : suspected_codes(values, j)) {
    notes_.warn(read_.lines[row],
                fmt::format("row {}, column {}: {} looks like a code for a missing value{}, and is "
                            "read as a number. If it is one, list it under {}",
                            format_.rows_before + row + 1, quote(column.name), code,
                            count > 1 ? fmt::format(" ({} in all)", count_of(count, "row")) : "",
                            notes_.key("missing")));
  }
  if (!meaning.origin.empty()) {
    notes_.warn(0, fmt::format("column {} has numbers where the training table has times. They "
                               "are read as {} from {}",
                               quote(column.name), meaning.unit, meaning.origin));
  } else if (!column.use.is_settled) {
    meaning.unit = column.unit;
  } else if (!column.unit.empty() && !meaning.unit.empty() && column.unit != meaning.unit) {
    notes_.warn(0, fmt::format("column {} is in {}, and in the training table in {}. Its numbers "
                               "are not converted",
                               quote(column.name), quote(column.unit), quote(meaning.unit)));
  }
}

void CellReader::finish_times(std::size_t j) {
  const Column& column = columns_[j];
  ColumnMeaning& meaning = columns_[j].use.meaning;
  const bool is_clock = column.first.kind == DateTime::Kind::time_of_day;
  // All columns share one origin, so that their differences are durations.
  DateTime origin = column.first;
  for (const Column& other : columns_) {
    if (meaning.origin.empty() && other.kind == Kind::times && other.first.kind == origin.kind &&
        other.earliest.seconds_since(origin) < 0) {
      origin = other.earliest;
    }
  }
  meaning.origin = iso_text(origin);
  if (!seconds_in(meaning.unit)) {
    meaning.unit = !format_.time_unit.empty() ? format_.time_unit : (is_clock ? "seconds" : "days");
  }
  Matrix& values = read_.values;
  constexpr double half_a_day = 43'200;
  for (std::size_t i = 1; is_clock && i < values.rows; ++i) {
    if (values(i, j) < values(i - 1, j) - half_a_day) {
      notes_.warn(read_.lines[i],
                  fmt::format("row {}, column {}: the time goes back, and is read as one of the "
                              "same day. If midnight has passed, write the dates too",
                              i + 1, quote(column.name)));
      break;
    }
  }
  const double shift = origin.seconds_since(column.first);
  const double unit = seconds_in(meaning.unit).value();
  for (std::size_t i = 0; i < values.rows; ++i) {
    values(i, j) = (values(i, j) - shift) / unit;
  }
  notes_.remark(0, fmt::format("column {} is read as {} from {}{}", quote(column.name),
                               meaning.unit, meaning.origin, is_clock ? " (h:min:s)" : ""));
}

void CellReader::warn_of_spellings(const Column& column) {
  std::map<std::string, std::string> seen;
  for (const std::string& label : column.use.meaning.classes) {
    const std::optional<double> number = parse_number(label);
    const auto [other, is_new] =
        seen.emplace(number ? exact_text(*number) : spelling_of(label), label);
    if (column.use.has_groups && !is_new) {
      notes_.warn(0, fmt::format("column {} has both {} and {}, which are read as two groups. If "
                                 "they are one, spell them alike",
                                 quote(column.name), quote(other->second), quote(label)));
      return;
    }
  }
}

/// Numbers the classes in alphabetical order, which does not depend on that of the rows.
void CellReader::finish_words(std::size_t j) {
  Column& column = columns_[j];
  std::vector<std::string>& classes = column.use.meaning.classes;
  if (!classes.empty()) {
    warn_of_spellings(column);
    return;
  }
  std::vector<std::pair<std::string, std::string>> sorted;
  sorted.reserve(column.words.size());
  for (const auto& [word, seen] : column.words) {
    sorted.emplace_back(spelling_of(word), word);
  }
  std::ranges::sort(sorted);
  Vector places(sorted.size());
  for (std::size_t k = 0; k < sorted.size(); ++k) {
    if (k > 0 && sorted[k].first == sorted[k - 1].first) {
      notes_.fail(0,
                  fmt::format("column {} has both {} and {}. If they are one class, spell them "
                              "alike; if not, name all classes under 'data.classes'",
                              quote(column.name), quote(classes.back()), quote(sorted[k].second)));
    }
    places[column.words.at(sorted[k].second)] = static_cast<double>(k);
    classes.push_back(sorted[k].second);
  }
  for (std::size_t i = 0; i < read_.values.rows; ++i) {
    double& value = read_.values(i, j);
    value = std::isnan(value) ? value : places[static_cast<std::size_t>(value)];
  }
}

CsvColumns CellReader::finish() {
  read_.decimal = numbers_.settle(read_.values.entries, notes_);
  read_.values.entries.resize(rows() * columns_.size());
  for (std::size_t j = 0; j < columns_.size(); ++j) {
    if (columns_[j].kind == Kind::numbers) {
      finish_numbers(j);
    } else if (columns_[j].kind == Kind::times) {
      finish_times(j);
    } else if (columns_[j].kind == Kind::words) {
      finish_words(j);
    }
  }
  read_.meanings = mapped(columns_, [](const Column& column) { return column.use.meaning; });
  read_.notes = notes_.all();
  return std::move(read_);
}

}  // namespace dagnet
