#include <algorithm>
#include <array>
#include <set>
#include <utility>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/data/csv.hpp>
#include <dagnet/data/csv_header.hpp>

namespace dagnet {
namespace {

[[noreturn]] void fail(const std::string& file, std::size_t line, const std::string& message) {
  throw InputError(fmt::format("{}:{}: {}", one_line(file), line, message));
}

/// Like 1,234 or 12.500, where the mark may as well set off thousands.
bool could_be_grouped(std::string_view cell, char mark) {
  cell.remove_prefix(std::min(cell.find_first_of("0123456789"), cell.size()));
  const std::size_t place = cell.find(mark);
  return place >= 1 && place <= 3 && cell.size() == place + 4 && cell[0] != '0' &&
         cell.find_first_not_of("0123456789", place + 1) == std::string_view::npos;
}

/// Like #N/A, #DIV/0! or the German #NV.
bool is_spreadsheet_error(std::string_view cell) {
  return cell.size() > 2 && cell.size() < 12 && cell[1] >= 'A' &&
         cell.find_first_not_of("#ABCDEFGHIJKLMNOPQRSTUVWXYZ/0!?") == std::string_view::npos &&
         (cell.ends_with('!') || cell.ends_with('?') || cell == "#N/A" || cell == "#NV");
}

/// Reads cells as numbers, and keeps the evidence for the file's decimal mark.
class NumberReader {
 public:
  NumberReader(const std::string& file, std::optional<char> decimal, char delimiter)
      : file_(file), decimal_(decimal), delimiter_(delimiter) {}

  std::optional<double> read(std::string_view cell, std::size_t line) {
    const bool comma = cell.find(',') != std::string_view::npos;
    const std::optional<double> value = comma ? with_decimal_comma(cell) : parse_number(cell);
    Evidence& evidence = comma ? commas_ : points_;
    if (value && !evidence.is_sure && (comma || cell.find('.') != std::string_view::npos)) {
      const bool is_sure = !could_be_grouped(cell, comma ? ',' : '.');
      if (evidence.line == 0 || is_sure) {
        evidence = {line, std::string(cell), is_sure};
      }
    }
    return value;
  }

  /// Throws unless all numbers agree on one mark, which none can have meant for thousands.
  void settle() const {
    const Evidence& odd = decimal_ == ',' ? points_ : commas_;
    if (odd.line > 0 && (decimal_ || points_.line > 0)) {
      fail(file_, odd.line,
           fmt::format(
               "{} does not have the decimal mark of {}. Use one mark, and none for thousands",
               quote(odd.cell),
               decimal_ ? "'data.decimal'"
                        : fmt::format("{} on line {}", quote(points_.cell), points_.line)));
    }
    // Files with semicolons mostly come from places where a point sets off thousands.
    const Evidence& doubtful = commas_.line > 0 || delimiter_ != ';' ? commas_ : points_;
    if (!decimal_ && doubtful.line > 0 && !doubtful.is_sure) {
      fail(file_, doubtful.line,
           fmt::format("the mark in {} may set off decimals or thousands. If decimals, set "
                       "'data.decimal' to \"{}\"; if thousands, save the file without such marks",
                       quote(doubtful.cell), commas_.line > 0 ? ',' : '.'));
    }
  }

 private:
  struct Evidence {
    std::size_t line = 0;
    std::string cell;
    bool is_sure = false;
  };

  const std::string& file_;
  std::optional<char> decimal_;
  char delimiter_;
  Evidence commas_;
  Evidence points_;
};

}  // namespace

CsvFile::CsvFile(std::string name, std::string text, const std::vector<std::string>& expected,
                 const CsvFormat& format)
    : name_(std::move(name)), text_(std::move(text)), decimal_(format.decimal) {
  const std::optional<CsvHeader> guess = find_header(text_, expected, format);
  if (!guess) {
    fail(name_, format.header_line.value_or(1),
         "there is no header here. A line of column names must come before the numbers");
  }
  delimiter_ = guess->delimiter;
  for (const std::string_view field : guess->records.fields()) {
    header_.push_back(replace_all(std::string(field), "\"\"", "\""));
  }
  if (delimiter_ == ' ' && header_.front() == "#") {  // As NumPy and gnuplot write it.
    header_.erase(header_.begin());
  }
  header_line_ = guess->records.line();
  data_offset_ = guess->records.offset();
  data_line_ = guess->records.next_line();
  CsvRecords above(text_, delimiter_, 1);
  std::size_t passed = 0;
  while (above.next() && above.line() < header_line_) {
    passed += above.is_empty() ? 0U : 1U;
  }
  if (passed > 0) {
    notes_.push_back(fmt::format("{}: passed over {} above the header on line {}", one_line(name_),
                                 count_of(passed, "line"), header_line_));
  }
}

std::optional<std::size_t> CsvFile::find(std::string_view column) const {
  const std::string key = loosely(column);
  for (const bool exactly : {true, false}) {
    const auto matches = [&](const std::string& name) {
      return exactly ? name == column : loosely(name) == key;
    };
    const auto found = std::ranges::find_if(header_, matches);
    if (found != header_.end() && std::any_of(found + 1, header_.end(), matches)) {
      fail(name_, header_line_,
           fmt::format("more than one column is named {}. Rename all but one", quote(column)));
    }
    if (found != header_.end()) {
      return static_cast<std::size_t>(found - header_.begin());
    }
  }
  return std::nullopt;
}

std::vector<std::string> CsvFile::columns_of_numbers() const {
  CsvRecords records(std::string_view(text_).substr(data_offset_), delimiter_, data_line_);
  std::vector<bool> has_number(header_.size());
  for (int row = 0; row < 20 && records.next(); ++row) {
    for (std::size_t j = 0;
         !records.is_comment() && j < std::min(header_.size(), records.fields().size()); ++j) {
      has_number[j] = has_number[j] || with_decimal_comma(records.fields()[j]);
    }
  }
  std::vector<std::string> names;
  for (std::size_t j = 0; j < header_.size(); ++j) {
    if (has_number[j] && !header_[j].empty() && !with_decimal_comma(header_[j])) {
      names.push_back(header_[j]);
    }
  }
  return names;
}

CsvColumns CsvFile::read(const std::vector<std::size_t>& columns) const {
  CsvColumns result{Matrix(0, columns.size()), {}, notes_};
  CsvRecords records(std::string_view(text_).substr(data_offset_), delimiter_, data_line_);
  NumberReader numbers(name_, decimal_, delimiter_);
  const auto named = static_cast<std::size_t>(
      header_.rend() - std::find_if(header_.rbegin(), header_.rend(),
                                    [](const auto& name) { return !name.empty(); }));
  Vector row(columns.size());
  std::size_t comments = 0;
  bool has_doubted = false;
  while (records.next()) {
    const std::vector<std::string_view>& cells = records.fields();
    if (records.is_empty()) {
      continue;
    }
    if (records.is_comment() && !is_spreadsheet_error(cells[0])) {
      // It may as well be a row whose unused first column has text like "#3".
      if (cells.size() < named || cells[0] == "#" || std::ranges::count(columns, 0) > 0 ||
          numbers_in(records) == 0) {
        ++comments;
        continue;
      }
      if (!std::exchange(has_doubted, true)) {
        result.notes.push_back(
            fmt::format("warning: {}:{}: lines like this begin with '#' and are read as rows. If "
                        "they are comments, remove them",
                        one_line(name_), records.line()));
      }
    }
    if (records.has_open_quote()) {
      fail(name_, records.line(), "a quote opens here and is never closed. Close it, or double it");
    }
    if (cells.size() < named || std::any_of(cells.begin() + static_cast<std::ptrdiff_t>(std::min(
                                                                cells.size(), header_.size())),
                                            cells.end(), [](auto cell) { return !cell.empty(); })) {
      fail(name_, records.line(),
           fmt::format("row {} has {}, and the header {}. Mend the row, quote cells that hold a "
                       "decimal comma, or set 'data.delimiter'",
                       result.lines.size() + 1, count_of(cells.size(), "cell"), header_.size()));
    }
    for (std::size_t j = 0; j < columns.size(); ++j) {
      const std::string_view cell = columns[j] < cells.size() ? cells[columns[j]] : "";
      const std::optional<double> value = numbers.read(cell, records.line());
      if (!value) {
        fail(name_, records.line(),
             fmt::format(
                 "row {}, column {}: {}. Give a plain number, or remove the row",
                 result.lines.size() + 1, quote(header_[columns[j]]),
                 cell.empty() ? "the cell is empty" : quote(cell) + " is not a finite number"));
      }
      row[j] = *value;
    }
    if (result.lines.size() >= limits::samples) {
      fail(name_, records.line(),
           fmt::format("the file passes the limit of {}. Use fewer",
                       count_of(limits::samples, "sample")));
    }
    throw_if_interrupted();
    result.values.append_row(row);
    result.lines.push_back(records.line());
  }
  numbers.settle();
  if (result.lines.empty()) {
    fail(name_, header_line_, "there are no rows below the header. Add the data");
  }
  if (comments > 0) {
    result.notes.push_back(fmt::format("{}: passed over {} with '#' among the rows",
                                       one_line(name_), count_of(comments, "line")));
  }
  return result;
}

std::string csv_cell(std::string_view text) {
  const std::string cell = (text.find_first_of("=+-@\t\r") == 0 ? "'" : "") + std::string(text);
  return cell.find_first_of(",;\"\n\r") == std::string::npos
             ? cell
             : '"' + replace_all(cell, "\"", "\"\"") + '"';
}

std::string csv_line(const std::vector<std::string>& cells) {
  std::vector<std::string> written(cells.size());
  std::ranges::transform(cells, written.begin(), csv_cell);
  return join(written, ",") + "\n";
}

std::string csv_line(std::span<const double> numbers) {
  std::string line;
  for (const double number : numbers) {
    fmt::format_to(std::back_inserter(line), "{}{}", line.empty() ? "" : ",", number);
  }
  return line + "\n";
}

}  // namespace dagnet
