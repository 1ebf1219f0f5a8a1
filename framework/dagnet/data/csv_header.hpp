// Finds the header of a CSV file, and with it the delimiter.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <dagnet/data/csv_format.hpp>
#include <dagnet/data/csv_records.hpp>

namespace dagnet {

struct CsvHeader {
  CsvRecords records;  ///< Stopped at the header.
  char delimiter;
};

/// The line, among the first, that has the most of the expected names and numbers below it.
std::optional<CsvHeader> find_header(std::string_view text,
                                     const std::vector<std::string>& expected,
                                     const CsvFormat& format);

/// A column's name without what people vary in it: case, blanks and underscores.
std::string loosely(std::string_view name);

/// How many cells of the present record are numbers, with either decimal mark, or times.
std::size_t numbers_in(const CsvRecords& records);

}  // namespace dagnet
