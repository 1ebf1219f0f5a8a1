#include <algorithm>
#include <cmath>

#include <dagnet/expr/derivative.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/method/order.hpp>
#include <dagnet/ode/problem/trial.hpp>
#include <dagnet/ode/train/taylor.hpp>

namespace dagnet {

std::vector<Exprs> taylor_terms(const Step& step, TaylorOf what, std::size_t highest,
                                Graph& graph) {
  const Problem& problem = proving_ground(step);
  const std::vector<TrialPoint> points =
      trial_points(problem, std::max<std::size_t>(8, 2 * step.weights() / problem.size()));
  Graph scratch;
  const Point from = problem.point_in(scratch);
  const Expr h = scratch.input(1 + problem.size() + problem.parameters.size());
  const Step::Result taken = step.take(problem, from, h, scratch.weights(0, step.weights()));
  const Exprs moving = chained(Exprs{from.t}, from.state);
  const Exprs flow = chained(Exprs{1}, problem.rhs(from));

  // The derivatives by h of the step, and by t of the solution.
  Exprs ours = what == TaylorOf::error ? taken.next : taken.estimate;
  Exprs exact = what == TaylorOf::error ? from.state : Exprs(problem.size());
  std::vector<Exprs> terms;
  double factorial = 1;
  for (std::size_t power = 0; power <= highest; ++power) {
    if (power > 0) {
      ours = push_forward(ours, std::array{h}, std::array{Expr(1)});
      exact = push_forward(exact, moving, flow);
      factorial *= static_cast<double>(power);
    }
    Exprs differences(problem.size());
    std::ranges::transform(ours, exact, differences.begin(), std::minus());
    Exprs& found = terms.emplace_back();
    for (const TrialPoint& point : points) {
      const Vector at = chained(Vector{point.t}, point.state, point.member, std::array{0.0});
      const double scale = std::pow(point.time_scale, power) / factorial / point.size /
                           std::sqrt(static_cast<double>(points.size()));
      for (const Expr term : with_weights(substitute(differences, Exprs(at.begin(), at.end())),
                                          graph.weights(0, step.weights()), graph)) {
        found.push_back(scale * term);
      }
    }
  }
  return terms;
}

}  // namespace dagnet
