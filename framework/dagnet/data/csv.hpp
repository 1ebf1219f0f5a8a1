// Tables of numbers, from CSV files as people and spreadsheets save them.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <dagnet/linalg/matrix.hpp>

namespace dagnet {

/// What a file leaves open. Whatever is unset is told from the file, or asked for.
struct CsvFormat {
  std::optional<char> delimiter = {};  ///< ' ' stands for any run of blanks.
  std::optional<char> decimal = {};
  std::optional<std::size_t> header_line = {};
};

struct CsvColumns {
  Matrix values;                   ///< A row for each of the file's, in the order asked for.
  std::vector<std::size_t> lines;  ///< Where each row begins.
  std::vector<std::string> notes;  ///< What was passed over. A doubt begins with "warning:".
};

class CsvFile {
 public:
  /// `text` is decoded. Finds the header by the `expected` names. Throws InputError, as read()
  /// does.
  CsvFile(std::string name, std::string text, const std::vector<std::string>& expected,
          const CsvFormat& format);

  const std::string& name() const { return name_; }
  const std::vector<std::string>& header() const { return header_; }

  /// The column of this name, or else the only one that differs in letter case and spacing alone.
  std::optional<std::size_t> find(std::string_view column) const;

  /// The names of the columns that have a number in their first rows, and are none themselves.
  std::vector<std::string> columns_of_numbers() const;

  /// Other columns may hold anything.
  CsvColumns read(const std::vector<std::size_t>& columns) const;

 private:
  std::string name_;
  std::string text_;
  std::optional<char> decimal_;
  char delimiter_ = ',';
  std::vector<std::string> header_;
  std::size_t header_line_ = 0;
  std::size_t data_offset_ = 0;
  std::size_t data_line_ = 0;
  std::vector<std::string> notes_;
};

/// Text as a cell: quoted if it must be, and never the start of a spreadsheet formula.
std::string csv_cell(std::string_view text);

std::string csv_line(const std::vector<std::string>& cells);

/// Every bit of each number is kept.
std::string csv_line(std::span<const double> numbers);

}  // namespace dagnet
