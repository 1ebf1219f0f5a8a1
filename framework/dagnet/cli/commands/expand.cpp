// dagnet expand
#include <dagnet/api/inspect.hpp>
#include <dagnet/cli/command.hpp>

namespace dagnet {

Command expand_command() {
  return {"expand",
          "Print a spec with its blocks, or its generated network, written out",
          {spec_argument(), set_argument()},
          "dagnet expand networks/rk6_kepler.yaml",
          [](Invocation& invocation) {
            invocation.print_as("spec",
                                api::expand(invocation.context, invocation.spec_name("SPEC")));
          }};
}

}  // namespace dagnet
