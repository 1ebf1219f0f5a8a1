// Where the parts of a table lie in its text: the header, units, row names and the first row.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include <dagnet/data/csv_format.hpp>

namespace dagnet {

struct CsvLayout {
  char delimiter = ',';
  std::size_t header_line = 0;          ///< 0 if there is none.
  std::vector<std::string> names = {};  ///< Without a header, the positions from 1.
  std::vector<std::string> units = {};  ///< For each name; empty where the file gives none.
  bool header_is_doubtful = false;      ///< It is a comment, or has numbers.
  bool has_row_names = false;
  std::size_t data_offset = 0;
  std::size_t data_line = 1;
};

/// Finds the header by the `expected` names. If those are all positions and no line has them as
/// names, there is none. Throws InputError.
CsvLayout find_layout(std::string_view text, const std::vector<std::string>& expected,
                      const CsvFormat& format, TableNotes& notes);

}  // namespace dagnet
