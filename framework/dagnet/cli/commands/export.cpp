// dagnet export
#include <dagnet/api/exports.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/cli/command.hpp>

namespace dagnet {

Command export_command() {
  return {
      "export",
      "Print a method for another solver, or a trained network, as source text",
      {{"METHOD", "", "A catalogue name, a method file or a run folder", true},
       {"--to", "TARGET", "The solver or language", true, false, api::export_target_names()},
       {"--name", "NAME",
        "What identifiers in the source begin with; by default the method's or the run's name"},
       {"--jacobian", "", "For a network: also write the derivatives of its outputs by its inputs"},
       {"--solver", "",
        "For c and fortran: also write the run's equation, as a tuned run does unasked"},
       {"--steps", "N", "With --solver: take this many equal steps"},
       {"--tolerance", "T", "With --solver: control the step size"}},
      "dagnet export dp5 --to scipy",
      [](Invocation& invocation) {
        std::optional<api::SolveRequest> solver;
        if (invocation.has("--solver") || invocation.has("--steps") ||
            invocation.has("--tolerance")) {
          read_stepping(invocation, limits::evaluations, solver.emplace());
        }
        invocation.print_as(
            "source", api::export_source(
                          invocation.context,
                          {invocation.value("METHOD"), invocation.value("--to"),
                           invocation.optional("--name"), solver, invocation.has("--jacobian")}));
      }};
}

}  // namespace dagnet
