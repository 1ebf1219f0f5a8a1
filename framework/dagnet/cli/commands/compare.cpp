// dagnet compare
#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/files.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/cli/command.hpp>
#include <dagnet/ode/integrate/adaptive.hpp>
#include <dagnet/report/json.hpp>
#include <dagnet/report/plot/plots.hpp>
#include <dagnet/report/summary.hpp>
#include <dagnet/spec/problem_section.hpp>

namespace dagnet {
namespace {

void compare(Invocation& invocation) {
  const bool adaptive = invocation.has("--tolerances");
  if (adaptive == invocation.has("--evaluations")) {
    throw InputError(
        "give either --evaluations for fixed steps, or --tolerances for step-size control");
  }
  if (invocation.has("--plot") && !lower_case(invocation.value("--plot")).ends_with(".svg")) {
    throw InputError("--plot writes SVG; name a file that ends in .svg");
  }
  const Vector tolerances =
      adaptive ? invocation.numbers("--tolerances", tightest_tolerance, 1) : Vector();
  const auto budgets = adaptive ? std::vector<std::size_t>()
                                : invocation.counts("--evaluations", 1, limits::evaluations);
  std::vector<Tableau> methods;
  for (const std::string& reference : invocation.all("METHOD")) {
    if (find_named(methods, reference) != nullptr) {
      continue;
    }
    Tableau& method = methods.emplace_back(invocation.method(reference));
    method.name = reference;
    const std::size_t stages = fixed_step_part(method).stages();
    if (adaptive) {
      require_estimate(method);
    } else if (std::ranges::min(budgets) < stages) {
      throw InputError(
          fmt::format("--evaluations: one step of {} already takes {}; raise the budget",
                      quote(reference), stages));
    }
  }
  const Problem problem = load_problem(invocation.value("--problem"), invocation.registry);
  const std::size_t count = invocation.has("--count")
                                ? invocation.counts("--count", 1, limits::members)[0]
                                : EvaluateOptions().count;
  const Truth truth(problem, unseen_members(problem, count), problem.interval.high,
                    invocation.backend);
  invocation.warn(truth.warnings());
  const std::vector<Accuracy> rows =
      adaptive
          ? measure_adaptive(truth, problem.interval.low, methods, tolerances, invocation.backend)
          : measure_fixed(truth, problem.interval.low, methods, budgets, invocation.backend);
  std::string text = fmt::format("Correct digits{} on {}, {}:\n{}",
                                 adaptive ? " and evaluations" : "", one_line(problem.name),
                                 problem.is_family() ? "mean of " + count_of(count, "member")
                                                     : "which has a single trajectory",
                                 to_text(accuracy_table(rows)));
  if (std::ranges::any_of(rows, &Accuracy::at_truth_limit)) {
    text += "'>' marks errors below what the true solution can show; they count as no smaller.\n";
  }
  for (const Accuracy& row : rows) {
    if (!std::isfinite(row.digits())) {
      invocation.warn(
          {fmt::format("{} does not reach the end with a finite state at {:g}; 'dagnet solve' says "
                       "where it fails",
                       one_line(row.method), adaptive ? row.tolerance : row.evaluations)});
    }
  }
  invocation.print(invocation.wants_json() ? comparison_json(rows, truth) : text);
  if (invocation.has("--plot")) {
    std::vector<Accuracy> rising = rows;
    std::ranges::stable_sort(rising, {}, &Accuracy::evaluations);
    write_file(invocation.value("--plot"),
               to_svg(work_precision_plot(rising, names_of(methods), problem.name)));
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
       {"--count", "N", "Members of a family; 32 by default"},
       {"--plot", "FILE.svg", "Also draw the work-precision plot"}},
      "dagnet compare rk4 dp5 dop853 --problem kepler --evaluations 3000,6000",
      compare};
}

}  // namespace dagnet
