#include <algorithm>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/sbml/import.hpp>
#include <dagnet/sbml/petab.hpp>
#include <dagnet/yaml/yaml.hpp>

namespace dagnet {
namespace {

/// Adds it, if it is not there.
std::size_t column_in(PetabTable& table, const std::string& name) {
  const auto place =
      static_cast<std::size_t>(std::ranges::find(table.header, name) - table.header.begin());
  table.header.insert(table.header.end(), place == table.header.size() ? 1 : 0, name);
  std::ranges::for_each(table.rows, [&](auto& row) { row.resize(table.header.size()); });
  return place;
}

std::string tab_separated(const PetabTable& table) {
  std::string text;
  for (const std::vector<std::string>& row :
       chained(std::vector<std::vector<std::string>>{table.header}, table.rows)) {
    text += join(mapped(row,
                        [](const std::string& cell) {
                          return cell.find_first_of("\t\r\n\"") == std::string::npos
                                     ? cell
                                     : '"' + replace_all(cell, "\"", "\"\"") + '"';
                        }),
                 "\t") +
            "\n";
  }
  return text;
}

}  // namespace

bool is_petab(const Tree& tree) {
  return tree.is_map() && tree.find("format_version") != nullptr;
}

PetabProblem translate_petab(const Tree& file, std::vector<Diagnostic>& found) {
  PetabProblem problem;
  with_reader("dagnet_read_petab", [&](void* read) {
    reinterpret_cast<decltype(&dagnet_read_petab)>(read)(file, problem);
  });
  // It goes through its text, so that messages can show their lines. The table need not.
  const auto series = [&]() -> Tree& { return *problem.spec.find("data")->find("series"); };
  Tree rows = std::move(series().children.back());
  series().children.pop_back();
  const Source& source = *file.where.source;
  problem.spec = parse_yaml(
      {source.name + " as 'dagnet import' prints it", write_yaml(problem.spec), source.origin},
      found);
  rows.where = rows.key_where = series().where;
  series().children.push_back(std::move(rows));
  return problem;
}

std::string parameter_table(const PetabTables& tables,
                            const std::map<std::string, double>& weights) {
  PetabTable table = tables.parameters;
  const std::size_t column = column_in(table, "nominalValue");
  for (std::size_t i = 0; i < table.rows.size(); ++i) {
    if (const auto found = weights.find(tables.weights[i]); found != weights.end()) {
      table.rows[i][column] = exact_text(found->second);
    }
  }
  return tab_separated(table);
}

std::string simulation_table(const PetabTables& tables, const std::vector<double>& values) {
  PetabTable table = tables.measurements;
  const std::size_t column = column_in(table, "measurement");
  table.header[column] = "simulation";
  for (std::size_t i = 0; i < table.rows.size(); ++i) {
    table.rows[i][column] = exact_text(values[i]);
  }
  return tab_separated(table);
}

}  // namespace dagnet
