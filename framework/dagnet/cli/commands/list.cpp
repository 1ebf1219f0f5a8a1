// dagnet list
#include <algorithm>

#include <dagnet/base/shipped.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/cli/command.hpp>
#include <dagnet/network/wiring.hpp>
#include <dagnet/report/json.hpp>
#include <dagnet/spec/method_file.hpp>
#include <dagnet/yaml/sources.hpp>
#include <dagnet/yaml/yaml.hpp>

namespace dagnet {
namespace {

using Tables = std::vector<std::pair<std::string, TextTable>>;

Tables node_tables(const Registry& registry) {
  TextTable types{{"name", "inputs", "summary"}, {}, 3};
  TextTable options{{"type", "option", "default", "summary"}, {}, 4};
  TextTable activations{{"name", "summary"}, {}, 2};
  for (const NodeType& type : registry.types()) {
    types.rows.push_back({type.name, describe(type.arity), type.summary});
    for (const Option& option : type.options) {
      options.rows.push_back(
          {type.name, option.name, option.fallback.value_or("required"), option.summary});
    }
  }
  for (const Activation& activation : registry.activations()) {
    activations.rows.push_back({activation.name, activation.summary});
  }
  return {{"nodes", types}, {"options", options}, {"activations", activations}};
}

TextTable method_table() {
  TextTable table{{"name", "stages", "evaluations", "order", "embedded_order"}};
  for (const Tableau& method : catalogue()) {
    table.rows.push_back({method.name, std::to_string(method.stages()),
                          std::to_string(fixed_step_part(method).stages()),
                          std::to_string(find_order(method).order)});
    if (!method.b_embedded.empty()) {
      table.rows.back().push_back(std::to_string(find_order({method.a, method.b_embedded}).order));
    }
  }
  return table;
}

TextTable shipped_table(const std::string& folder) {
  TextTable table{{"name", "description"}, {}, 2};
  std::vector<Diagnostic> none;
  for (const std::string& name : shipped_names(folder)) {
    const std::string description(
        trim(parse_yaml(shipped_source(folder + name + ".yaml").value(), none)
                 .find("description")
                 ->text));
    table.rows.push_back(
        {name,
         description.substr(0, std::min(description.find(". "), description.size() - 1) + 1)});
  }
  return table;
}

void list(Invocation& invocation) {
  Tables tables = node_tables(invocation.registry);
  tables.insert(tables.end(), {{"methods", method_table()},
                               {"problems", shipped_table("problems/")},
                               {"networks", shipped_table("")}});
  if (invocation.has("WHAT")) {
    std::erase_if(tables, [&](const auto& table) {
      return (table.first == "options" || table.first == "activations" ? "nodes" : table.first) !=
             invocation.value("WHAT");
    });
  }
  std::vector<std::string> parts;
  for (const auto& [title, table] : tables) {
    parts.push_back(title + ":\n" + to_text(table));
  }
  invocation.print(invocation.wants_json() ? tables_json(tables) : join(parts, "\n"));
}

}  // namespace

Command list_command() {
  return {"list",
          "Show the node types, methods, problems or networks that there are",
          {{.name = "WHAT",
            .value = "",
            .help = "By default all of them",
            .choices = {"nodes", "methods", "problems", "networks"}}},
          "dagnet list nodes",
          list};
}

}  // namespace dagnet
