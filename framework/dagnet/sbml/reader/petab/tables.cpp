#include <algorithm>
#include <cmath>
#include <span>
#include <utility>

#include <fmt/format.h>
#include <sbml/SyntaxChecker.h>

#include <dagnet/base/files.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/base/lists.hpp>
#include <dagnet/base/options.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/data/csv_records.hpp>
#include <dagnet/sbml/reader/petab/tables.hpp>
#include <dagnet/yaml/sources.hpp>

namespace dagnet::sbml::petab {
namespace {

using Names = std::vector<std::string>;

[[noreturn]] void refuse_key(const Tree& tree, const std::string& message,
                             const std::string& hint) {
  throw LocatedError(tree.where, message, hint);
}

std::string path_in(const Tree& name) {
  if (!name.is_text() || name.text.find("://") != std::string::npos) {
    refuse_key(name, "this is no local file, and nothing is fetched from a network", "give a path");
  }
  std::string path = beside(name.where.source->origin, name.text);
  if (!path_exists(path)) {
    refuse_key(name, fmt::format("there is no file '{}'", one_line(path)),
               "a path is relative to the file that names it");
  }
  return path;
}

/// A single one counts as a list of one.
std::span<const Tree> items_under(const Tree& map, const char* key, bool is_required) {
  const Tree* own = map.is_map() ? map.find(key) : nullptr;
  std::span<const Tree> items;
  if (own != nullptr && own->kind != Tree::Kind::empty) {
    items = own->is_text() ? std::span(own, 1) : std::span(own->children);
  }
  if (items.empty() && is_required) {
    refuse_key(map, fmt::format("this PEtab problem has no '{}'", key), "add that key");
  }
  return items;
}

void read_table(const std::string& path, const Names& required, Rows& rows) {
  const std::string text = read_text(path, limits::data_bytes);
  const std::string first_line = text.substr(0, text.find('\n'));
  const auto header =
      std::make_shared<const Names>(mapped(split(first_line, '\t'), [](const std::string& name) {
        return replace_all(std::string(trim(name)), "\"", "");
      }));
  for (const std::string& name : chained(required, *header)) {
    if (const auto count = std::ranges::count(*header, name); count != 1 && !name.empty()) {
      throw InputError(fmt::format(
          "{}: the column {} {}. The first line must name each column once, with tabs between",
          file_place(path, 1), quote(name), count == 0 ? "is missing" : "comes twice"));
    }
  }
  CsvRecords records(std::string_view(text).substr(std::min(first_line.size() + 1, text.size())),
                     '\t', 2);
  for (std::size_t number = 1; records.next();) {
    if (records.is_empty()) {
      continue;
    }
    Row& row =
        rows.emplace_back(Row{header,
                              mapped(records.fields(),
                                     [](std::string_view cell) {
                                       return replace_all(std::string(trim(cell)), "\"\"", "\"");
                                     }),
                              path, records.line(), number++});
    if (records.has_open_quote()) {
      row.refuse("", "a quote opens here and is never closed", "Close it");
    }
    if (row.cells.size() > header->size() &&
        !join({row.cells.begin() + std::ssize(*header), row.cells.end()}, "").empty()) {
      row.refuse("",
                 fmt::format("it has {}, and the header {}", count_of(row.cells.size(), "cell"),
                             header->size()),
                 "Remove a tab");
    }
    row.cells.resize(header->size());
  }
}

Rows read_tables(const Tree& map, const char* key, const Names& required,
                 bool is_required = false) {
  Rows rows;
  for (const Tree& name : items_under(map, key, is_required)) {
    read_table(path_in(name), required, rows);
  }
  return rows;
}

Source read_model(const Tree& problem, int version) {
  const std::span<const Tree> models =
      items_under(problem, version == 1 ? "sbml_files" : "model_files", true);
  if (models.size() > 1) {
    refuse_key(models[1], "a problem with several models is not handled", "fit each by itself");
  }
  if (const Tree* language = models[0].is_map() ? models[0].find("language") : nullptr;
      language != nullptr && lower_case(language->text) != "sbml") {
    refuse_key(*language, fmt::format("a model in {} is not handled", quote(language->text)),
               "export it as SBML");
  }
  return read_source(
      path_in(models[0].is_map() ? items_under(models[0], "location", true)[0] : models[0]));
}

int version_of(const Tree& file) {
  const Tree& given = *file.find("format_version");
  const std::string major = given.text.substr(0, given.text.find('.'));
  if (major != "1" && major != "2") {
    refuse_key(given, "this version of PEtab is not handled", "dagnet reads the versions 1 and 2");
  }
  for (const Tree& extension : items_under(file, "extensions", false)) {
    if (const Tree* is_needed = extension.is_map() ? extension.find("required") : nullptr;
        is_needed == nullptr || lower_case(is_needed->text) != "false") {
      refuse_key(extension, "extensions of PEtab are not handled",
                 "remove it, if the problem means the same without");
    }
  }
  if (const Tree* data = file.find("data")) {
    refuse_key(*data, "a PEtab problem has its own measurements",
               "to fit others, print its spec with 'dagnet import'");
  }
  return major == "1" ? 1 : 2;
}

}  // namespace

std::optional<double> extended_number(const std::string& text) {
  const std::string word =
      lower_case(text.substr(text.starts_with('-') || text.starts_with('+') ? 1 : 0));
  return word == "inf" || word == "infinity" ? (text[0] == '-' ? -HUGE_VAL : HUGE_VAL)
                                             : parse_number(text);
}

bool is_identifier(const std::string& text) {
  return !text.empty() && SyntaxChecker::isValidSBMLSId(text);
}

std::string Row::operator[](const std::string& column) const {
  const auto place = static_cast<std::size_t>(std::ranges::find(*header, column) - header->begin());
  return place == cells.size() || lower_case(cells[place]) == "nan" ? "" : cells[place];
}

void Row::refuse(const std::string& column, const std::string& message,
                 const std::string& hint) const {
  throw InputError(fmt::format("{}: row {}{}: {}. {}", file_place(file, line), number,
                               column.empty() ? "" : ", column " + quote(column), message, hint));
}

std::string Row::id(const std::string& column) const {
  std::string text = (*this)[column];
  if (!is_identifier(text)) {
    refuse(column, text.empty() ? "the cell is empty" : quote(text) + " is no identifier",
           "Write letters, digits and '_'");
  }
  return text;
}

std::optional<double> Row::optional_number(const std::string& column) const {
  return (*this)[column].empty() ? std::nullopt : std::optional(number_in(column));
}

double Row::number_in(const std::string& column) const {
  const std::string text = (*this)[column];
  const std::optional<double> value = extended_number(text);
  if (!value) {
    refuse(column, text.empty() ? "the cell has no value" : quote(text) + " is no number",
           "Write one like 1.5e-3");
  }
  return value.value();
}

Names Row::list(const std::string& column) const {
  const std::string text = (*this)[column];
  return text.empty() ? Names() : mapped(split(text, ';'), [](const std::string& part) {
    return std::string(trim(part));
  });
}

std::string Row::choice(const std::string& column, const Names& choices) const {
  const std::string text = (*this)[column];
  if (!text.empty() && std::ranges::count(choices, text) == 0) {
    refuse(column, quote(text) + " is not known here",
           "Write one of " + join(without(choices, {""}), ", "));
  }
  return text.empty() ? choices[0] : text;
}

Files::Files(const Tree& file) : version(version_of(file)) {
  const std::span<const Tree> problems = file.find("problems") != nullptr || version == 1
                                             ? items_under(file, "problems", true)
                                             : std::span(&file, 1);
  if (problems.size() > 1) {
    refuse_key(problems[1], "a file with several problems is not handled", "fit each by itself");
  }
  const Tree& own = problems[0];
  model = read_model(own, version);
  parameters = read_tables(
      file, file.find("parameter_files") != nullptr ? "parameter_files" : "parameter_file",
      {"parameterId", "estimate"}, true);
  observables = read_tables(own, "observable_files",
                            {"observableId", "observableFormula", "noiseFormula"}, true);
  conditions = read_tables(
      own, "condition_files",
      version == 1 ? Names{"conditionId"} : Names{"conditionId", "targetId", "targetValue"});
  experiments = read_tables(own, "experiment_files", {"experimentId", "time", "conditionId"});
  measurements = read_tables(
      own, "measurement_files",
      {"observableId", "time", "measurement", version == 1 ? "simulationConditionId" : "time"},
      true);
  if (measurements.empty()) {
    refuse_key(*own.find("measurement_files"), "there are no measurements", "add their rows");
  }
  for (const Row& row : read_tables(own, "mapping_files", {"petabEntityId"})) {
    if (!row["modelEntityId"].empty()) {
      aliases[row.id("petabEntityId")] = row["modelEntityId"];
    }
  }
}

PetabTable table_of(const Rows& rows) {
  PetabTable table;
  for (const Names* seen = nullptr; const Row& row : rows) {
    if (std::exchange(seen, row.header.get()) != row.header.get()) {
      table.header = distinct(chained(table.header, *seen));
    }
  }
  table.rows = mapped(rows, [&](const Row& row) {
    return *row.header == table.header
               ? row.cells
               : mapped(table.header, [&](const std::string& column) { return row[column]; });
  });
  return table;
}

std::map<std::string, const Row*> by_id(const Rows& rows, const std::string& column) {
  std::map<std::string, const Row*> found;
  for (const Row& row : rows) {
    if (const auto [other, is_new] = found.emplace(row.id(column), &row); !is_new) {
      row.refuse(column,
                 fmt::format("row {} has {} too", other->second->number, quote(other->first)),
                 "Remove one of the two");
    }
  }
  return found;
}

}  // namespace dagnet::sbml::petab
