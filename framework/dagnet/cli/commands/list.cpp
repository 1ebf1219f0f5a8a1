// dagnet list
#include <dagnet/api/inspect.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/cli/command.hpp>
#include <dagnet/report/json.hpp>

namespace dagnet {
namespace {

void list(Invocation& invocation) {
  const api::Tables tables =
      api::list(invocation.context, invocation.optional("WHAT"), invocation.optional("FILE"));
  std::vector<std::string> parts;
  for (const auto& [title, table] : tables) {
    parts.push_back(title + ":\n" + to_text(table));
  }
  invocation.print(invocation.wants_json() ? tables_json(tables) : join(parts, "\n"));
}

}  // namespace

Command list_command() {
  return {
      "list",
      "Show the node types, methods, problems, networks or devices that there are",
      {{.name = "WHAT",
        .value = "",
        .help = "By default all but the devices",
        .choices = {"nodes", "methods", "problems", "networks", "devices"}},
       {"FILE", "", "With nodes: a spec, or a file of blocks, whose blocks are listed among them"}},
      "dagnet list nodes",
      list};
}

}  // namespace dagnet
