#include <algorithm>
#include <cmath>
#include <numeric>

#include <dagnet/base/limits.hpp>
#include <dagnet/expr/series.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/method/order.hpp>
#include <dagnet/ode/method/trees/tree_equation.hpp>
#include <dagnet/ode/problem/reference/true_solutions.hpp>
#include <dagnet/ode/problem/trial.hpp>

namespace dagnet {
namespace {

OrderFound order_of_trees(const Form<double>& form, const Method& method, std::size_t most) {
  // Rounding the coefficients to doubles costs more where large ones cancel.
  const double rounding =
      std::clamp(1e-14 * std::pow(largest(form.coefficients()), 2), 1e-11, 1e-9);
  const double strict =
      method.decimals == 0
          ? rounding
          : std::max(rounding, std::pow(0.1, static_cast<double>(method.decimals) - 1));
  constexpr double rough = 1e-4;
  const bool with_time = !keeps_time(form);
  OrderFound found;
  for (std::size_t order = 1; order <= most; ++order) {
    Vector defects;
    double relative = 0;
    for (const TreeTerm<double>& term : TreeEquation(form, order, with_time).conditions()) {
      relative = std::max(relative, std::abs(defects.emplace_back(term.defect())) *
                                        static_cast<double>(term.density));
    }
    const double worst = largest(defects);
    if (!(worst <= rough) || relative > 10 * rough) {
      break;
    }
    found = {worst <= strict ? order : found.order, order, worst};
  }
  return found;
}

/// For each stage and then each output: the highest power of h up to which it is right, if no
/// errors of stages cancel.
std::vector<std::size_t> orders_of_sums(const Form<double>& form, const Method& method) {
  constexpr std::size_t highest = 2 * limits::history;
  const double rounding =
      method.decimals == 0
          ? 1e-11
          : std::pow(0.1, std::min(static_cast<double>(method.decimals) - 1, 11.0));
  const std::vector<Approximation<double>> sums = approximations_of(form);
  std::vector<std::size_t> orders = mapped(sums, [&](const Approximation<double>& own) {
    std::size_t degree = 0;
    for (; degree < highest; ++degree) {
      const Vector terms = own.terms(form, degree);
      if (!(std::abs(std::reduce(terms.begin(), terms.end())) <= rounding * norm(terms))) {
        break;
      }
    }
    return degree - std::min(degree, static_cast<std::size_t>(1 + own.derivative));
  });
  for (std::size_t k = 0; k < sums.size() * sums.size(); ++k) {
    std::size_t& order = orders[k % sums.size()];
    for (const auto& [from, power, coefficient, lag] : *sums[k % sums.size()].sum) {
      if (from >= source::first_slope && coefficient != 0) {
        order =
            std::min(order, orders[from - source::first_slope] + static_cast<std::size_t>(power));
      }
    }
  }
  return orders;
}

/// Trees see errors that cancel, but not those of the slopes that are remembered.
OrderFound order_with_memory(const Form<double>& form, const Method& method, std::size_t most) {
  const std::vector<std::size_t> orders = orders_of_sums(form, method);
  std::size_t order = std::ranges::min(std::span(orders).subspan(form.stages.size()));
  std::size_t by_trees = std::min(most, limits::trained_order);
  for (const auto [from, lag] : method.fixed.memory()) {
    by_trees = from >= source::first_slope
                   ? std::min(by_trees, orders[from - source::first_slope] + 1)
                   : by_trees;
  }
  order = by_trees > order ? std::max(order, order_of_trees(form, method, by_trees).order) : order;
  // Only trees cannot tell the orders beyond theirs.
  order = most < highest_tree_order - 1 ? std::min(order, most) : order;
  return {order, order};
}

/// One step of the proving ground, from inputs that are t, the state, the parameters and h.
Exprs next_state(const Step& step, bool with_estimate, Graph& graph) {
  const Problem& problem = proving_ground(step);
  const Point from = problem.point_in(graph);
  Step::Result taken =
      step.take(problem, from, graph.input(1 + problem.size() + from.parameters.size()), {});
  for (std::size_t c = 0; with_estimate && c < problem.size(); ++c) {
    taken.next[c] = taken.next[c] + taken.estimate[c];
  }
  return taken.next;
}

/// The largest error of one step, over a few points of the true solution, for h, h / 2, ... as long
/// as rounding lets it be measured. Each is a share of the solution's size.
Vector local_errors(const Problem& problem, const Exprs& next) {
  constexpr std::size_t points = 6;
  constexpr double noise = 3e-12;
  const auto [begin, last] = problem.interval;
  const std::vector<TrialPoint> trials = trial_points(problem, 1);
  const double length =
      std::min(last - begin, trials.empty() ? infinity : 4 * trials[0].time_scale);
  const TrueSolutions truth(problem, problem.draw_members(3, 0, "check"), begin + length, {});
  Vector errors;
  for (int halvings = 3; halvings < 40 && (errors.empty() || !(errors.back() < noise));
       ++halvings) {
    Vector shares;
    for (std::size_t k = 0; k < points; ++k) {
      const std::size_t member = k % truth.members().rows;
      const double t = begin + length * (static_cast<double>(k) + 0.4) / (points + 1);
      const double h = (t + std::ldexp(length, -halvings)) - t;
      const Vector state = truth.at(member, t);
      Vector error =
          evaluate(next, chained(Vector{t}, state, truth.members().row(member), std::array{h}), {});
      add_scaled(error, -1, truth.at(member, t + h));
      shares.push_back(largest(error) / std::max(largest(state), 1e-300));
    }
    errors.push_back(largest(shares));
    // Far from t = 0, the rounding of times ends the fall early.
    if (errors.size() > 1 && errors.back() < 1e-8 && errors.back() > errors.end()[-2] / 1.5) {
      break;
    }
  }
  errors.pop_back();
  return errors;
}

/// The highest power of h up to which the step's Taylor series is the solution's, if it has one.
std::optional<std::size_t> order_of_series(const Problem& problem, const Exprs& next,
                                           std::size_t most) {
  const Exprs slopes = problem.rhs(problem.point_in(*graph_of(next)));
  std::size_t order = most;
  for (const TrialPoint& point : trial_points(problem, 6)) {
    TaylorSeries ours(next);
    TaylorSeries flow(slopes);
    const Vector at = chained(Vector{point.t}, point.state, point.member);
    ours.next(chained(at, std::array{0.0}));
    Vector exact = flow.next(at);
    double usual = point.size;  // Of a coefficient, should this one happen to be small.
    for (std::size_t power = 1; power <= order; ++power) {
      const double first = power == 1 ? 1 : 0;
      Vector difference = ours.next(chained(Vector(at.size()), std::array{first}));
      add_scaled(difference, -1, exact);
      usual /= point.time_scale * static_cast<double>(power);
      if (!all_finite(difference)) {
        return std::nullopt;
      }
      if (largest(difference) > 1e-8 * std::max(largest(exact), 1e-3 * usual)) {
        order = power - 1;
      }
      exact = flow.next(chained(Vector{first}, exact, Vector(point.member.size())));
      std::ranges::for_each(exact, [&](double& x) { x /= static_cast<double>(power + 1); });
    }
  }
  return order;
}

/// From about order 5 on, rounding ends the halving before the leading error term shows alone. The
/// Taylor series then decides; it cannot do so throughout, since it overlooks corners at h = 0.
OrderFound order_by_halving(const Step& step, bool with_estimate, std::size_t most) {
  constexpr std::size_t highest_sure = 4;
  const Problem& problem = proving_ground(step);
  Graph graph;
  const Exprs next = next_state(step, with_estimate, graph);
  const Vector errors = local_errors(problem, next);
  const double slope = errors.size() < 2 ? infinity : std::log2(errors.end()[-2] / errors.back());
  auto order = static_cast<std::size_t>(
      slope > 1 ? std::min(std::floor(slope - 0.6), static_cast<double>(most)) : 0);
  if (order > 0) {
    const std::optional<std::size_t> of_series = order_of_series(problem, next, most);
    order = of_series && order >= highest_sure
                ? *of_series
                : std::min({order, of_series.value_or(order), highest_sure + 1});
  }
  return {order, order, 0, problem.name};
}

}  // namespace

const Problem& proving_ground(const Step& step) {
  const Step::Scope& scope = step.scope();
  return scope.own_problem ? *scope.own_problem
                           : trial_problem(scope.takes == Step::Takes::motion, step.knows_time());
}

OrderFound find_order(const Method& method, std::size_t most) {
  const auto& form = method.fixed.form();
  return form ? (method.has_memory() ? order_with_memory : order_of_trees)(form_at(*form, {}),
                                                                           method, most)
              : order_by_halving(method.fixed, false, most);
}

std::optional<OrderFound> find_embedded_order(const Method& method) {
  constexpr std::size_t most = highest_tree_order - 1;
  if (method.whole.estimate().empty()) {
    return std::nullopt;
  }
  const auto& form = method.whole.form();
  return form ? order_of_trees(form_at(*form, {}).embedded(), method, most)
              : order_by_halving(method.whole, true, most);
}

std::size_t estimate_order(const Method& pair) {
  return find_order(pair, find_embedded_order(pair).value_or(OrderFound{}).near_order).near_order;
}

}  // namespace dagnet
