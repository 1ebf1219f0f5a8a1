// dagnet graph
#include <dagnet/api/inspect.hpp>
#include <dagnet/cli/command.hpp>

namespace dagnet {

Command graph_command() {
  return {"graph",
          "Print a network as Graphviz text, with a run's trained weights",
          {spec_argument(), set_argument()},
          "dagnet graph networks/rk2_twobody.yaml | dot -Tsvg > network.svg",
          [](Invocation& invocation) {
            invocation.print_as("graph",
                                api::graph(invocation.context, invocation.spec_name("SPEC")));
          }};
}

}  // namespace dagnet
