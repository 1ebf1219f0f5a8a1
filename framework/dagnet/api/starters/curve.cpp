#include <algorithm>
#include <set>
#include <string>
#include <vector>

#include <fmt/format.h>

#include <dagnet/api/starters/starters.hpp>
#include <dagnet/api/starters/survey.hpp>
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
# To fit a differential equation to the table instead, run: dagnet init THE_TABLE.csv --series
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

}  // namespace

std::string curve_starter(const std::string& path) {
  const CsvFile file = open_table(path);
  std::vector<std::string> columns = file.columns_of_numbers();
  const TableSurvey survey = survey_of(file, columns);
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
  std::vector<std::string> names;
  std::string mapping;
  for (const std::string& column : columns) {
    const std::string name = identifier_of(column, &column == &columns.back() ? "y" : "x");
    mapping +=
        "    " + yaml_entry(names.emplace_back(free_name(lower_case(name), taken)), column) + "\n";
  }
  const std::string output = names.back();
  names.pop_back();
  std::string weights;
  std::string terms;
  for (const std::string& input : names) {
    const std::string slope = free_name("per_" + input, taken);
    weights += fmt::format("  {}: 0\n", slope);
    terms += fmt::format("{} * {} + ", slope, input);
  }
  return fmt::format(
      fmt::runtime(starter_text), fmt::arg("inputs", join(names, ", ")),
      fmt::arg("weights", weights), fmt::arg("output", output), fmt::arg("terms", terms),
      fmt::arg("path", yaml_entry("csv", path)), fmt::arg("columns", mapping),
      fmt::arg("format", format_lines(file, survey, "  ")),
      fmt::arg("model", has_classes ? "the probability of one of its two classes"
                                    : "a straight line through the last column of numbers"),
      fmt::arg("activation", has_classes ? "\n    activation: sigmoid" : ""),
      fmt::arg("loss", has_classes ? "loss: {error: cross_entropy}\n\n" : ""));
}

}  // namespace dagnet
