#include <algorithm>
#include <cmath>
#include <span>
#include <string>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/parallel.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/exec/kernel.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/integrate/solve.hpp>
#include <dagnet/ode/method/step.hpp>

namespace dagnet {
namespace {

std::string first_failure(const Problem& problem, const std::vector<Exprs>& slopes,
                          const Vector& row) {
  for (std::size_t stage = 0; stage < slopes.size(); ++stage) {
    const Vector values = evaluate(slopes[stage], row, {});
    const auto bad = std::ranges::find_if_not(values, [](double x) { return std::isfinite(x); });
    if (bad != values.end()) {
      return fmt::format("the slope of {} at stage {}",
                         quote(problem.state[static_cast<std::size_t>(bad - values.begin())]),
                         stage + 1);
    }
  }
  return "the state";
}

}  // namespace

Effort solve_fixed(const Problem& problem, std::span<const double> member, const Tableau& method,
                   std::size_t steps, const Backend& backend, const RowSink& sink) {
  const Tableau used = fixed_step_part(method);
  const auto [begin, end] = problem.interval;
  const double h = (end - begin) / static_cast<double>(steps);
  Graph graph;
  Point from = problem.point_in(graph);
  from.parameters.assign(member.begin(), member.end());
  const Coefficients<Expr> coefficients = as_expressions(used);
  const std::vector<Exprs> slopes =
      stage_slopes(problem, coefficients, {used.c.begin(), used.c.end()}, from,
                   step_within(problem, from.t, h, end));
  const Kernel kernel({.outputs = combine(from.state, h, coefficients.b, slopes)}, backend);
  Runner runner(kernel);
  runner.bind({});

  Vector row = problem.initial(member);
  row.insert(row.begin(), begin);
  Table in(1, row.size());
  Table out(1, problem.size());
  sink(row);
  for (std::size_t step = 1; step <= steps; ++step) {
    throw_if_interrupted();
    in.set_sample(0, row);
    in.pad();
    runner.run(in.from(0), out.from(0), 1);
    if (!all_finite({out.from(0).data, problem.size() * lanes})) {
      throw Error(fmt::format(
          "{} stopped being finite in step {} of {}, from t = {:.6g}. Take more steps; if that "
          "does not help, the solution blows up or leaves the equation's domain",
          first_failure(problem, slopes, row), step, steps, row[0]));
    }
    row[0] = step == steps ? end : begin + static_cast<double>(step) * h;
    std::generate(row.begin() + 1, row.end(), [&, c = 0U]() mutable { return out(0, c++); });
    sink(row);
  }
  return {steps, 0, steps * used.stages()};
}

}  // namespace dagnet
