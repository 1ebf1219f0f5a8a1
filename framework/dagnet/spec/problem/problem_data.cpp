#include <algorithm>
#include <numeric>

#include <fmt/format.h>

#include <dagnet/base/files.hpp>
#include <dagnet/base/lists.hpp>
#include <dagnet/base/options.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/data/cells/moments.hpp>
#include <dagnet/spec/problem/problem_data.hpp>
#include <dagnet/spec/table_keys.hpp>

namespace dagnet {
namespace {

struct ColumnsText {
  std::string path;
  CsvFormat format;
  std::vector<std::string> columns;
  std::string x;
  std::string y;
  std::string interpolate = "linear";
};

Keys constant_file_keys(ColumnsText& text) {
  return chained(
      Keys{{"csv", "The path of a table. One row or column is a vector, and more are a matrix.",
            holds::file(text.path), required},
           {"columns", "The columns to take; by default all.", holds::texts(text.columns)}},
      format_keys(text.format));
}

Keys table_file_keys(ColumnsText& text) {
  return chained(Keys{{"csv", "The path of a table.", holds::file(text.path), required},
                      {"x", "The column of the argument, which is mostly the time.",
                       holds::text(text.x), required},
                      {"y", "The column of the values.", holds::text(text.y), required},
                      {"interpolate", "Between the rows; linear by default.",
                       one_of(text.interpolate, {"linear", "cubic", "step"})}},
                 format_keys(text.format));
}

std::vector<std::size_t> places_in(const CsvFile& table, const std::vector<std::string>& names,
                                   const std::string& file) {
  std::vector<std::size_t> all(names.empty() ? table.layout().names.size() : 0);
  std::iota(all.begin(), all.end(), 0);
  for (const std::string& name : names) {
    const std::optional<std::size_t> place = table.find(name);
    if (!place) {
      throw InputError(fmt::format("{} has no column {}. {}", one_line(file), quote(name),
                                   table.column_advice()));
    }
    all.push_back(*place);
  }
  return all;
}

/// Whether the first line that says anything has a number, and so is no header. It may be a
/// row with a broken cell.
bool begins_with_numbers(const std::string& file, CsvFormat format) {
  format.header_line = 0;
  const CsvFile table = CsvFile::open(file, {}, format);
  TableNotes notes(file);
  bool has_number = false;
  table.walk(EmptyRows::passed_over, notes,
             [&](std::span<const std::string_view> cells, std::size_t) {
               has_number = std::ranges::any_of(cells, [](std::string_view cell) {
                 return parse_number(replace_all(std::string(trim(cell)), ",", ".")).has_value();
               });
               return false;
             });
  return has_number;
}

std::optional<Constant> read_constant(const Field& field) {
  if (!field.is_map()) {
    return field.array();
  }
  ColumnsText text;
  const std::size_t before = field.mistakes().errors.size();
  text.format.section = "constants." + one_line(field.key());
  read_keys(field, constant_file_keys(text));
  if (text.format.missing && !text.format.missing->empty()) {
    field["missing"].refuse_key("a constant cannot do without a value", "fill the file's gaps");
  }
  const std::optional<CsvColumns> found =
      field.mistakes().errors.size() > before
          ? std::nullopt
          : read_columns(field["csv"], text.path, text.format, text.columns);
  if (!found) {
    return std::nullopt;
  }
  const Matrix& values = found->values;
  return Constant{{},
                  values.entries,
                  values.rows > 1 && values.columns > 1 ? std::vector{values.rows, values.columns}
                                                        : std::vector<std::size_t>()};
}

/// Where x goes back, or comes again other than for one jump inside the table.
std::optional<std::size_t> stuck_row(const Vector& x, bool may_jump) {
  const bool falls = x.back() < x.front();
  for (std::size_t i = 1; i < x.size(); ++i) {
    const bool jumps =
        may_jump && x[i] == x[i - 1] && i > 1 && i + 1 < x.size() && x[i] != x[i - 2];
    if (!jumps && !(falls ? x[i] < x[i - 1] : x[i - 1] < x[i])) {
      return i;
    }
  }
  return std::nullopt;
}

/// Its dates count as the problem's do, unless it says otherwise. `dates` gets how they were read.
std::shared_ptr<const Interpolation> read_table(const Field& field, const ProblemText& problem,
                                                ColumnMeaning& dates) {
  ColumnsText text;
  const std::size_t before = field.mistakes().errors.size();
  text.format.section = "tables." + one_line(field.key());
  text.format.time_origin = problem.time_origin;
  text.format.time_unit = problem.time_unit;
  read_keys(field, table_file_keys(text));
  const std::optional<CsvColumns> found =
      field.mistakes().errors.size() > before
          ? std::nullopt
          : read_columns(field["csv"], text.path, text.format, {text.x, text.y});
  if (!found) {
    return nullptr;
  }
  dates = found->meanings[0];
  const Matrix columns = transposed(found->values);
  Vector x(columns.row(0).begin(), columns.row(0).end());
  Vector y(columns.row(1).begin(), columns.row(1).end());
  const bool falls = x.back() < x.front();
  if (x.size() < 2) {
    field["csv"].refuse("the table has only one row",
                        "give it at least two, or write the value as a parameter");
    return nullptr;
  }
  if (const std::optional<std::size_t> row = stuck_row(x, text.interpolate != "cubic")) {
    field["x"].refuse(fmt::format("{} goes from {:.12g} to {:.12g} at {}", quote(text.x),
                                  x[*row - 1], x[*row], file_place(text.path, found->lines[*row])),
                      "sort the rows. A value may come twice for a jump, but not at an end of the "
                      "table, and not in a cubic one");
    return nullptr;
  }
  if (falls) {
    std::ranges::reverse(x);
    std::ranges::reverse(y);
  }
  using enum Interpolation::Kind;
  return std::make_shared<Interpolation>(
      field.key(), std::move(x), std::move(y),
      text.interpolate == "linear" ? linear : (text.interpolate == "cubic" ? cubic : step));
}

}  // namespace

std::optional<CsvColumns> read_columns(const Field& path, const std::string& file,
                                       const CsvFormat& format,
                                       const std::vector<std::string>& names) {
  if (!path_exists(file)) {
    path.mistakes().errors.push_back(missing_table(path.path(), file));
    return std::nullopt;
  }
  CsvColumns found;
  try {
    CsvFormat settled = format;
    if (names.empty() && !format.header_line && begins_with_numbers(file, format)) {
      settled.header_line = 0;
    }
    const CsvFile table = CsvFile::open(file, names, settled);
    found = table.read(places_in(table, names, file));
  } catch (const InputError& error) {
    path.refuse("this file cannot be read", error.what());
    return std::nullopt;
  }
  CsvColumns whole{Matrix(0, found.values.columns), {}, found.meanings};
  for (std::size_t i = 0; i < found.values.rows; ++i) {
    if (all_finite(found.values.row(i))) {
      whole.values.append_row(found.values.row(i));
      whole.lines.push_back(found.lines[i]);
    }
  }
  for (const Note& note : found.notes) {
    if (note.level == Note::Level::warning) {
      path.mistakes().warn(path.path(), "this file may not be read as it is meant", note.text);
    }
  }
  if (whole.lines.empty()) {
    path.refuse("this file has no row with all its values", "check it, and the key 'missing'");
    return std::nullopt;
  }
  return whole;
}

Holds constants_into(ProblemText& problem) {
  using namespace holds;
  return map_of(either({array(), section_for(constant_file_keys)}))
      .read_by([&](const Field& field) {
        for (const Field& entry : field.entries()) {
          if (std::optional<Constant> constant = read_constant(entry);
              constant && !constant->values.empty()) {
            problem.constants.emplace_back(std::move(*constant)).name = entry.key();
          }
        }
      });
}

void read_tables(const Field& field, ProblemText& problem) {
  const auto adopt = [](std::string& common, const Field& own) {
    common = common.empty() && own.is_text() ? own.tree().text : common;
  };
  for (const Field& entry : field.entries()) {
    adopt(problem.time_origin, entry["time_origin"]);
    adopt(problem.time_unit, entry["time_unit"]);
  }
  problem.time_origin = parse_moment(problem.time_origin) ? problem.time_origin : "";
  problem.time_unit = seconds_in(problem.time_unit) ? problem.time_unit : "";
  const bool has_origin = !problem.time_origin.empty();
  problem.tables.clear();
  std::vector<std::string> origins;
  for (const Field& entry : field.entries()) {
    ColumnMeaning dates;
    if (auto table = read_table(entry, problem, dates)) {
      problem.tables.push_back(std::move(table));
    }
    origins.insert(origins.end(), dates.origin.empty() ? 0 : 1, dates.origin);
  }
  if (origins.empty() || has_origin) {
    return;
  }
  problem.time_origin = std::ranges::min(origins, [](const std::string& a, const std::string& b) {
    return parse_moment(a).value().seconds_since(parse_moment(b).value()) < 0;
  });
  if (distinct(origins).size() > 1 && field.mistakes().errors.empty()) {
    read_tables(field, problem);
  }
}

Holds tables_into(ProblemText& problem) {
  return holds::map_of(holds::section_for(table_file_keys)).read_by([&](const Field& field) {
    read_tables(field, problem);
  });
}

}  // namespace dagnet
