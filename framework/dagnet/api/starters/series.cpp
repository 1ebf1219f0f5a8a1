#include <fmt/format.h>

#include <dagnet/api/starters/starters.hpp>
#include <dagnet/api/starters/survey.hpp>
#include <dagnet/base/error.hpp>
#include <dagnet/base/lists.hpp>
#include <dagnet/base/text.hpp>

namespace dagnet {
namespace {

constexpr const char* series_text =
    R"(# A first equation for your series: each variable settles at a level of its own.
# Make it your own, and then run: dagnet train THIS_FILE
format: 1

problem:
  state: [{state}]   # It may also have variables that were not measured.
  # The slope of each variable: any formula of t, the state and the weights{constants}.
  rhs:
{rhs}  initial: [{initial}]
  # interval: [0, 10]   # Without it, each series begins at its first time.

# What is fitted, with its start values. They need not be good.
# A weight can have limits: rate: {{start: 1, bounds: [0, inf]}}
# 'dagnet init unknown_force' shows a small network in the place of an unknown term.
weights:
{weights}
data:
  series:
    {path}
{format}    time: t
{group}    # For each name, its column. A variable that has a column is compared with it.
    columns:
{columns}    # observe: {{total: a + b}}   # Compares columns with formulas of the state instead.
    # sigma: error              # A column of uncertainties.
)";

/// The first rows as text, column by column.
using Cells = std::vector<std::vector<std::string>>;

Cells first_cells(const CsvFile& file) {
  constexpr std::size_t most_rows = 100'000;
  Cells cells(file.layout().names.size());
  TableNotes unheard("");
  file.walk(EmptyRows::passed_over, unheard,
            [&](std::span<const std::string_view> row, std::size_t) {
              for (std::size_t j = 0; j < cells.size(); ++j) {
                cells[j].emplace_back(j < row.size() ? row[j] : "");
              }
              return cells[0].size() < most_rows;
            });
  return cells;
}

std::size_t distinct_in(const std::vector<std::string>& column) {
  return std::set(column.begin(), column.end()).size();
}

/// Whether each value of `by` goes with just one of `column`.
bool is_constant_by(const std::vector<std::string>& column, const std::vector<std::string>& by) {
  std::map<std::string, std::string> seen;
  return std::ranges::equal(column, by, [&](const std::string& cell, const std::string& key) {
    return seen.emplace(key, cell).first->second == cell;
  });
}

std::string time_column_of(const std::vector<std::string>& numbers) {
  for (const char* word :
       {"t", "time", "date", "datetime", "year", "day", "hour", "minute", "second"}) {
    for (const std::string& column : numbers) {
      const std::string first = split(lower_case(identifier_of(column, "x")), '_')[0];
      if ((first == word || first == word + std::string("s")) && column != "T") {
        return column;
      }
    }
  }
  return numbers[0];
}

/// If times are repeated: of the columns that tell such rows apart, the one with the most values.
std::optional<std::size_t> group_column_of(const Cells& cells, std::size_t time) {
  const std::size_t rows = cells[time].size();
  const std::size_t times = distinct_in(cells[time]);
  std::optional<std::size_t> best;
  std::size_t most = 1;
  for (std::size_t j = 0; j < cells.size() && times < rows; ++j) {
    std::set<std::pair<std::string, std::string>> pairs;
    for (std::size_t row = 0; row < rows; ++row) {
      pairs.emplace(cells[j][row], cells[time][row]);
    }
    const std::size_t count = distinct_in(cells[j]);
    if (j != time && count > most && 3 * count <= rows && pairs.size() > times &&
        10 * pairs.size() >= 9 * rows) {
      best = j;
      most = count;
    }
  }
  return best;
}

/// The first number of a column, or the last, as a start value.
double value_in(const std::vector<std::string>& column, bool is_last) {
  Vector numbers;
  for (const std::string& cell : column) {
    if (const auto number = parse_number(replace_all(cell, ",", "."))) {
      numbers.push_back(*number);
    }
  }
  return numbers.empty() ? 1 : (is_last ? numbers.back() : numbers.front());
}

}  // namespace

std::string series_starter(const std::string& path) {
  const CsvFile file = open_table(path);
  const std::vector<std::string>& names = file.layout().names;
  const std::vector<std::string> numbers = file.columns_of_numbers();
  const Cells cells = first_cells(file);
  const std::size_t time = numbers.empty() ? 0 : file.find(time_column_of(numbers)).value();
  const std::optional<std::size_t> group = group_column_of(cells, time);

  std::set<std::string> taken{"t", "state", "pi", "null", "true", "false"};
  std::string columns = "      " + yaml_entry("t", names[time]) + "\n";
  const auto name_column = [&](std::size_t j) {
    std::string name = free_name(lower_case(identifier_of(names[j], "x")), taken);
    columns += "      " + yaml_entry(name, names[j]) + "\n";
    return name;
  };
  const std::string group_line =
      group ? "    group: " + name_column(*group) + "   # It tells the experiments apart.\n" : "";
  std::vector<std::string> state;
  std::vector<std::string> constants;
  std::vector<std::size_t> places;
  for (const std::size_t j :
       mapped(numbers, [&](const std::string& n) { return file.find(n).value(); })) {
    const bool is_constant =
        group ? is_constant_by(cells[j], cells[*group]) : distinct_in(cells[j]) == 1;
    if (j != time && j != group) {
      (is_constant ? constants : state).push_back(name_column(j));
      places.resize(state.size(), j);
    }
  }
  if (state.empty()) {
    throw InputError(
        fmt::format("'{}' needs a column of times, and another of numbers that change with them",
                    one_line(path)));
  }

  const double length = std::abs(value_in(cells[time], true) - value_in(cells[time], false));
  std::vector<std::string> initial;
  std::string rhs;
  std::string weights;
  for (std::size_t i = 0; i < state.size(); ++i) {
    const std::string rate = free_name(state[i] + "_rate", taken);
    const std::string level = free_name(state[i] + "_level", taken);
    const std::string first = fmt::format("{:.4g}", value_in(cells[places[i]], false));
    rhs += fmt::format("    - {} * ({} - {})\n", rate, level, state[i]);
    weights += fmt::format("  {}: {:.1g}\n  {}: {:.4g}\n  {}: {}\n", rate,
                           length > 0 ? 3 / length : 1, level, value_in(cells[places[i]], true),
                           initial.emplace_back(free_name(state[i] + "_start", taken)),
                           group ? "{start: " + first + ", per_group: true}" : first);
  }
  return fmt::format(
      fmt::runtime(series_text), fmt::arg("state", join(state, ", ")), fmt::arg("rhs", rhs),
      fmt::arg("constants",
               constants.empty() ? "" : ",\n  # and of these columns: " + join(constants, ", ")),
      fmt::arg("initial", join(initial, ", ")), fmt::arg("weights", weights),
      fmt::arg("path", yaml_entry("csv", path)),
      fmt::arg("format", format_lines(file, survey_of(file, numbers), "    ")),
      fmt::arg("group", group_line), fmt::arg("columns", columns));
}

}  // namespace dagnet
