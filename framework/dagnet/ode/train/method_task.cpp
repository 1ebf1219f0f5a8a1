#include <algorithm>
#include <cmath>
#include <numeric>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/objective/pair_rollouts.hpp>
#include <dagnet/ode/objective/pair_work.hpp>
#include <dagnet/ode/objective/principal_error.hpp>
#include <dagnet/ode/objective/single_steps.hpp>
#include <dagnet/ode/problem/diagnosis.hpp>
#include <dagnet/ode/train/conditions.hpp>
#include <dagnet/ode/train/method_task.hpp>
#include <dagnet/train/objective/penalties.hpp>
#include <dagnet/train/objective/rows/sample_objective.hpp>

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
    : study_(study), session_(session), backend_(session.backend) {
  if (study.settings.error == ErrorKind::principal_error || study.spectrum != nullptr) {
    return;
  }
  const Problem& problem = *study.problem;
  const std::size_t count = study.steps != nullptr ? study.steps->count : study.rollouts->count;
  const Range interval = study.steps != nullptr ? study.steps->interval : problem.interval;
  Matrix members = study.rollouts != nullptr && study.rollouts->members.rows > 0
                       ? study.rollouts->members
                       : problem.draw_members(count, study.settings.options.seed, "training");
  const TrueSolutions& truth = truth_.emplace(problem, std::move(members), interval.high, backend_,
                                              study.steps == nullptr && !study.rollouts->tolerances
                                                  ? TrueSolutions::Use::member_by_member
                                                  : TrueSolutions::Use::any);
  const bool is_explicit = study.method.trained_step().solves() == 0;
  if (is_explicit) {
    truth.require_explicit_chance();
  }
  for (const std::string& warning : truth.warnings(is_explicit)) {
    session.log(LogLevel::warning, warning);
  }
  if (study.steps != nullptr) {
    const auto rows = std::make_shared<const Samples>(
        single_steps(study.network, *study.ports, truth, interval.low, study.steps->h));
    error_ =
        with_row_penalties(sample_objective(study.network, rows, study.settings.error, backend_),
                           study.settings.row_penalties, study.network, rows, backend_);
  } else if (const std::optional<Range>& tolerances = study.rollouts->tolerances) {
    const Step& step = study.method.trained_step();
    const Vector each = log_spaced(tolerances->low, tolerances->high, count);
    const std::size_t order = study.options.embedded_order.value();
    const Method& yardstick =
        *find_named(study.catalogue, is_explicit ? usual_pair : usual_stiff_pair);
    error_ = tolerances_are_errors(study_)
                 ? work_objective(step, truth, each, order, yardstick, study.options.is_for_hardest,
                                  backend_)
                 : pair_objective(step, truth, each, order, yardstick, backend_);
  } else {
    error_ = rollouts_of(study.method, study.settings.error,
                         problem.is_field() ? Blame() : blame_in(study.network, *study.ports));
  }
}

std::shared_ptr<const Objective> MethodTasks::rollouts_of(const TrainableMethod& method,
                                                          ErrorKind kind, Blame blame) const {
  const auto [low, high] = study_.rollouts->evaluations;
  const auto steps = mapped(log_spaced(low, high, study_.rollouts->count), [&](double budget) {
    return std::max<std::size_t>(1,
                                 method.steps_for(static_cast<std::size_t>(std::llround(budget))));
  });
  return rollout_objective(method.trained_step(), truth_.value(), steps, kind, backend_,
                           std::move(blame), study_.rollouts->spread);
}

bool MethodTasks::can_meet(const Exprs& conditions, bool with_times) const {
  constexpr std::size_t tries = 24;
  const TrainableMethod& method = study_.method;
  const Constraints constraints(chained(conditions, study_.settings.constraints), bounds(method),
                                method.weights.count, backend_, limits(method, with_times));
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
  if (method.family != nullptr && method.has_memory()) {
    return std::min(most, method.blueprint().history + 1);
  }
  std::size_t order = 0;
  while (order < most &&
         (method.family != nullptr ? method.family->least_stages(order + 1) <= method.stages
                                   : can_meet(order_conditions(method, order + 1),
                                              study_.options.stage_times.has_value()))) {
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
  if (is_large(method) || (method.family != nullptr && method.has_memory())) {
    return {highest_order(4)};
  }
  const std::size_t last = highest_order(std::min<std::size_t>(most, method.stages < 9 ? 5 : 6));
  const std::size_t lowest = last <= 2 ? last : std::min<std::size_t>(last - 1, 4);
  std::vector<std::size_t> orders(last + 1 - lowest);
  std::iota(orders.begin(), orders.end(), lowest);
  return orders;
}

/// The weights of a network that has no family may be anything, so they are bounded only if asked.
std::optional<double> MethodTasks::max_coefficient(const TrainableMethod& method) const {
  const std::optional<double>& asked = study_.options.max_coefficient;
  if (asked || study_.steps != nullptr || method.family == nullptr || method.has_memory()) {
    return asked;
  }
  // Those of a Rosenbrock method are divided by gamma once or twice.
  return (method.step.solves() > 0 ? 10 : 1) * default_max_coefficient;
}

std::vector<Range> MethodTasks::bounds(const TrainableMethod& method) const {
  std::vector<Range> ranges = method.weights.bounds();
  const std::optional<double> most = max_coefficient(method);
  if (!most) {
    return ranges;
  }
  ranges.resize(method.weights.count, {-infinity, infinity});
  for (const Expr entry : method.entries) {
    if (const auto index = weight_index(entry)) {
      const auto [low, high] = ranges[*index];
      ranges[*index] = {std::clamp(-*most, low, high), std::clamp(*most, low, high)};
    }
  }
  return ranges;
}

/// A stage time that is a weight with bounds of its own keeps to those, unless more is asked.
std::vector<Limit> MethodTasks::limits(const TrainableMethod& method, bool of_times) const {
  std::vector<Limit> all;
  const std::optional<double> most = max_coefficient(method);
  for (const Expr entry : most ? coefficients_of(method) : Exprs()) {
    if (!weight_index(entry)) {
      all.push_back({entry, {-most.value(), most.value()}});
    }
  }
  const std::vector<Range> own = method.weights.bounds();
  for (const Expr time : of_times ? trained_stage_times(method) : Exprs()) {
    const std::optional<std::size_t> index = weight_index(time);
    const bool has_bounds =
        index && !own.empty() && std::isfinite(own[*index].high - own[*index].low);
    if (study_.options.stage_times || !has_bounds) {
      all.push_back({time, study_.options.stage_times.value_or(Range{0, 1})});
    }
  }
  return all;
}

/// The default range of the stage times gives way to a spec whose own wishes rule it out.
bool MethodTasks::limits_times(const Exprs& conditions, std::size_t order) const {
  const TrainableMethod& method = study_.method;
  const bool is_plain =
      method.is_free() && study_.settings.constraints.empty() && method.weights.bounds().empty();
  if (study_.options.stage_times || is_plain || can_meet(conditions, true) ||
      !can_meet(conditions, false)) {
    return true;
  }
  session_.log(
      LogLevel::warning,
      fmt::format(
          "at order {}, no weights were found that keep the stage times within [0, 1], so the "
          "method may ask for slopes outside the interval. Set 'method.stage_times' to the range "
          "that you allow",
          order));
  return false;
}

/// For the longest steps, and the fastest eigenvalue that a member has half of the time. A step
/// that is wired by hand may have no weights to meet that with, so it need only be stable at 0.
std::complex<double> MethodTasks::usual_h_lambda() const {
  constexpr std::size_t most_members = 16;
  constexpr std::size_t looks = 9;
  constexpr double margin = 1.1;
  const TrainableMethod& method = study_.method;
  const Range interval = study_.problem->interval;
  const TrueSolutions& truth = truth_.value();
  const auto size = [](std::complex<double> rate) { return std::abs(rate); };
  std::complex<double> fastest = 0;
  for (std::size_t m = 0;
       method.family != nullptr && m < std::min(most_members, truth.members().rows); ++m) {
    std::array<std::complex<double>, looks> rates;
    for (std::size_t k = 0; k < looks; ++k) {
      const double t =
          std::lerp(interval.low, interval.high, (static_cast<double>(k) + 0.5) / looks);
      rates.at(k) = fastest_rate({study_.problem, truth.members().row(m), t, truth.at(m, t)});
    }
    std::ranges::sort(rates, {}, size);
    fastest = std::ranges::max(fastest, rates[looks / 2], {}, size);
  }
  const std::size_t steps =
      method.steps_for(static_cast<std::size_t>(study_.rollouts->evaluations.low));
  const double h = margin * (interval.high - interval.low) / static_cast<double>(steps + 1);
  const std::complex<double> z{-h * std::abs(fastest.real()), h * fastest.imag()};
  // No weights are stable much further out, and the verdict will say so.
  return z / std::max(1.0, std::abs(z) / (0.6 * static_cast<double>(method.stages)));
}

Task MethodTasks::task(std::size_t order, std::shared_ptr<const Objective> objective,
                       const Exprs& more) const {
  const TrainableMethod& method = study_.method;
  const std::size_t weights = method.weights.count;
  Exprs conditions = chained(order_conditions(method, order), more);
  objective = objective ? objective : error_;
  if (!method.step.form() && !all_finite(evaluate(conditions, {}, method.weights.draw(0, 0)))) {
    throw InputError(
        "the order cannot be imposed, since the step has no Taylor series at h = 0. Leave "
        "'method.order' out; the order of the result is then measured");
  }
  if (const auto& estimate_order = study_.options.embedded_order) {
    append(conditions,
           estimate_conditions(method, *estimate_order, !tolerances_are_errors(study_)));
  }
  const StabilityConditions stability =
      method.has_memory() ? StabilityConditions{{}, growth_limits(method, usual_h_lambda())}
                          : stability_conditions(method, order);
  append(conditions, stability.equations);
  const std::vector<Limit> kept =
      chained(limits(method, limits_times(conditions, order)), stability.limits);
  Task task = make_task(
      study_.settings,
      objective ? objective
                : principal_error_objective(leading_error(method, order), weights, backend_),
      weights, bounds(method), std::move(conditions), backend_, kept);
  task.weights_alike = true;
  return task;
}

Task MethodTasks::smaller_task(const TrainableMethod& method, std::size_t order) const {
  return {rollouts_of(method, ErrorKind::log_error),
          std::make_shared<Constraints>(order_conditions(method, order), bounds(method),
                                        method.weights.count, backend_, limits(method, true)),
          {.optimizer = "lm", .seed = study_.settings.options.seed},
          backend_,
          true};
}

}  // namespace dagnet
