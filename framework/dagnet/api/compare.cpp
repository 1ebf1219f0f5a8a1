#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include <dagnet/api/compare.hpp>
#include <dagnet/api/problems.hpp>
#include <dagnet/ode/judge/fixed_verdict.hpp>
#include <dagnet/ode/train/study.hpp>
#include <dagnet/report/plot/plots.hpp>

namespace dagnet::api {

std::string Comparison::svg() const {
  std::vector<Accuracy> rising = rows;
  std::ranges::stable_sort(rising, {}, &Accuracy::evaluations);
  return to_svg(work_precision_plot(rising, methods, problem));
}

Comparison compare(const Context& context, const CompareRequest& request) {
  const bool adaptive = !request.tolerances.empty();
  if (adaptive != request.evaluations.empty()) {
    throw InputError(
        "give either --evaluations for fixed steps, or --tolerances for step-size control");
  }
  const Problem problem = open_problem(context, {request.problem, request.overrides});
  if (problem.interval_varies()) {
    throw InputError("only 'solve' takes an interval that varies; to compare, write numbers");
  }
  if (problem.text().has_jumps() && !adaptive) {
    throw InputError(
        "events and doses divide equal steps, so no budget would hold; give --tolerances");
  }
  std::vector<Method> methods;
  for (const std::string& reference : request.methods) {
    if (find_named(methods, reference) != nullptr) {
      continue;
    }
    Method& method = methods.emplace_back(open_method(context, reference));
    method.name = reference;
    require_fit(method, problem);
    if (adaptive) {
      require_estimate(method);
    } else if (method.is_bdf) {
      throw InputError("bdf chooses its own steps, so no budget would hold; give --tolerances");
    } else if (std::ranges::min(request.evaluations) < method.cost()) {
      throw InputError(
          fmt::format("--evaluations: one step of {} already takes {}; raise the budget",
                      quote(reference), method.cost()));
    }
  }

  const auto [begin, end] = problem.interval;
  if (begin == end) {
    throw InputError(fmt::format(
        "the interval of {} has no length, so there is no error to measure; end it at another time",
        quote(problem.name)));
  }
  const TrueSolutions truth(
      problem, unseen_members(problem, request.count > 0 ? request.count : EvaluateOptions().count),
      end, context.backend, TrueSolutions::Use::member_by_member);
  if (std::ranges::none_of(methods, &Method::is_implicit)) {
    truth.require_explicit_chance();
  }
  context.warn(truth.warnings(!std::ranges::all_of(methods, &Method::is_implicit)));
  if (const std::string jumps = describe_jumps(truth, begin); !adaptive && !jumps.empty()) {
    context.log(LogLevel::info, jumps);
  }
  Comparison found{
      problem.name, problem.has_ranges(), truth.members().rows, names_of(methods),
      adaptive ? measure_adaptive(truth, begin, methods, request.tolerances, context.backend)
               : measure_fixed(truth, begin, methods, request.evaluations, context.backend)};
  for (const Accuracy& row : found.rows) {
    if (!std::isfinite(row.digits())) {
      context.log(
          LogLevel::warning,
          fmt::format("{} does not reach the end with a finite state at {:g}; 'dagnet solve' says "
                      "where it fails",
                      one_line(row.method), adaptive ? row.tolerance : row.evaluations));
    }
  }
  return found;
}

}  // namespace dagnet::api
