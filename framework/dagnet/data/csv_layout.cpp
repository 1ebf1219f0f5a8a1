#include <algorithm>
#include <cmath>
#include <optional>
#include <set>
#include <utility>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/data/cells/kinds.hpp>
#include <dagnet/data/csv_header.hpp>
#include <dagnet/data/csv_layout.hpp>

namespace dagnet {
namespace {

/// The next rows, each as a reader that stands on it.
std::vector<CsvRecords> rows_ahead(CsvRecords records, std::size_t most) {
  std::vector<CsvRecords> rows;
  while (rows.size() < most && records.next()) {
    if (!records.is_empty() && !records.is_comment()) {
      rows.push_back(records);
    }
  }
  return rows;
}

bool is_declared_missing(std::string_view cell, const CsvFormat& format) {
  return format.missing && std::ranges::count(*format.missing, cell) > 0;
}

/// Counted from 0; nothing unless every name is a whole number from 1 on.
std::vector<std::size_t> as_positions(const std::vector<std::string>& names) {
  std::vector<std::size_t> positions;
  for (const std::string& name : names) {
    if (name.empty() || name.size() > 6 || name[0] == '0' ||
        name.find_first_not_of("0123456789") != std::string::npos) {
      return {};
    }
    positions.push_back(std::stoul(name) - 1);
  }
  return positions;
}

/// The one that gives the most numbers, and then the fewest other cells. A comma comes late, since
/// it may be a decimal mark.
char likeliest_delimiter(std::string_view text) {
  char best = ',';
  std::pair<std::size_t, std::ptrdiff_t> highest;
  for (const char delimiter : std::string_view("\t;|, ")) {
    std::pair<std::size_t, std::ptrdiff_t> merit;
    for (const CsvRecords& row : rows_ahead({text, delimiter, 1}, 200)) {
      const std::size_t numbers = numbers_in(row);
      merit.first += numbers;
      merit.second -= numbers > 0 ? std::ssize(row.fields()) : 0;
    }
    if (merit > highest) {
      highest = merit;
      best = delimiter;
    }
  }
  return best;
}

CsvLayout without_header(std::string_view text, const std::vector<std::size_t>& positions,
                         const CsvFormat& format, TableNotes& notes) {
  CsvLayout layout{format.delimiter ? *format.delimiter : likeliest_delimiter(text)};
  const auto is_row = [&](const CsvRecords& row) {
    const auto& cells = row.fields();
    const auto is_value = [&](std::size_t j) {
      return j < cells.size() && (is_measure(cells[j]) || is_declared_missing(cells[j], format) ||
                                  (!cells[j].empty() && looks_missing(cells[j])));
    };
    return positions.empty() ? numbers_in(row) > 0 : std::ranges::any_of(positions, is_value);
  };
  const std::vector<CsvRecords> rows = rows_ahead({text, layout.delimiter, 1}, 200);
  if (rows.empty()) {
    notes.fail(1, "there are no rows. Add the data");
  }
  auto first = std::ranges::find_if(rows, is_row);
  first = first == rows.end() ? rows.begin() : first;
  if (first != rows.begin()) {
    layout.data_offset = first[-1].offset();
    layout.data_line = first[-1].next_line();
    notes.remark(0, fmt::format("passed over {} above the first row on line {}",
                                count_of(static_cast<std::size_t>(first - rows.begin()), "line"),
                                first->line()));
  }
  for (std::size_t j = 0; j < first->fields().size(); ++j) {
    layout.names.push_back(std::to_string(j + 1));
  }
  layout.units.resize(layout.names.size());
  return layout;
}

/// A line of numbers that has the expected names may as well be the first row.
void doubt_numbers_as_names(const CsvRecords& header, const std::vector<std::size_t>& positions,
                            TableNotes& notes) {
  const std::size_t cells = header.fields().size();
  if (std::ranges::max(positions) >= cells) {
    return;
  }
  const std::string choice =
      fmt::format("Set {} to {} if it is the header, and to 0 if the columns are positions",
                  notes.key("header_line"), header.line());
  if (numbers_in(header) == cells) {
    notes.fail(header.line(), "this line may be the header or a row. " + choice);
  }
  notes.warn(header.line(), "this line is read as the header, but may be a row. " + choice);
}

/// R writes a label before each row, and no name for it. So do a decimal comma without quotes and a
/// header that lacks its last name, which is why bare numbers count only if they number the rows.
bool find_row_names(const std::vector<CsvRecords>& rows, const CsvLayout& layout,
                    const std::vector<std::string>& expected, TableNotes& notes) {
  std::set<std::string_view> labels;
  bool quoted = true;
  bool words = true;
  bool counting = layout.delimiter != ',' && rows.size() > 1;
  bool is_filled = false;
  for (const CsvRecords& row : rows) {
    const std::string_view label = row.fields().front();
    if (row.fields().size() != layout.names.size() + 1 || !labels.insert(label).second) {
      return false;
    }
    quoted = quoted && row.begins_with_quote();
    words = words && !is_measure(label);
    counting = counting && label == std::to_string(labels.size());
    is_filled = is_filled || !row.fields().back().empty();
  }
  if (!is_filled || !(quoted || words || counting)) {
    return false;
  }
  const std::string text =
      "each row has one cell more than the header, so its first is read as a "
      "label";
  if (words ? std::ranges::count(expected, layout.names.front()) > 0 : quoted) {
    notes.remark(0, text);
  } else {
    notes.warn(0, text + ". If that is right, set " + notes.key("row_names") + " to true");
  }
  return true;
}

/// Whether a row has no number, and words where the row `below` has numbers. One such word may be
/// a slip, unless it is a unit.
bool heads_with_units(const CsvRecords& row, const CsvRecords& below, const CsvFormat& format) {
  const auto& cells = row.fields();
  std::size_t words = 0;
  std::size_t units = 0;
  for (std::size_t j = 0; j < std::min(cells.size(), below.fields().size()); ++j) {
    if (!is_measure(below.fields()[j]) || looks_missing(cells[j]) ||
        is_declared_missing(cells[j], format)) {
      continue;
    }
    if (is_unit(cells[j])) {
      ++units;
    } else if (cells[j].find_first_of("0123456789") < 2) {
      return false;  // Like "3 kg" or "<0.1".
    } else {
      ++words;
    }
  }
  return units > 0 || words > 1;
}

/// Passes over the rows of units, and returns those that are left.
std::vector<CsvRecords> pass_units(std::vector<CsvRecords> rows, const CsvFormat& format,
                                   CsvLayout& layout, TableNotes& notes) {
  constexpr std::ptrdiff_t most = 3;
  const auto data =
      std::ranges::find_if(rows, [](const CsvRecords& row) { return numbers_in(row) > 0; });
  auto row = rows.begin();
  for (; data != rows.end() && row != data && row - rows.begin() < most &&
         heads_with_units(*row, *data, format);
       ++row) {
    const std::vector<std::string> cells(row->fields().begin(), row->fields().end());
    if (row == rows.begin() && cells.size() == layout.names.size()) {
      layout.units = cells;
    }
    notes.remark(row->line(), "passed over a row of units: " + quote(join(cells, ", ")));
    layout.data_offset = row->offset();
    layout.data_line = row->next_line();
  }
  rows.erase(rows.begin(), row);
  return rows;
}

CsvLayout below_header(std::string_view text, const CsvHeader& header, TableNotes& notes) {
  const CsvRecords& records = header.records;
  CsvLayout layout{.delimiter = header.delimiter,
                   .header_line = records.line(),
                   .header_is_doubtful = records.is_comment() || numbers_in(records) > 0,
                   .data_offset = records.offset(),
                   .data_line = records.next_line()};
  for (const std::string_view field : records.fields()) {
    layout.names.push_back(replace_all(std::string(field), "\"\"", "\""));
  }
  if (layout.delimiter == ' ' && layout.names.size() > 1 && layout.names.front() == "#") {
    layout.names.erase(layout.names.begin());  // As NumPy and gnuplot write it.
  }
  layout.units.resize(layout.names.size());
  CsvRecords above(text, layout.delimiter, 1);
  std::size_t passed = 0;
  while (above.next() && above.line() < layout.header_line) {
    passed += above.is_empty() ? 0U : 1U;
  }
  if (passed > 0) {
    notes.remark(0, fmt::format("passed over {} above the header on line {}",
                                count_of(passed, "line"), layout.header_line));
  }
  return layout;
}

}  // namespace

CsvLayout find_layout(std::string_view text, const std::vector<std::string>& expected,
                      const CsvFormat& format, TableNotes& notes) {
  const std::vector<std::size_t> positions = as_positions(expected);
  if (format.header_line == 0) {
    return without_header(text, positions, format, notes);
  }
  const std::optional<CsvHeader> header = find_header(text, expected, format);
  if (!header) {
    notes.fail(format.header_line.value_or(1),
               format.header_line ? "there is no header here. Mend " + notes.key("header_line")
                                  : "the file is empty. Add a header and the rows");
  }
  if (!positions.empty() && !format.header_line) {
    const auto is_named = [&](const std::string& name) {
      return std::ranges::count(header->records.fields(), name) > 0;
    };
    if (std::ranges::all_of(expected, is_named)) {
      doubt_numbers_as_names(header->records, positions, notes);
    } else if (TableNotes own = notes; std::ranges::max(positions) <
                                       without_header(text, positions, format, own).names.size()) {
      notes.remark(0, "the columns are taken by their positions");
      return without_header(text, positions, format, notes);
    }
  }
  CsvLayout layout = below_header(text, *header, notes);
  if (layout.names.size() == 1 && !format.delimiter && format.decimal == layout.delimiter) {
    CsvFormat one_column = format;
    one_column.delimiter = ';';
    return find_layout(text, expected, one_column, notes);
  }
  const std::vector<CsvRecords> rows =
      pass_units(rows_ahead(header->records, 20), format, layout, notes);
  layout.has_row_names = format.row_names ? *format.row_names
                                          : !header->records.is_comment() &&
                                                find_row_names(rows, layout, expected, notes);
  return layout;
}

}  // namespace dagnet
