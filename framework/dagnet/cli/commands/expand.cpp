// dagnet expand
#include <dagnet/cli/command.hpp>
#include <dagnet/yaml/yaml.hpp>

namespace dagnet {

Command expand_command() {
  return {"expand",
          "Print a spec with its generated network written out",
          {spec_argument(), set_argument()},
          "dagnet expand networks/rk6_kepler.yaml",
          [](Invocation& invocation) {
            invocation.print_as("spec",
                                write_yaml(invocation.spec(invocation.value("SPEC"))->whole()));
          }};
}

}  // namespace dagnet
