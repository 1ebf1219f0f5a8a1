// dagnet export
#include <dagnet/api/methods.hpp>
#include <dagnet/cli/command.hpp>

namespace dagnet {

Command export_command() {
  return {"export",
          "Print a method as source text for another solver",
          {{"METHOD", "", "A catalogue name, a method file or a run folder", true},
           {"--to", "TARGET", "The solver or language", true, false, api::export_target_names()},
           {"--name", "NAME",
            "What identifiers in the source begin with; by default the method's name"}},
          "dagnet export dp5 --to scipy",
          [](Invocation& invocation) {
            invocation.print_as(
                "source",
                api::export_method(invocation.context, invocation.value("METHOD"),
                                   invocation.value("--to"), invocation.optional("--name")));
          }};
}

}  // namespace dagnet
