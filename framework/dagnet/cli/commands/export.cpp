// dagnet export
#include <dagnet/api/exports.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/cli/command.hpp>
#include <dagnet/cli/times.hpp>

namespace dagnet {
namespace {

void print_source(Invocation& invocation) {
  api::ExportRequest request{invocation.value("METHOD"), invocation.value("--to"),
                             invocation.optional("--name")};
  request.with_jacobian = invocation.has("--jacobian");
  for (const char* name : {"--method", "--rtol", "--at"}) {
    if (invocation.has(name) && request.target != "cuda") {
      throw InputError(std::string(name) + " is for the target cuda; leave it out");
    }
  }
  if (request.target == "cuda" || invocation.has("--solver") || invocation.has("--steps") ||
      invocation.has("--tolerance")) {
    api::SolveRequest& solver = request.solver.emplace();
    read_stepping(invocation, limits::evaluations, solver);
    solver.method = invocation.optional("--method");
    if (invocation.has("--rtol")) {
      solver.rtol = invocation.number("--rtol", tightest_tolerance, 1);
    }
  }
  request.times = invocation.has("--at") ? times_of(invocation.value("--at")) : Vector();
  invocation.print_as("source", api::export_source(invocation.context, request));
}

}  // namespace

Command export_command() {
  return {
      "export",
      "Print a method for another solver, or a trained network, as source text",
      {{"METHOD", "",
        "A catalogue name, a method file or a run folder; for cuda, a problem or a run", true},
       {"--to", "TARGET", "The solver or language", true, false, api::export_target_names()},
       {"--name", "NAME",
        "What identifiers in the source begin with; by default the method's or the run's name"},
       {"--jacobian", "", "For a network: also write the derivatives of its outputs by its inputs"},
       {"--solver", "",
        "For c and fortran: also write the run's equation, as a tuned run does unasked"},
       {"--steps", "N", "With --solver: take this many equal steps"},
       {"--tolerance", "T", "With --solver: control the step size"},
       {"--method", "METHOD", "For cuda: the method, as for 'solve'"},
       {"--rtol", "R", "For cuda: the relative tolerance"},
       {"--at", "TIMES", "For cuda: the times of the rows; by default the end"}},
      "dagnet export dp5 --to scipy",
      print_source};
}

}  // namespace dagnet
