#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/integrate/adaptive.hpp>
#include <dagnet/ode/integrate/fixed.hpp>
#include <dagnet/ode/integrate/solve.hpp>
#include <dagnet/ode/method/order.hpp>

namespace dagnet {
namespace {

/// What is the first to stop being finite in a step from `row`.
std::string first_failure(const Problem& problem, std::span<const double> member, const Step& step,
                          const Vector& row, double h) {
  Graph graph;
  const std::vector<Exprs> slopes = step.take(problem, problem.point_in(graph), h, {}).slopes;
  for (std::size_t stage = 0; stage < slopes.size(); ++stage) {
    const Vector values = evaluate(slopes[stage], chained(row, member), {});
    const auto bad = std::ranges::find_if_not(values, [](double x) { return std::isfinite(x); });
    if (bad != values.end()) {
      return fmt::format("the slope of {} at stage {}",
                         quote(problem.state[static_cast<std::size_t>(bad - values.begin())]),
                         stage + 1);
    }
  }
  return "the state";
}

void read_row(const Fleet& fleet, double t, Vector& row) {
  row[0] = t;
  for (std::size_t c = 1; c < row.size(); ++c) {
    row[c] = fleet(0, c - 1);
  }
}

}  // namespace

Effort solve_fixed(const Problem& problem, std::span<const double> member, const Method& method,
                   std::size_t steps, const Backend& backend, const RowSink& sink) {
  require_fit(method, problem);
  const FixedDriver driver(method.fixed, problem, problem.interval, backend);
  const FixedDriver::Lane lane{member, problem.initial(member), steps};
  FixedDriver::Run run = driver.launch(driver.beginnings({&lane, 1}), {.groups = 1});
  Vector row = chained(Vector{problem.interval.low}, lane.state);
  sink(row);
  for (std::size_t step = 1; step <= steps; ++step) {
    run.advance_to(step);
    if (!all_finite({run.fleet().values(0), problem.size() * lanes})) {
      throw Error(fmt::format(
          "{} stopped being finite in step {} of {}, from t = {:.6g}. Take more steps; if that "
          "does not help, the solution blows up or leaves the equation's domain",
          first_failure(problem, member, method.fixed, row, driver.step_size(steps)), step, steps,
          row[0]));
    }
    read_row(run.fleet(), driver.time_at(step, steps), row);
    sink(row);
  }
  return {steps, 0, driver.evaluations(steps)};
}

Effort solve_adaptive(const Problem& problem, std::span<const double> member, const Method& method,
                      double tolerance, const Backend& backend, const RowSink& sink) {
  constexpr std::size_t most_evaluations = limits::adaptive_evaluations;
  require_fit(method, problem);
  require_estimate(method);
  const AdaptiveDriver driver(*method.adaptive, problem, problem.interval, {estimate_order(method)},
                              AdaptiveDriver::Rejections::real, backend);
  const AdaptiveDriver::Lane lane{member, problem.initial(member), tolerance};
  AdaptiveDriver::Run run = driver.launch(driver.beginnings({&lane, 1}), {.groups = 1});
  Vector row = chained(Vector{problem.interval.low}, lane.state);
  sink(row);
  std::size_t steps = 0;
  while (run.advance(most_evaluations)) {
    if (!run.moved().empty()) {
      ++steps;
      read_row(run.fleet(), run.fleet()(0, driver.time_column()), row);
      sink(row);
    }
  }
  if (run.status(0) == AdaptiveDriver::Status::collapsed) {
    throw Error(
        fmt::format("the step size collapsed at t = {:.9g}, after {}. The solution blows up there, "
                    "or leaves the equation's domain; end the interval earlier, or tighten a "
                    "tolerance that has let it stray",
                    row[0], count_of(steps, "step")));
  }
  if (run.status(0) == AdaptiveDriver::Status::exhausted) {
    throw Error(fmt::format(
        "the limit of {} was reached at t = {:.9g}, with steps of {:.1g}. If the problem is stiff, "
        "use an implicit solver; else loosen the tolerance",
        count_of(most_evaluations, "evaluation"), row[0], run.fleet()(0, driver.size_column())));
  }
  return {steps, run.tries(0) - steps, run.evaluations(0)};
}

}  // namespace dagnet
