// A first look at a user's table, for writing a spec that reads it.
#pragma once

#include <set>

#include <dagnet/data/csv.hpp>

namespace dagnet {

/// With its header, unless the line that is likeliest to be one heads no numbers.
CsvFile open_table(const std::string& path);

struct TableSurvey {
  std::set<std::string> missing;  ///< Cells that stand for no value, in the columns of numbers.
  std::set<std::string> words;    ///< The first three of the last column.
  bool has_year_last = false;
};

TableSurvey survey_of(const CsvFile& file, const std::vector<std::string>& columns);

/// The lines beside `csv` that say how the table is written.
std::string format_lines(const CsvFile& file, const TableSurvey& survey, const std::string& indent);

/// "key: value", quoted as YAML needs it.
std::string yaml_entry(const std::string& key, const std::string& value);

/// The name, or a longer one if it is taken. It is then taken too.
std::string free_name(std::string name, std::set<std::string>& taken);

}  // namespace dagnet
