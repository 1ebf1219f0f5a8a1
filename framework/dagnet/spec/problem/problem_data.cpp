#include <algorithm>
#include <numeric>

#include <fmt/format.h>

#include <dagnet/base/files.hpp>
#include <dagnet/base/lists.hpp>
#include <dagnet/base/options.hpp>
#include <dagnet/base/text.hpp>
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

std::shared_ptr<const Interpolation> read_table(const Field& field) {
  ColumnsText text;
  const std::size_t before = field.mistakes().errors.size();
  text.format.section = "tables." + one_line(field.key());
  read_keys(field, table_file_keys(text));
  const std::optional<CsvColumns> found =
      field.mistakes().errors.size() > before
          ? std::nullopt
          : read_columns(field["csv"], text.path, text.format, {text.x, text.y});
  if (!found) {
    return nullptr;
  }
  const Matrix columns = transposed(found->values);
  Vector x(columns.row(0).begin(), columns.row(0).end());
  Vector y(columns.row(1).begin(), columns.row(1).end());
  const bool falls = x.back() < x.front();
  const auto stuck =
      std::ranges::adjacent_find(x, [&](double a, double b) { return !(falls ? b < a : a < b); });
  if (x.size() < 2) {
    field["csv"].refuse("the table has only one row",
                        "give it at least two, or write the value as a parameter");
    return nullptr;
  }
  if (stuck != x.end()) {
    field["x"].refuse(
        fmt::format(
            "{} goes from {:.12g} to {:.12g} at {}", quote(text.x), stuck[0], stuck[1],
            file_place(text.path, found->lines[static_cast<std::size_t>(stuck - x.begin()) + 1])),
        "sort the rows, and give each value once. For a signal that jumps, write "
        "'interpolate: step'");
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
  CsvColumns whole{Matrix(0, found.values.columns)};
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

Holds tables_into(ProblemText& problem) {
  return holds::map_of(holds::section_for(table_file_keys)).read_by([&](const Field& field) {
    for (const Field& entry : field.entries()) {
      if (auto table = read_table(entry)) {
        problem.tables.push_back(std::move(table));
      }
    }
  });
}

}  // namespace dagnet
