// dagnet import
#include <dagnet/api/problems.hpp>
#include <dagnet/cli/command.hpp>

namespace dagnet {

Command import_command() {
  return {"import",
          "Print an SBML model as a problem in YAML, or a PEtab problem as a spec",
          {{"FILE", "", "An SBML file of level 2 or 3, or the YAML file of a PEtab problem", true},
           set_problem_argument()},
          "dagnet import model.xml > model.yaml",
          [](Invocation& invocation) {
            invocation.print_as(
                "problem", api::import_model(invocation.context, invocation.spec_name("FILE")));
          }};
}

}  // namespace dagnet
