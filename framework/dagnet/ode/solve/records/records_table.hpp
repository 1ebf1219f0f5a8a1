// A table of records in NONMEM's layout.
#pragma once

#include <dagnet/data/csv.hpp>
#include <dagnet/ode/solve/records/records.hpp>

namespace dagnet {

class RecordsTable {
 public:
  /// Throws InputError if it has no column of times.
  RecordsTable(const std::string& path, const CsvFormat& format);

  const CsvFile& file() const { return file_; }

  struct Entry {
    Subject subject;
    std::string fault = {};  ///< What is wrong with its first bad record, and where.
  };

  /// A covariate is read from the column of its name. Without one, and until that has a value, it
  /// has the `usual` one.
  struct Layout {
    std::vector<std::string> state;
    std::vector<std::string> covariates;
    Vector usual;
  };
  std::vector<Entry> read(const Layout& layout) const;

 private:
  std::string path_;
  std::optional<char> decimal_;
  CsvFile file_;
};

}  // namespace dagnet
