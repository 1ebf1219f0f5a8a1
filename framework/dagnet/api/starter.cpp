#include <algorithm>
#include <set>
#include <string>
#include <vector>

#include <fmt/format.h>

#include <dagnet/api/starter.hpp>
#include <dagnet/base/error.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/data/cells/kinds.hpp>
#include <dagnet/data/csv.hpp>
#include <dagnet/yaml/yaml.hpp>

namespace dagnet {
namespace {

constexpr const char* starter_text =
    R"(# A first model for your table: {model}.
# Make it your own, and then run: dagnet train THIS_FILE
format: 1

inputs: [{inputs}]

# The trainable weights, with their start values. Good starts matter for a curved model.
# A weight can have limits: rate: {{start: 1, bounds: [0, inf]}}
weights:
{weights}  offset: 0

# Any formula of the inputs and weights, such as: amplitude * exp(-rate * x) + offset
# 'dagnet init spirals' shows a network with hidden layers, for classes.
nodes:
  {output}:
    type: formula
    expr: {terms}offset{activation}

outputs: [{output}]

data:
  {path}
{format}  # For each input and output, its column.
  columns:
{columns}  # validation: 0.2    # Holds out a fifth of the rows, to test the model on.

{loss}# train: {{starts: 20}}  # Begins anew from scattered values, and keeps the best.
)";

/// "key: value", quoted as YAML needs it.
std::string yaml_entry(const std::string& key, const std::string& value) {
  Tree map;
  map.add(key, Tree::string(value));
  return std::string(trim(write_yaml(map)));
}

/// With its header, unless the line that is likeliest to be one heads no numbers.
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

struct Survey {
  std::set<std::string> missing;  ///< Cells that stand for no value, in the columns of numbers.
  std::set<std::string> words;    ///< The first three of the last column.
  bool has_year_last = false;
};

Survey survey_of(const CsvFile& file, const std::vector<std::string>& columns) {
  constexpr std::size_t most_rows = 1'000'000;
  const std::vector<std::string>& names = file.layout().names;
  Survey survey;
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

/// The lines under `data` that say how the table is written.
std::string format_lines(const CsvFile& file, const Survey& survey) {
  std::string text;
  if (file.layout().header_line == 0) {
    text += "  header_line: 0       # There is no header, so the columns are positions.\n";
  }
  if (!survey.missing.empty()) {
    text += fmt::format("  missing: [\"{}\"]  # Rows with these cells are left out.\n",
                        join({survey.missing.begin(), survey.missing.end()}, "\", \""));
  }
  if (survey.has_year_last) {
    text +=
        "  # date_order: dmy    # The dates need this: dmy for day first, mdy for month first.\n";
  }
  if (file.is_encoding_guessed()) {
    text +=
        "  # encoding: Shift_JIS  # If the names below look wrong, give the file's encoding,\n"
        "  #                      # and mend them.\n";
  }
  return text;
}

}  // namespace

std::string starter_spec(const std::string& path) {
  const CsvFile file = open_table(path);
  std::vector<std::string> columns = file.columns_of_numbers();
  const Survey survey = survey_of(file, columns);
  const bool has_classes = columns.size() == 1 && survey.words.size() == 2;
  if (has_classes) {
    columns.push_back(file.layout().names.back());
  }
  if (columns.size() < 2) {
    throw InputError(
        fmt::format("'{}' needs a column of numbers for an input, and for the output "
                    "another, or a last column with two classes",
                    one_line(path)));
  }
  std::set<std::string> taken{"offset", "pi", "null", "true", "false"};
  const auto free_name = [&](std::string name) {
    while (!taken.insert(name).second) {
      name += "_";
    }
    return name;
  };
  std::vector<std::string> names;
  std::string mapping;
  for (const std::string& column : columns) {
    const std::string name = identifier_of(column, &column == &columns.back() ? "y" : "x");
    mapping += "    " + yaml_entry(names.emplace_back(free_name(lower_case(name))), column) + "\n";
  }
  const std::string output = names.back();
  names.pop_back();
  std::string weights;
  std::string terms;
  for (const std::string& input : names) {
    const std::string slope = free_name("per_" + input);
    weights += fmt::format("  {}: 0\n", slope);
    terms += fmt::format("{} * {} + ", slope, input);
  }
  return fmt::format(
      fmt::runtime(starter_text), fmt::arg("inputs", join(names, ", ")),
      fmt::arg("weights", weights), fmt::arg("output", output), fmt::arg("terms", terms),
      fmt::arg("path", yaml_entry("csv", path)), fmt::arg("columns", mapping),
      fmt::arg("format", format_lines(file, survey)),
      fmt::arg("model", has_classes ? "the probability of one of its two classes"
                                    : "a straight line through the last column of numbers"),
      fmt::arg("activation", has_classes ? "\n    activation: sigmoid" : ""),
      fmt::arg("loss", has_classes ? "loss: {error: cross_entropy}\n\n" : ""));
}

}  // namespace dagnet
