// The memory of a step, and the method that starts it.
//
// The starter extrapolates to a substep of 0: for first order from Gragg's midpoint rule, and for
// second order from Verlet's method. The longer the memory, the higher is its order, up to 8.
#include <cmath>
#include <map>
#include <mutex>

#include <dagnet/ode/method/step.hpp>
#include <dagnet/ode/method/tableau.hpp>
#include <dagnet/ode/problem/text/scope.hpp>

namespace dagnet {
namespace {

/// The change of the state over 2 n substeps.
Exprs midpoint_change(Graph& graph, std::size_t n) {
  const auto slope = [&](double share, Expr change) {
    return open_evaluation(graph, ProblemNode::rhs, graph.input(0) + share * graph.input(1),
                           {graph.input(2) + change})[0];
  };
  const double share = 0.5 / static_cast<double>(n);
  Expr before = 0;
  Expr change = (share * graph.input(1)) * slope(0, 0);
  for (std::size_t m = 1; m < 2 * n; ++m) {
    const Expr next =
        before + (2 * share * graph.input(1)) * slope(static_cast<double>(m) * share, change);
    before = std::exchange(change, next);
  }
  return {change};
}

/// The changes of the position and the velocity over n substeps.
Exprs verlet_change(Graph& graph, std::size_t n) {
  const double share = 1 / static_cast<double>(n);
  const Expr h = graph.input(1);
  Expr moved = 0;
  Expr gained = 0;
  for (std::size_t m = 0; m <= n; ++m) {
    moved = moved + ((m == 0 || m == n ? 0.5 : 1) * share * h) * (graph.input(3) + gained);
    if (m < n) {
      const Expr t = graph.input(0) + (static_cast<double>(m) + 0.5) * share * h;
      gained = gained + (share * h) * open_evaluation(graph, ProblemNode::acceleration, t,
                                                      {graph.input(2) + moved})[0];
    }
  }
  return {moved, gained};
}

/// Its order is twice the levels.
Step extrapolation(Step::Takes takes, std::size_t levels) {
  auto graph = std::make_shared<Graph>();
  const bool moves = takes == Step::Takes::motion;
  Exprs next(moves ? 2 : 1);
  for (std::size_t n = 1; n <= levels; ++n) {
    double weight = 1;
    for (std::size_t m = 1; m <= levels; ++m) {
      weight /= m == n ? 1 : 1 - static_cast<double>(m * m) / static_cast<double>(n * n);
    }
    const Exprs change = moves ? verlet_change(*graph, n) : midpoint_change(*graph, n);
    std::ranges::transform(next, change, next.begin(),
                           [&](Expr sum, Expr own) { return sum + weight * own; });
  }
  std::ranges::transform(graph->inputs(2, next.size()), next, next.begin(), std::plus());
  return {{takes}, 0, std::move(graph), std::move(next), {}};
}

}  // namespace

void Step::read_memory() {
  memory_.clear();
  for (const Expr value : kept_) {
    const auto stage = std::ranges::find_if(
        calls_, [&](const Evaluation& one) { return is_same(one.result[0], value); });
    if (stage != calls_.end()) {
      memory_.push_back(
          {source::first_slope + static_cast<std::size_t>(stage - calls_.begin()), 1});
    } else if (const std::size_t input = graph_->node(value.id()).operands[0];
               input < inputs_.size()) {
      memory_.push_back({input, 1});
    } else {
      const Remembered earlier = memory_.at(input - inputs_.size());
      memory_.push_back({earlier.source, earlier.lag + 1});
    }
  }
}

Expr Step::time_of(Remembered slope) const {
  constexpr double rounding = 1e-9;
  const Expr time = form_.value().time_of(slope.source - source::first_slope);
  const bool is_whole =
      time.is_number() && std::abs(time.number() - std::round(time.number())) < rounding;
  return is_whole ? std::round(time.number()) : time;
}

std::optional<std::size_t> Step::first_slope() const {
  const auto found = std::ranges::find_if(memory_, [&](Remembered one) {
    return one.lag == 1 && one.source >= source::first_slope && time_of(one).is(1);
  });
  return found == memory_.end() ? std::nullopt
                                : std::optional<std::size_t>(found - memory_.begin());
}

std::size_t Step::starting_steps() const {
  std::size_t steps = 0;
  for (const Remembered one : memory_) {
    steps = std::max(steps,
                     one.lag - (one.source >= source::first_slope && time_of(one).is(1) ? 1 : 0));
  }
  return steps;
}

/// If the memory has the slope at the step's beginning, the starter takes it from there.
const Step& Step::starter() const {
  static std::mutex mutex;
  static std::map<std::tuple<Takes, std::size_t, bool>, Step> known;
  const std::size_t steps = starting_steps();
  const std::size_t levels = steps < 3 ? 2 : (steps < 7 ? 3 : 4);
  const std::tuple key{scope_.takes, levels, first_slope().has_value()};
  const std::scoped_lock lock(mutex);
  if (!known.contains(key)) {
    const Step plain = extrapolation(scope_.takes, levels);
    known.emplace(key, first_slope() ? plain.with_end_evaluation() : plain);
  }
  return known.at(key);
}

std::size_t Step::starting_cost() const {
  const Step& own = starter();
  std::size_t cost = own.cost();
  for (const Remembered one : memory_) {
    if (one.lag == 1 && one.source >= source::first_slope) {
      const bool is_at_end = time_of(one).is(0) || time_of(one).is(1);
      cost += is_at_end ? (own.start_evaluation() != nullptr ? 0 : 1) : own.cost() + 1;
    }
  }
  return cost;
}

std::size_t Step::cost_of(std::size_t steps) const {
  const std::size_t first = std::min(steps, starting_steps());
  return (first_slope() ? 1 : 0) + (first > 0 ? first * starting_cost() : 0) +
         (steps - first) * cost();
}

std::size_t Step::steps_for(std::size_t budget) const {
  const std::size_t first = starting_steps();
  if (budget >= cost_of(first)) {
    return first + (budget - cost_of(first)) / cost();
  }
  return first == 0 ? 0 : (budget - std::min(budget, cost_of(0))) / starting_cost();
}

}  // namespace dagnet
