// dagnet graph
#include <string>

#include <dagnet/base/files.hpp>
#include <dagnet/cli/command.hpp>
#include <dagnet/report/graph.hpp>
#include <dagnet/report/json.hpp>

namespace dagnet {
namespace {

void print_graph(Invocation& invocation) {
  const auto spec = invocation.spec(invocation.value("SPEC"));
  const std::string result = invocation.value("SPEC") + "/result.json";
  const Vector weights =
      path_exists(result) ? weights_from_json(result, spec->network.weights) : Vector();
  invocation.print_as("graph", graph_text(*spec, weights));
}

}  // namespace

Command graph_command() {
  return {"graph",
          "Print a network as Graphviz text, with a run's trained weights",
          {spec_argument(), set_argument()},
          "dagnet graph networks/rk2_twobody.yaml | dot -Tsvg > network.svg",
          print_graph};
}

}  // namespace dagnet
