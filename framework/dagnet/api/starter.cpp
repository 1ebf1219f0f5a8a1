#include <set>
#include <string>
#include <vector>

#include <fmt/format.h>

#include <dagnet/api/starter.hpp>
#include <dagnet/base/files.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/data/csv.hpp>
#include <dagnet/yaml/yaml.hpp>

namespace dagnet {
namespace {

constexpr const char* starter_text =
    R"(# A first model for your table: a straight line through the last column of numbers.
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
    expr: {terms}offset

outputs: [{output}]

data:
  {path}
  # For each input and output, its column.
  columns:
{columns}  # validation: 0.2    # Holds out a fifth of the rows, to test the model on.

# train: {{starts: 20}}  # Begins anew from scattered values, and keeps the best.
)";

/// "key: value", quoted as YAML needs it.
std::string yaml_entry(const std::string& key, const std::string& value) {
  Tree map;
  map.add(key, Tree::string(value));
  return std::string(trim(write_yaml(map)));
}

}  // namespace

std::string starter_spec(const std::string& path) {
  const CsvFile file(path, read_text(path, limits::data_bytes), {}, {});
  const std::vector<std::string> columns = file.columns_of_numbers();
  if (columns.size() < 2) {
    throw InputError(fmt::format(
        "'{}' needs a header, and below it at least two columns of numbers: an input and an output",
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
    mapping +=
        "    " +
        yaml_entry(names.emplace_back(free_name(lower_case(identifier_of(column, "x")))), column) +
        "\n";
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
  return fmt::format(fmt::runtime(starter_text), fmt::arg("inputs", join(names, ", ")),
                     fmt::arg("weights", weights), fmt::arg("output", output),
                     fmt::arg("terms", terms), fmt::arg("path", yaml_entry("csv", path)),
                     fmt::arg("columns", mapping));
}

}  // namespace dagnet
