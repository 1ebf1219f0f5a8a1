#include <algorithm>
#include <array>
#include <set>
#include <utility>

#include <fmt/format.h>

#include <dagnet/base/encoding.hpp>
#include <dagnet/base/files.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/data/cells/kinds.hpp>
#include <dagnet/data/cells/totals.hpp>
#include <dagnet/data/csv.hpp>
#include <dagnet/data/csv_header.hpp>

namespace dagnet {
namespace {

std::string headerless_advice(const TableNotes& notes) {
  return fmt::format(
      ". If the table has no header, set {} to 0, and give positions from 1 under {}",
      notes.key("header_line"), notes.key("columns"));
}

/// Whether two names that are loosely the same differ in the case of a letter.
bool differ_in_case(std::string a, std::string b) {
  const auto is_no_letter = [](char c) { return (c < 'a' || c > 'z') && (c < 'A' || c > 'Z'); };
  for (std::string* name : {&a, &b}) {
    *name = composed(narrowed(*name));
    std::erase_if(*name, is_no_letter);
  }
  return a != b;
}

}  // namespace

std::string decode_table(std::string bytes, const std::string& path, const std::string& encoding,
                         const std::string& section) {
  const bool is_spreadsheet = bytes.starts_with("PK\x03\x04") || bytes.starts_with("\xD0\xCF\x11");
  try {
    return encoding.empty() ? decode_text(std::move(bytes))
                            : decode_text(std::move(bytes), encoding);
  } catch (const InputError& error) {
    throw InputError(fmt::format(
        "cannot read '{}': {}", one_line(path),
        is_spreadsheet
            ? "it is a spreadsheet or an archive; save the table as CSV"
            : std::string(error.what()) + (encoding.empty() ? ", or" : ";") +
                  " name its encoding under " + TableNotes(path, section).key("encoding")));
  }
}

CsvFile::CsvFile(const std::string& name, std::string text, std::vector<std::string> expected,
                 CsvFormat format)
    : text_(std::move(text)),
      expected_(std::move(expected)),
      format_(std::move(format)),
      notes_(name, format_.section),
      layout_(find_layout(text_, expected_, format_, notes_)) {
  for (std::size_t j = 0; j < layout_.names.size(); ++j) {
    fewest_cells_ = layout_.names[j].empty() ? fewest_cells_ : j + 1;
  }
}

CsvFile CsvFile::open(const std::string& path, const std::vector<std::string>& expected,
                      const CsvFormat& format) {
  std::string bytes = read_bytes(path, limits::data_bytes);
  const bool is_open = format.encoding.empty() && !is_unicode(bytes);
  const std::string& encoding = is_open ? format.usual_encoding : format.encoding;
  std::optional<std::string> hint;
  if (is_open && encoding.empty()) {
    std::vector<std::string> foreign = expected;
    std::erase_if(foreign, is_ascii);
    hint = foreign.empty() ? "" : encoding_with(bytes, foreign).value_or("");
  }
  CsvFile file(path, decode_table(std::move(bytes), path, encoding, format.section), expected,
               format);
  file.encoding_hint_ = std::move(hint);
  return file;
}

void CsvFile::go_on_with(std::string text, std::size_t line, std::size_t rows_before) {
  text_ = std::move(text);
  layout_.data_offset = 0;
  layout_.data_line = line;
  format_.rows_before = rows_before;
}

std::optional<std::size_t> CsvFile::find(std::string_view column) const {
  const std::vector<std::string>& names = layout_.names;
  const std::string key = loosely(column);
  for (const bool exactly : {true, false}) {
    const auto matches = [&](const std::string& name) {
      return exactly ? name == column
                     : loosely(name) == key && std::ranges::count(expected_, name) == 0;
    };
    const auto found = std::ranges::find_if(names, matches);
    if (found != names.end() && std::any_of(found + 1, names.end(), matches)) {
      notes_.fail(
          layout_.header_line,
          fmt::format("more than one column is named {}. Rename all but one", quote(column)));
    }
    if (found != names.end()) {
      return static_cast<std::size_t>(found - names.begin());
    }
  }
  return std::nullopt;
}

std::string CsvFile::column_advice() const {
  constexpr std::size_t most_listed = 40;
  const std::vector<std::string>& names = layout_.names;
  if (layout_.header_line == 0) {
    return fmt::format("It has no header, and {}; give their positions, from 1, under {}",
                       count_of(names.size(), "column"), notes_.key("columns"));
  }
  std::vector<std::string> listed;
  for (std::size_t i = 0; i < std::min(names.size(), most_listed); ++i) {
    listed.push_back(quote(names[i]));
  }
  std::string text =
      fmt::format("Its columns are {}{}; say which to use under {}", join(listed, ", "),
                  names.size() > most_listed ? ", ..." : "", notes_.key("columns"));
  if (layout_.header_is_doubtful) {
    text += headerless_advice(notes_);
  }
  if (encoding_hint_) {
    text += ". The file is not Unicode, and was read as Windows-1252; ";
    text += encoding_hint_->empty()
                ? fmt::format("if the names look wrong, set {}, as in Shift_JIS or Windows-1251",
                              notes_.key("encoding"))
                : fmt::format("it has these names if you set {} to {}", notes_.key("encoding"),
                              *encoding_hint_);
  } else if (!format_.encoding.empty() && !is_ascii(join(names, ""))) {
    text += ". If the names look wrong, mend " + notes_.key("encoding");
  }
  return text;
}

std::vector<std::string> CsvFile::columns_of_numbers() const {
  const std::vector<std::string>& all = layout_.names;
  std::vector<bool> has_number(all.size());
  TableNotes unheard = notes_;
  std::size_t rows = 0;
  walk(EmptyRows::passed_over, unheard, [&](auto cells, std::size_t) {
    for (std::size_t j = 0; j < std::min(all.size(), cells.size()); ++j) {
      has_number[j] = has_number[j] || is_measure(cells[j]);
    }
    return ++rows < 20;
  });
  std::vector<std::string> names;
  for (std::size_t j = 0; j < all.size(); ++j) {
    if (has_number[j] && !all[j].empty() && (layout_.header_line == 0 || !is_measure(all[j]))) {
      names.push_back(all[j]);
    }
  }
  return names;
}

void CsvFile::check_length(std::span<const std::string_view> cells, std::size_t row,
                           std::size_t line) const {
  const std::size_t width = layout_.names.size();
  if (cells.size() >= fewest_cells_ &&
      std::ranges::all_of(cells.subspan(std::min(cells.size(), width)), &std::string_view::empty)) {
    return;
  }
  std::string advice =
      "Mend the row, quote cells that hold a decimal comma, or set " + notes_.key("delimiter");
  if (row == 1 && layout_.header_is_doubtful) {
    advice += headerless_advice(notes_);
  } else if (row == 1 && cells.size() == width + 1 && !layout_.has_row_names) {
    advice += ". If each row begins with a label, set " + notes_.key("row_names") + " to true";
  } else if (cells.size() < width) {
    advice += ". If it is a note, begin it with '#'";
  }
  notes_.fail(line,
              fmt::format("row {} has {}{}, and the {} {}. {}", row, count_of(cells.size(), "cell"),
                          layout_.has_row_names ? " after its label" : "",
                          layout_.header_line > 0 ? "header" : "first", width, advice));
}

void CsvFile::walk(EmptyRows empty_rows, TableNotes& notes, const RowVisitor& visit,
                   bool uses_first_column) const {
  CsvRecords records(std::string_view(text_).substr(layout_.data_offset), layout_.delimiter,
                     layout_.data_line);
  std::size_t rows = format_.rows_before;
  std::size_t comments = 0;
  bool has_doubted = false;
  std::vector<std::size_t> empty_lines;  // They are rows only if another follows.
  for (bool goes_on = true; goes_on && records.next();) {
    throw_if_interrupted();
    const std::span<const std::string_view> cells = records.fields();
    const bool is_kept = empty_rows == EmptyRows::kept;
    if (records.is_empty() && !(is_kept && cells.size() == 1 && records.begins_with_quote())) {
      if (is_kept && (cells.size() > 1 || layout_.names.size() == 1)) {
        empty_lines.push_back(records.line());
      }
      continue;
    }
    if (cells.size() == 1 && cells[0] == "```") {  // The end of a table copied from Markdown.
      continue;
    }
    if (records.is_comment() && !is_spreadsheet_error(cells[0])) {
      // It may as well be a row whose unused first column has text like "#3".
      if (cells.size() < fewest_cells_ || cells[0] == "#" || uses_first_column ||
          numbers_in(records) == 0) {
        ++comments;
        continue;
      }
      if (!std::exchange(has_doubted, true)) {
        notes.warn(records.line(),
                   "lines like this begin with '#' and are read as rows. If they "
                   "are comments, remove them");
      }
    }
    if (records.has_open_quote()) {
      notes.fail(records.line(), "a quote opens here and is never closed. Close it, or double it");
    }
    for (const std::size_t line : std::exchange(empty_lines, {})) {
      ++rows;
      visit({}, line);
    }
    const auto values = cells.subspan(layout_.has_row_names ? 1 : 0);
    check_length(values, ++rows, records.line());
    goes_on = visit(values, records.line());
  }
  if (comments > 0) {
    notes.remark(0, fmt::format("passed over {} with '#'{}", count_of(comments, "line"),
                                layout_.header_line > 0 ? " among the rows" : ""));
  }
}

/// T and t, or mM and mm, are different things as often as not.
void CsvFile::warn_of_letter_case(const std::vector<std::size_t>& columns,
                                  TableNotes& notes) const {
  for (const std::string& wanted : expected_) {
    const std::optional<std::size_t> found = find(wanted);
    if (found && differ_in_case(wanted, layout_.names[*found]) &&
        std::ranges::count(columns, *found) > 0) {
      notes.warn(layout_.header_line,
                 fmt::format("there is no column {}, so {} is read for it. If they are the same, "
                             "say so under {}",
                             quote(wanted), quote(layout_.names[*found]), notes.key("columns")));
    }
  }
}

CsvColumns CsvFile::read(const std::vector<std::size_t>& columns,
                         const std::vector<ColumnUse>& uses, EmptyRows empty_rows) const {
  NumberReader numbers(format_, layout_.delimiter, columns.size());
  return read(columns, uses, empty_rows, numbers);
}

CsvColumns CsvFile::read(const std::vector<std::size_t>& columns,
                         const std::vector<ColumnUse>& uses, EmptyRows empty_rows,
                         NumberReader& numbers, bool keeps_rows) const {
  TableNotes notes = notes_;
  warn_of_letter_case(columns, notes);
  std::vector<CellReader::Heading> headings;
  for (std::size_t j = 0; j < columns.size(); ++j) {
    headings.push_back({layout_.names[columns[j]], layout_.units[columns[j]],
                        uses.empty() ? ColumnUse() : uses[j]});
  }
  CellReader reader(std::move(headings), format_, numbers, notes);
  std::vector<std::string_view> chosen(columns.size());
  std::array<std::vector<std::string_view>, 2> last_rows;
  const auto add = [&](std::span<const std::string_view> cells, std::size_t line) {
    if (reader.rows() >= limits::samples) {
      notes.fail(line, fmt::format("the file passes the limit of {}. Use fewer",
                                   count_of(limits::samples, "sample")));
    }
    std::ranges::transform(columns, chosen.begin(), [&](std::size_t j) {
      return j < cells.size() ? cells[j] : std::string_view();
    });
    reader.add_row(chosen, line);
    last_rows[reader.rows() % 2].assign(cells.begin(), cells.end());
    return true;
  };
  std::string fault;
  try {
    walk(empty_rows, notes, add, !layout_.has_row_names && std::ranges::count(columns, 0) > 0);
  } catch (const InputError& error) {
    if (!keeps_rows || reader.rows() == 0) {
      throw;
    }
    fault = error.what();
  }
  if (reader.rows() + format_.rows_before == 0) {
    notes.fail(layout_.header_line, "there are no rows below the header. Add the data");
  }
  CsvColumns found = reader.finish();
  found.fault = std::move(fault);
  const std::set<std::size_t> used(columns.begin(), columns.end());
  for (std::size_t j = 0; j < layout_.names.size(); ++j) {
    found.unread_columns.insert(found.unread_columns.end(), used.contains(j) ? 0 : 1,
                                layout_.names[j]);
  }
  const std::size_t rows = found.values.rows;
  const std::vector<std::string_view>& last = last_rows[rows % 2];
  const std::string label = label_of_totals(last);
  // In another language, the sums tell.
  const bool has_word = std::ranges::any_of(last, [](auto cell) { return !is_measure(cell); });
  bool has_sum = false;
  for (std::size_t j = 0; has_word && j < columns.size(); ++j) {
    has_sum = has_sum || (found.meanings[j].classes.empty() && ends_with_sum(found.values, j));
  }
  if (rows > 1 &&
      (has_sum || (!label.empty() && label_of_totals(last_rows[1 - rows % 2]).empty()))) {
    notes.warn(found.lines.back(),
               fmt::format("row {}{} looks like a total of the others, and is read as one of them. "
                           "If it is a total, remove it",
                           format_.rows_before + rows,
                           label.empty() ? "" : ", with " + quote(label) + ","));
    found.notes = notes.all();
  }
  return found;
}

std::vector<std::string> CsvFile::labels_in(std::size_t column, EmptyRows empty_rows) const {
  const std::vector<std::string> missing = format_.missing.value_or(std::vector<std::string>());
  std::set<std::string, std::less<>> seen(missing.begin(), missing.end());
  std::set<std::string> spellings;  // An accent may be part of its letter, or follow it.
  std::vector<std::string> labels;
  TableNotes unheard = notes_;
  walk(empty_rows, unheard, [&](std::span<const std::string_view> cells, std::size_t) {
    if (column < cells.size() && !cells[column].empty() && !seen.contains(cells[column])) {
      seen.emplace(cells[column]);
      std::string label = replace_all(std::string(cells[column]), "\"\"", "\"");
      if (spellings.insert(composed(label)).second) {
        labels.push_back(std::move(label));
      }
    }
    return true;
  });
  return labels;
}

CsvFile::Texts CsvFile::texts_in(const std::vector<std::size_t>& columns, EmptyRows empty_rows,
                                 std::size_t most_rows) const {
  Texts found;
  TableNotes unheard = notes_;
  const auto visit = [&](std::span<const std::string_view> cells, std::size_t line) {
    check_length(cells, format_.rows_before + found.lines.size() + 1, line);
    for (const std::size_t j : columns) {
      found.cells.push_back(j < cells.size() ? replace_all(std::string(cells[j]), "\"\"", "\"")
                                             : "");
    }
    found.lines.push_back(line);
    return found.lines.size() < most_rows;
  };
  if (!columns.empty() && most_rows > 0) {
    walk(empty_rows, unheard, visit);
  }
  return found;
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
