#include <algorithm>
#include <set>
#include <string>
#include <vector>

#include <fmt/format.h>

#include <dagnet/api/starters/survey.hpp>
#include <dagnet/base/error.hpp>
#include <dagnet/base/lists.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/data/cells/kinds.hpp>
#include <dagnet/data/csv.hpp>
#include <dagnet/yaml/yaml.hpp>

namespace dagnet {

std::string yaml_entry(const std::string& key, const std::string& value) {
  Tree map;
  map.add(key, Tree::string(value));
  return std::string(trim(write_yaml(map)));
}

CsvFile open_table(const std::string& path) {
  CsvFile file = CsvFile::open(path, {}, {});
  try {
    if (!file.layout().header_is_doubtful || file.columns_of_numbers().size() > 1) {
      return file;
    }
  } catch (const InputError&) {  // A comment whose words do not match the cells below it.
  }
  return CsvFile::open(path, {}, {.header_line = 0});
}

TableSurvey survey_of(const CsvFile& file, const std::vector<std::string>& columns) {
  constexpr std::size_t most_rows = 1'000'000;
  const std::vector<std::string>& names = file.layout().names;
  TableSurvey survey;
  std::size_t rows = 0;
  const auto visit = [&](std::span<const std::string_view> cells, std::size_t) {
    for (std::size_t j = 0; j < std::min(cells.size(), names.size()); ++j) {
      const std::string_view cell = cells[j];
      if (parse_number(cell)) {
        continue;
      }
      if (std::ranges::count(columns, names[j]) > 0 && looks_missing(cell)) {
        survey.missing.emplace(cell);
      } else if (std::ranges::count(columns, names[j]) > 0) {
        survey.has_year_last |=
            !parse_moment(cell) && (parse_moment(cell, "dmy") || parse_moment(cell, "mdy"));
      } else if (j + 1 == names.size() && survey.words.size() < 3 && !looks_missing(cell)) {
        survey.words.emplace(cell);
      }
    }
    return ++rows < most_rows;
  };
  try {
    TableNotes unheard("");
    file.walk(EmptyRows::passed_over, unheard, visit);
  } catch (const InputError&) {  // Training names the row, and the spec is the place to settle it.
  }
  return survey;
}

std::string format_lines(const CsvFile& file, const TableSurvey& survey,
                         const std::string& indent) {
  std::vector<std::string> lines;
  if (file.layout().header_line == 0) {
    lines.emplace_back("header_line: 0       # There is no header, so the columns are positions.");
  }
  if (!survey.missing.empty()) {
    lines.push_back(fmt::format("missing: [\"{}\"]  # These cells stand for no value.",
                                join({survey.missing.begin(), survey.missing.end()}, "\", \"")));
  }
  if (survey.has_year_last) {
    lines.emplace_back(
        "# date_order: dmy    # The dates need this: dmy for day first, mdy for month first.");
  }
  if (file.is_encoding_guessed()) {
    lines.emplace_back(
        "# encoding: Shift_JIS  # If the names below look wrong, give the file's encoding,");
    lines.emplace_back("#                      # and mend them.");
  }
  return join(mapped(lines, [&](const std::string& line) { return indent + line + "\n"; }), "");
}

std::string free_name(std::string name, std::set<std::string>& taken) {
  while (!taken.insert(name).second) {
    name += "_";
  }
  return name;
}

}  // namespace dagnet
