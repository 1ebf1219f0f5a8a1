// dagnet schema
#include <dagnet/cli/command.hpp>
#include <dagnet/report/schema.hpp>

namespace dagnet {

Command schema_command() {
  return {
      "schema",
      "Print a JSON Schema, with which an editor completes and checks specs",
      {},
      "dagnet schema > dagnet.schema.json",
      [](Invocation& invocation) { invocation.print(spec_schema(invocation.context.registry)); }};
}

}  // namespace dagnet
