// A CSV file of measured series: for each row a time, perhaps a group, and what was observed.
#pragma once

#include <dagnet/data/csv.hpp>
#include <dagnet/data/csv_samples.hpp>

namespace dagnet {

struct SeriesData {
  std::string path;
  std::string time = "t";
  std::string group = {};
  /// The file's column for a name, where that is another.
  std::map<std::string, std::string> columns = {};
  TextsByPort sigma = {};
  CsvFormat format = {.section = "data.series"};
  bool has_records = false;              ///< It is in NONMEM's layout, with its doses.
  std::optional<std::string> rows = {};  ///< The text of the table, in place of a file.
  /// In a long table, one column says what a row has measured, and another has the value.
  std::string quantity = {};
  std::string value = {};
  bool has_likelihood = false;            ///< Its values may then be censored.
  std::vector<std::string> weights = {};  ///< The names that the cells of constants may have.

  std::string column_of(const std::string& name) const;
};

/// A value that is declared missing is NaN. The time of a steady state is infinity.
struct SeriesRows {
  static constexpr std::size_t no_group = ~std::size_t{0};

  SampleFile file;
  std::vector<std::string> labels = {};  ///< Of the groups, as they first appear. "" for just one.
  std::vector<std::size_t> groups = {};  ///< A row that lacks its time or its group has no_group.
  Vector times = {};
  Matrix observed = {};
  Matrix sigma = {};  ///< Like `observed`; 1 where the spec gives none.
  Matrix constants = {};
  TableAccount account = {};
  std::set<std::size_t> censored = {};  ///< Places among the entries of `observed`.
  /// Places among the entries of `constants`, each with the weight that its cell names.
  std::map<std::size_t, std::size_t> weights = {};

  /// "data.csv:4: row 3"
  std::string name_of(std::size_t row) const;
};

/// All members throw InputError. Columns go by the names that the spec has for them.
class SeriesFile {
 public:
  /// The header is found by the time, the group, and these names, which it need not all have.
  SeriesFile(SeriesData data, const std::vector<std::string>& hoped_for);

  bool has(const std::string& name) const { return file_.find(data_.column_of(name)).has_value(); }
  std::string column_advice() const { return file_.column_advice(); }
  /// Of a long table: what its rows have measured.
  std::vector<std::string> quantities() const;
  /// In every row, also an empty one.
  std::vector<std::string> cells_of(const std::string& name) const;

  /// With the meaning that an `earlier` table gave the cells, every row counts, also an empty one,
  /// and the group's column may be absent.
  SeriesRows read(const std::vector<std::string>& observed,
                  const std::vector<std::string>& constants, const TableMeaning* earlier) const;

 private:
  std::size_t place_of(const std::string& name, const char* role) const;

  SeriesData data_;
  CsvFile file_;
};

}  // namespace dagnet
