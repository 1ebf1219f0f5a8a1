// dagnet compare
#include <algorithm>

#include <fmt/format.h>

#include <dagnet/api/compare.hpp>
#include <dagnet/base/files.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/cli/command.hpp>
#include <dagnet/ode/program/controller.hpp>
#include <dagnet/report/json.hpp>
#include <dagnet/report/verdict/method_text.hpp>

namespace dagnet {
namespace {

void compare(Invocation& invocation) {
  if (invocation.has("--plot") && !lower_case(invocation.value("--plot")).ends_with(".svg")) {
    throw InputError("--plot writes SVG; name a file that ends in .svg");
  }
  api::CompareRequest request{invocation.all("METHOD"), invocation.value("--problem")};
  request.overrides = invocation.all("--set");
  if (invocation.has("--evaluations")) {
    request.evaluations = invocation.counts("--evaluations", 1, limits::evaluations);
  }
  if (invocation.has("--tolerances")) {
    request.tolerances = invocation.numbers("--tolerances", tightest_tolerance, 1);
  }
  if (invocation.has("--count")) {
    request.count = invocation.count("--count", 1, limits::members);
  }
  const api::Comparison found = api::compare(invocation.context, request);

  std::string text =
      fmt::format("Correct digits{} on {}, {}:\n{}",
                  request.tolerances.empty() ? "" : " and evaluations", one_line(found.problem),
                  found.has_ranges ? "mean of " + count_of(found.members, "member")
                                   : "which has a single trajectory",
                  to_text(accuracy_table(found.rows)));
  if (std::ranges::any_of(found.rows, &Accuracy::at_truth_limit)) {
    text += "'>' marks errors below what the true solution can show; they count as no smaller.\n";
  }
  invocation.print(
      invocation.wants_json() ? comparison_json(found.rows, found.problem, found.members) : text);
  if (invocation.has("--plot")) {
    write_file(invocation.value("--plot"), found.svg());
  }
}

}  // namespace

Command compare_command() {
  return {
      "compare",
      "Measure methods' accuracy against their cost",
      {{"METHOD", "", "Catalogue names, method files or run folders", true, true},
       {"--problem", "PROBLEM",
        "A shipped name, a problem file, or a spec or run folder that has one", true},
       {"--evaluations", "N,N", "Budgets of right-hand-side evaluations, for fixed steps"},
       {"--tolerances", "T,T", "Tolerances, relative and absolute alike, for step-size control"},
       {"--count", "N", "Members of the problem; 32 by default"},
       {"--plot", "FILE.svg", "Also draw the work-precision plot"},
       set_problem_argument()},
      "dagnet compare rk4 dp5 dop853 --problem kepler --evaluations 3000,6000",
      compare};
}

}  // namespace dagnet
