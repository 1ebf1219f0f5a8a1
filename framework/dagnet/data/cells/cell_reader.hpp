// Turns the cells of some columns into numbers: measures, times, and classes that are words.
#pragma once

#include <map>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <dagnet/data/cells/moments.hpp>
#include <dagnet/data/cells/numbers.hpp>

namespace dagnet {

/// What is expected of a column.
struct ColumnUse {
  ColumnMeaning meaning = {};  ///< As far as it is known.
  bool is_settled = false;     ///< An earlier table gave the meaning, and this one must follow it.
  bool may_be_words = false;
  bool has_groups = false;                ///< Its classes are the labels that the column has.
  bool may_be_censored = false;           ///< A cell like <0.1 has the value after its sign.
  std::vector<std::string> symbols = {};  ///< Words that may stand among its numbers, as NaN.
};

struct CsvColumns {
  /// A row for each of the file's, in the order asked for. A cell that is declared missing is NaN.
  Matrix values;
  std::vector<std::size_t> lines = {};  ///< Where each row begins.
  std::vector<ColumnMeaning> meanings = {};
  std::optional<char> decimal = {};  ///< If the file has marks between thousands.
  std::vector<Note> notes = {};
  std::vector<std::string> unread_columns = {};
  std::string fault = {};  ///< Of a stream: what is wrong with the row after these.
  // By their places among the entries of the values.
  std::set<std::size_t> censored = {};
  std::map<std::size_t, std::size_t> symbols = {};  ///< Each with its place in its column's list.
};

class CellReader {
 public:
  struct Heading {
    std::string name;
    std::string unit;
    ColumnUse use;
  };

  /// The format, the numbers and the notes must outlive the reader.
  CellReader(std::vector<Heading> headings, const CsvFormat& format, NumberReader& numbers,
             TableNotes& notes);

  /// Takes a cell for each heading. Throws InputError, as finish() does.
  void add_row(std::span<const std::string_view> cells, std::size_t line);

  std::size_t rows() const { return read_.lines.size(); }

  /// A row that was refused is left out.
  CsvColumns finish();

 private:
  enum class Kind { unknown, numbers, times, words };

  struct Column : Heading {
    Kind kind = Kind::unknown;  ///< That of its first cell.
    std::map<std::string, std::size_t, std::less<>> words = {};
    DateTime first = {};  ///< Until the origin is known, times count in seconds from this.
    DateTime earliest = {};
  };

  double read_cell(Column& column, std::string_view cell);
  double read_time(Column& column, std::string_view cell, const DateTime& moment);
  double read_word(Column& column, std::string_view cell);
  [[noreturn]] void refuse(const Column& column, const std::string& fault) const;
  std::string fault_of(const Column& column, std::string_view cell) const;

  void finish_numbers(std::size_t j);
  void finish_times(std::size_t j);
  void finish_words(std::size_t j);
  void warn_of_spellings(const Column& column);

  std::vector<Column> columns_;
  const CsvFormat& format_;
  TableNotes& notes_;
  NumberReader& numbers_;
  CsvColumns read_;
  std::size_t line_ = 0;
};

}  // namespace dagnet
