// Columns of a CSV file of any length, a part at a time.
#pragma once

#include <set>

#include <dagnet/base/files.hpp>
#include <dagnet/data/csv.hpp>

namespace dagnet {

/// It also reads a pipe. An empty cell, NA or NaN is a missing value, beside those of the
/// format. All members throw InputError.
class CsvStream {
 public:
  /// Reads as far as the header, which it finds by these names.
  CsvStream(const std::string& path, const std::vector<std::string>& expected,
            CsvFormat format = {});

  const CsvFile& head() const { return table_; }

  /// The next rows, or nothing after the last. The columns are the same each time. A bad row
  /// throws only when those before it have been given.
  std::optional<CsvColumns> next(const std::vector<std::size_t>& columns);

  /// Of the file. It is 0 for a pipe.
  double share_read() const;

 private:
  std::string next_text();

  std::string path_;
  CsvFormat format_;
  File file_;
  std::string rest_;       ///< What has been read of the next part.
  std::size_t lines_ = 0;  ///< Before that.
  std::size_t rows_ = 0;
  std::set<std::string> told_;
  std::string fault_;  ///< Of the next row.
  CsvFile table_;
  std::optional<NumberReader> numbers_;
};

}  // namespace dagnet
