#include <algorithm>
#include <cmath>
#include <numeric>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/objective/pair_rollouts.hpp>
#include <dagnet/ode/objective/principal_error.hpp>
#include <dagnet/ode/objective/single_steps.hpp>
#include <dagnet/ode/train/conditions.hpp>
#include <dagnet/ode/train/method_task.hpp>
#include <dagnet/train/objective/sample_objective.hpp>

namespace dagnet {
namespace {

/// Coefficients drift in flat directions, and large ones amplify rounding. This admits dop853's.
constexpr double default_max_coefficient = 50;

Blame blame_in(const LoweredNetwork& network, const StepPorts& ports) {
  return [&](double t, std::span<const double> state, double h, std::span<const double> member,
             std::span<const double> weights) {
    const LoweredNode* node = network.first_non_finite(ports.inputs(t, state, h, member), weights);
    return node != nullptr ? node->name : "";
  };
}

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
    auto samples = std::make_shared<Samples>(
        single_steps(study.network, *study.ports, truth, interval.low, study.steps->h));
    error_ = sample_objective(study.network, std::move(samples), study.settings.error, backend_);
  } else if (const std::optional<Range>& tolerances = study.rollouts->tolerances) {
    error_ = pair_objective(study.method.trained_step(), truth,
                            log_spaced(tolerances->low, tolerances->high, count),
                            study.options.embedded_order.value_or(1),
                            *find_named(study.catalogue, usual_pair), backend_);
  } else {
    error_ = rollouts_of(study.method, study.settings.error, blame_in(study.network, *study.ports));
  }
}

std::shared_ptr<const Objective> MethodTasks::rollouts_of(const TrainableMethod& method,
                                                          ErrorKind kind, Blame blame) const {
  const auto [low, high] = study_.rollouts->evaluations;
  const auto steps = mapped(log_spaced(low, high, study_.rollouts->count), [&](double budget) {
    return std::max<std::size_t>(1, static_cast<std::size_t>(std::llround(budget)) / method.stages);
  });
  return rollout_objective(method.trained_step(), truth_.value(), steps, kind, backend_,
                           std::move(blame));
}

bool MethodTasks::can_reach(std::size_t order) const {
  constexpr std::size_t tries = 24;
  const TrainableMethod& method = study_.method;
  const Constraints constraints(
      chained(order_conditions(method, order), study_.settings.constraints), bounds(method),
      method.weights.count, backend_);
  for (std::size_t number = 0; number < tries; ++number) {
    throw_if_interrupted();
    Vector weights = method.weights.draw(study_.settings.options.seed, number);
    if (all_finite(constraints.residuals(weights)) && constraints.project(weights)) {
      return true;
    }
  }
  return false;
}

std::size_t MethodTasks::highest_order(std::size_t most) const {
  const TrainableMethod& method = study_.method;
  std::size_t order = 0;
  while (order < most &&
         (method.family != nullptr ? method.family->least_stages(order + 1) <= method.stages
                                   : can_reach(order + 1))) {
    ++order;
  }
  return order;
}

std::vector<std::size_t> MethodTasks::orders() const {
  const TrainableMethod& method = study_.method;
  if (study_.options.order) {
    return {*study_.options.order};
  }
  // Taylor series grow quickly with the order and the weights.
  const bool has_trees = method.step.form().has_value();
  const std::size_t most =
      has_trees ? limits::trained_order : (method.weights.count <= 100 ? 4 : 0);
  if (!error_) {
    return {highest_order(most)};
  }
  // A lower order frees coefficients for the error terms that matter on this problem.
  const std::size_t last = highest_order(std::min<std::size_t>(most, method.stages < 9 ? 5 : 6));
  const std::size_t lowest = last <= 2 ? last : std::min<std::size_t>(last - 1, 4);
  std::vector<std::size_t> orders(last + 1 - lowest);
  std::iota(orders.begin(), orders.end(), lowest);
  return orders;
}

/// The weights of a network that has no family may be anything, so they are bounded only if asked.
std::vector<Range> MethodTasks::bounds(const TrainableMethod& method) const {
  std::vector<Range> ranges = method.weights.bounds();
  const std::optional<double>& asked = study_.options.max_coefficient;
  if (!asked && (study_.steps != nullptr || method.family == nullptr)) {
    return ranges;
  }
  const double most = asked.value_or(default_max_coefficient);
  ranges.resize(method.weights.count, {-infinity, infinity});
  for (const Expr entry : method.entries) {
    if (const auto index = weight_index(entry)) {
      const auto [low, high] = ranges[*index];
      ranges[*index] = {std::clamp(-most, low, high), std::clamp(most, low, high)};
    }
  }
  return ranges;
}

Task MethodTasks::task(std::size_t order) const {
  const TrainableMethod& method = study_.method;
  const std::size_t weights = method.weights.count;
  Exprs conditions = order_conditions(method, order);
  if (!method.step.form() && !all_finite(evaluate(conditions, {}, method.weights.draw(0, 0)))) {
    throw InputError(
        "the order cannot be imposed, since the step has no Taylor series at h = 0. Leave "
        "'method.order' out; the order of the result is then measured");
  }
  if (const auto& estimate_order = study_.options.embedded_order) {
    append(conditions, estimate_conditions(method, *estimate_order));
  }
  Task task = make_task(
      study_.settings,
      error_ ? error_ : principal_error_objective(leading_error(method, order), weights, backend_),
      weights, bounds(method), std::move(conditions), backend_);
  task.weights_alike = true;
  return task;
}

Task MethodTasks::smaller_task(const TrainableMethod& method, std::size_t order) const {
  return {rollouts_of(method, ErrorKind::log_error),
          std::make_shared<Constraints>(order_conditions(method, order), bounds(method),
                                        method.weights.count, backend_),
          {.optimizer = "lm", .seed = study_.settings.options.seed},
          backend_,
          true};
}

}  // namespace dagnet
