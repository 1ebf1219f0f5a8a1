// Tables of numbers, from CSV files as people and spreadsheets save them.
#pragma once

#include <cstddef>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <dagnet/data/cells/cell_reader.hpp>
#include <dagnet/data/csv_layout.hpp>

namespace dagnet {

/// Where each row gets an answer, passing over an empty one would shift the others.
enum class EmptyRows { passed_over, kept };

/// The text of a table's file. An empty encoding is told from the bytes. Throws InputError.
std::string decode_table(std::string bytes, const std::string& path, const std::string& encoding,
                         const std::string& section);

class CsvFile {
 public:
  /// `text` is decoded. Finds the header by the `expected` names. Throws InputError, as all members
  /// may.
  CsvFile(const std::string& name, std::string text, std::vector<std::string> expected,
          CsvFormat format);

  /// Reads the file, and decodes it.
  static CsvFile open(const std::string& path, const std::vector<std::string>& expected,
                      const CsvFormat& format);

  const CsvLayout& layout() const { return layout_; }

  /// Whether the text is not Unicode, and was taken for Windows-1252.
  bool is_encoding_guessed() const { return encoding_hint_.has_value(); }

  /// The column of this name, or else the only one that differs in letter case and spacing alone
  /// and is not expected under its own name.
  std::optional<std::size_t> find(std::string_view column) const;

  /// For a message about a column that is not there: those that are, and the keys that may help.
  std::string column_advice() const;

  /// The names of the columns that have a number or a time in their first rows.
  std::vector<std::string> columns_of_numbers() const;

  /// Calls visit(cells, line) for each row, without its label, until that returns false.
  using RowVisitor = std::function<bool(std::span<const std::string_view>, std::size_t)>;
  void walk(EmptyRows empty_rows, TableNotes& notes, const RowVisitor& visit,
            bool uses_first_column = true) const;

  /// The different texts of a column, as they first occur. A label is text, even if it looks like a
  /// number or a date.
  std::vector<std::string> labels_in(std::size_t column, EmptyRows empty_rows) const;

  struct Texts {
    std::vector<std::string> cells;  ///< Row by row. One that a row lacks is empty.
    std::vector<std::size_t> lines;
  };
  /// Of some columns in the first rows, as they are written.
  Texts texts_in(const std::vector<std::size_t>& columns, EmptyRows empty_rows,
                 std::size_t most_rows) const;

  /// Other columns may hold anything. `uses` has an entry for each column, or none. No row is left
  /// out for a missing value.
  CsvColumns read(const std::vector<std::size_t>& columns, const std::vector<ColumnUse>& uses = {},
                  EmptyRows empty_rows = EmptyRows::passed_over) const;

  /// The same with a reader of numbers that knows the earlier parts of the file. With `keeps_rows`,
  /// a bad row that follows others ends them, and its fault is in the result.
  CsvColumns read(const std::vector<std::size_t>& columns, const std::vector<ColumnUse>& uses,
                  EmptyRows empty_rows, NumberReader& numbers, bool keeps_rows = false) const;

  /// Takes a later part of the file in place of the text so far. It may have no rows.
  void go_on_with(std::string text, std::size_t line, std::size_t rows_before);

 private:
  void check_length(std::span<const std::string_view> cells, std::size_t row,
                    std::size_t line) const;
  void warn_of_letter_case(const std::vector<std::size_t>& columns, TableNotes& notes) const;

  std::string text_;
  std::vector<std::string> expected_;
  CsvFormat format_;
  TableNotes notes_;
  CsvLayout layout_;
  std::size_t fewest_cells_ = 0;
  std::optional<std::string> encoding_hint_;  ///< Empty if no encoding has the expected names.
};

/// Text as a cell: quoted if it must be, and never the start of a spreadsheet formula.
std::string csv_cell(std::string_view text);

std::string csv_line(const std::vector<std::string>& cells);

/// Every bit of each number is kept.
std::string csv_line(std::span<const double> numbers);

}  // namespace dagnet
