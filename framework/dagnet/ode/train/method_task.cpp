#include <algorithm>
#include <limits>
#include <memory>
#include <numeric>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/ode/judge/pair_verdict.hpp>
#include <dagnet/ode/method/step.hpp>
#include <dagnet/ode/method/trees.hpp>
#include <dagnet/ode/objective/estimate.hpp>
#include <dagnet/ode/objective/pair_rollouts.hpp>
#include <dagnet/ode/objective/principal_error.hpp>
#include <dagnet/ode/objective/single_steps.hpp>
#include <dagnet/ode/train/method_task.hpp>
#include <dagnet/train/objective/sample_objective.hpp>

namespace dagnet {
namespace {

/// Coefficients drift in flat directions, and large ones amplify rounding. This admits dop853's.
constexpr double default_max_coefficient = 50;

}  // namespace

MethodTasks::MethodTasks(const Study& study, Session& session)
    : study_(study), backend_(session.backend) {
  if (study.settings.error == ErrorKind::principal_error) {
    return;
  }
  const Problem& problem = *study.problem;
  const std::size_t count = study.steps != nullptr ? study.steps->count : study.rollouts->count;
  const Range interval = study.steps != nullptr ? study.steps->interval : problem.interval;
  const Truth& truth =
      truth_.emplace(problem, problem.draw_members(count, study.settings.options.seed, "training"),
                     interval.high, backend_);
  for (const std::string& warning : truth.warnings()) {
    session.log(LogLevel::warning, warning);
  }
  if (study.steps != nullptr) {
    auto samples =
        std::make_shared<Samples>(single_steps(*study.step, truth, interval.low, study.steps->h));
    error_ = sample_objective(study.network, std::move(samples), study.settings.error, backend_);
  } else if (const std::optional<Range>& tolerances = study.rollouts->tolerances) {
    error_ = pair_objective(network_stepper(), truth,
                            log_spaced(tolerances->low, tolerances->high, count),
                            study.method.embedded_order.value_or(1),
                            *find_named(study.catalogue, usual_pair), backend_);
  } else {
    error_ = rollout_objective(network_stepper(), truth, budgets(), study.settings.error, backend_);
  }
}

Stepper MethodTasks::network_stepper() const {
  const StepNetwork& step = *study_.step;
  return {study_.network.graph, study_.network.weights.count, study_.method.tableau.stages(),
          [&step](const Point& from, Expr h) { return step.outputs(from, h); },
          [&step](double t, std::span<const double> state, double h, std::span<const double> member,
                  std::span<const double> weights) {
            const LoweredNode* node =
                step.network().first_non_finite(step.inputs(t, state, h, member), weights);
            return node != nullptr ? node->name : "";
          }};
}

Vector MethodTasks::budgets() const {
  return log_spaced(study_.rollouts->evaluations.low, study_.rollouts->evaluations.high,
                    study_.rollouts->count);
}

std::vector<std::size_t> MethodTasks::orders() const {
  if (study_.method.order) {
    return {*study_.method.order};
  }
  std::size_t highest = 1;
  while (highest < limits::trained_order &&
         least_stages(highest + 1) <= study_.method.tableau.stages()) {
    ++highest;
  }
  if (!error_) {
    return {highest};
  }
  // A lower order frees coefficients for the error terms that matter on this problem.
  const std::size_t lowest =
      std::clamp<std::size_t>(highest - 1, std::min<std::size_t>(highest, 2), 4);
  const std::size_t last =
      std::min<std::size_t>(highest, study_.method.tableau.stages() < 9 ? 5 : 6);
  std::vector<std::size_t> orders(last + 1 - lowest);
  std::iota(orders.begin(), orders.end(), lowest);
  return orders;
}

std::vector<Range> MethodTasks::bounds() const {
  std::vector<Range> ranges = study_.network.weights.bounds();
  if (study_.steps != nullptr && !study_.method.max_coefficient) {
    return ranges;
  }
  const double most = study_.method.max_coefficient.value_or(default_max_coefficient);
  ranges.resize(study_.network.weights.count, {-infinity, infinity});
  for (const Expr entry : study_.method.tableau.flattened()) {
    if (const auto index = weight_index(entry)) {
      const auto [low, high] = ranges[*index];
      ranges[*index] = {std::clamp(-most, low, high), std::clamp(most, low, high)};
    }
  }
  return ranges;
}

Task MethodTasks::task(std::size_t order) const {
  const WiredTableau& tableau = study_.method.tableau;
  const std::size_t weights = study_.network.weights.count;
  Exprs conditions = order_residuals<Expr>(tableau, order);
  if (const auto& estimate_order = study_.method.embedded_order) {
    std::ranges::copy(estimate_conditions(tableau, *estimate_order),
                      std::back_inserter(conditions));
  }
  Task task =
      make_task(study_.settings,
                error_ ? error_ : principal_error_objective(tableau, order, weights, backend_),
                weights, bounds(), std::move(conditions), backend_);
  task.weights_alike = true;
  return task;
}

Task MethodTasks::smaller_task(std::size_t stages, std::size_t order) const {
  const auto graph = std::make_shared<Graph>();
  const std::size_t weights = coefficient_count(stages);
  const auto tableau = Coefficients<Expr>::from_flat(stages, graph->weights(0, weights));
  const Stepper stepper{
      graph, weights, stages, [tableau, &problem = *study_.problem](const Point& from, Expr h) {
        return combine(from.state, h, tableau.b,
                       stage_slopes(problem, tableau, tableau.row_sums(), from, h));
      }};
  const double most = study_.method.max_coefficient.value_or(default_max_coefficient);
  return {
      rollout_objective(stepper, truth_.value(), budgets(), ErrorKind::log_error, backend_),
      std::make_shared<Constraints>(order_residuals(tableau, order),
                                    std::vector<Range>(weights, {-most, most}), weights, backend_),
      {.optimizer = "lm", .seed = study_.settings.options.seed},
      backend_,
      true};
}

}  // namespace dagnet
