#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

#include <dagnet/base/random.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/method/multistep/recursion.hpp>
#include <dagnet/ode/method/response.hpp>
#include <dagnet/ode/method/trees/tree_equation.hpp>
#include <dagnet/ode/program/controller.hpp>
#include <dagnet/ode/train/conditions.hpp>
#include <dagnet/ode/train/taylor.hpp>

namespace dagnet {
namespace {

Vector any_weights(const TrainableMethod& method, std::size_t number) {
  Random random(0, "any weights", number);
  Vector weights(method.weights.count);
  std::ranges::generate(weights, [&] { return random.uniform(0.1, 0.6); });
  return weights;
}

/// The gradient of a condition that always holds is rounding, which would bar a direction.
Exprs without_identities(const Exprs& conditions, const TrainableMethod& method) {
  const Vector first = evaluate(conditions, {}, any_weights(method, 0));
  const Vector second = evaluate(conditions, {}, any_weights(method, 1));
  Exprs kept;
  for (std::size_t k = 0; k < conditions.size(); ++k) {
    if (!(std::abs(first[k]) + std::abs(second[k]) < 1e-13)) {
      kept.push_back(conditions[k]);
    }
  }
  return kept;
}

/// In the spec's graph.
Form<Expr> form_of(const Step& step, const TrainableMethod& method) {
  const Form<Expr>& form = step.form().value();
  return form.with(with_weights(form.coefficients(), method.graph->weights(0, method.weights.count),
                                *method.graph));
}

/// Each once, and no numbers.
Exprs distinct_variables(Exprs all) {
  std::set<Id> seen;
  std::erase_if(all, [&](Expr x) { return x.is_number() || !seen.insert(x.id()).second; });
  return all;
}

Expr norm_of(const Exprs& terms) {
  Expr squares = 0;
  for (const Expr term : terms) {
    squares = squares + term * term;
  }
  return compute(Op::sqrt, squares);
}

/// By power of h, up to `highest`.
std::vector<Exprs> estimate_terms(const TrainableMethod& method, std::size_t highest) {
  if (!method.step.form()) {
    return taylor_terms(method.step, TaylorOf::estimate, highest, *method.graph);
  }
  const Form<Expr> form = form_of(method.step, method);
  std::vector<Exprs> terms(highest + 1);
  terms[0] = {Form<Expr>::at(form.estimate[0], source::state, 0)};
  for (const TreeTerm<Expr>& term :
       TreeEquation(form, highest, !always_keeps_time(method)).terms_of(form.estimate)) {
    terms[term.order].push_back(term.value / static_cast<double>(term.symmetry));
  }
  return terms;
}

/// Each is scaled by the size that its terms may have.
Exprs conditions_with_memory(const TrainableMethod& method, std::size_t order) {
  const Form<Expr> form = form_of(method.step, method);
  const auto length = static_cast<double>(method.step.starting_steps() + 1);
  Exprs conditions;
  for (std::size_t k = 0; const Approximation<Expr>& own : approximations_of(form)) {
    const std::size_t degrees =
        order + (k++ < form.stages.size() ? 0 : 1) + static_cast<std::size_t>(own.derivative);
    for (std::size_t degree = 0; degree < std::max<std::size_t>(degrees, 2); ++degree) {
      const Exprs terms = own.terms(form, degree);
      conditions.push_back(std::accumulate(terms.begin(), terms.end(), Expr(0)) *
                           std::pow(length, -static_cast<double>(degree)));
    }
  }
  return conditions;
}

}  // namespace

bool always_keeps_time(const TrainableMethod& method) {
  const Step& step = method.step;
  if (!step.form()) {
    return true;
  }
  Form<double> form = form_at(*step.form(), any_weights(method, 0));
  // An end evaluation keeps time as soon as the method has order 1.
  if (step.end_evaluation() != nullptr) {
    form.stages.erase(
        form.stages.begin() +
        (std::ranges::find(step.calls(), step.end_evaluation()->call, &Step::Evaluation::call) -
         step.calls().begin()));
  }
  return keeps_time(form);
}

Exprs trained_stage_times(const TrainableMethod& method) {
  const Step& step = method.trained_step();
  Exprs times;
  for (const Step::Evaluation& evaluation : step.evaluations()) {
    if (&evaluation != step.end_evaluation()) {
      // At t = 0 and h = 1. A time that needs more than those is none of the usual kind.
      const Exprs own = with_weights(std::array{evaluation.time},
                                     method.graph->weights(0, method.weights.count), *method.graph);
      const std::vector<std::size_t> inputs = leaves_of(own, Op::input);
      append(times, inputs.empty() || inputs.back() > 1 ? Exprs() : substitute(own, Exprs{0, 1}));
    }
  }
  return distinct_variables(times);
}

Exprs coefficients_of(const TrainableMethod& method) {
  const bool has_own_form = method.family == nullptr && method.step.form();
  return distinct_variables(chained(
      method.entries, has_own_form ? form_of(method.step, method).coefficients() : Exprs()));
}

Exprs order_conditions(const TrainableMethod& method, std::size_t order) {
  Exprs conditions;
  const Step step = method.step.without_estimate();
  if (order > 0 && method.has_memory()) {
    conditions = conditions_with_memory(method, order);
  } else if (order > 0 && step.form()) {
    const Form<Expr> form = form_of(step, method);
    conditions = mapped(TreeEquation(form, order, !always_keeps_time(method)).conditions(),
                        [](const TreeTerm<Expr>& term) { return term.defect(); });
  } else if (order > 0) {
    for (const Exprs& terms : taylor_terms(step, TaylorOf::error, order, *method.graph)) {
      append(conditions, terms);
    }
  }
  return without_identities(conditions, method);
}

StabilityConditions stability_conditions(const TrainableMethod& method, std::size_t order) {
  if (!method.step.form() || method.step.solves() == 0) {
    return {};
  }
  const Form<Expr> form = form_of(method.step.without_estimate(), method);
  const std::vector<Exprs> ratio = response(form, source::state, 1);
  const Exprs& denominator = ratio[1];
  const Exprs numerator = plus(ratio[0], 0, denominator);
  if (numerator.size() > denominator.size()) {
    return {};
  }
  StabilityConditions all{without_identities({numerator.back() / denominator.back()}, method), {}};
  Exprs shifts;
  for (const auto& stage : form.stages) {
    append(shifts, mapped(stage.shift, std::mem_fn(&Form<Expr>::Part::coefficient)));
  }
  for (const Expr shift : distinct_variables(shifts)) {
    all.limits.push_back({shift, {0.01, infinity}});
  }
  // 1 - |R(iy)|^2 begins with y^(2 k). The margin covers what lies between the points.
  constexpr int points = 48;
  constexpr double margin = 0.005;
  const std::size_t k = order / 2 + 1;
  const Exprs below = square_on_axis(denominator);
  const Exprs gap = plus(below, -1, square_on_axis(numerator));
  for (int i = 0; i < points; ++i) {
    const double y = 0.3 * std::pow(1.15, i);
    const double shape = std::pow(y * y / (4 + y * y), static_cast<double>(k));
    all.limits.push_back(
        {polynomial_at(gap, y * y) / (shape * polynomial_at(below, y * y)), {margin, infinity}});
  }
  return all;
}

std::vector<Limit> growth_limits(const TrainableMethod& method, std::complex<double> h_lambda) {
  constexpr int steps = 40;
  constexpr double most_growth = 0.01;  // In each step. The rollouts see any that is slower.
  const Form<Expr> form = form_of(method.step, method);
  const std::vector<Remembered>& memory = method.step.memory();
  Random random(0, "disturbance");
  ComplexValues<Expr> values(form.next.size() + memory.size());
  std::ranges::generate(values, [&] { return std::array<Expr, 2>{random.uniform(-1, 1), 0}; });
  std::array<Expr, 2> squares{};  // Over the second quarter of the steps, and over the last.
  for (int step = 0; step < 2 * steps; ++step) {
    values = next_values(form, memory, form.second_order ? -std::norm(h_lambda) : h_lambda, values);
    // For second order, the energy.
    Expr size = 0;
    for (std::size_t k = 0; k < form.next.size(); ++k) {
      const auto [real, imaginary] = values[k];
      size = size + (k + 1 < form.next.size() ? std::norm(h_lambda) : 1) *
                        (real * real + imaginary * imaginary);
    }
    Expr& sum = squares.at(step < steps ? 0 : 1);
    sum = step % steps < steps / 2 ? sum : sum + size;
  }
  const Expr growth = compute(Op::log, squares[1] / squares[0]) / (2.0 * steps);
  return mapped(without_identities({growth}, method), [](Expr own) {
    return Limit{own, {-infinity, most_growth}};
  });
}

Exprs estimate_conditions(const TrainableMethod& method, std::size_t order, bool with_fixed_norm) {
  const std::vector<Exprs> terms = estimate_terms(method, order + 1);
  Exprs conditions;
  for (std::size_t power = 0; power <= order; ++power) {
    append(conditions, terms[power]);
  }
  return chained(without_identities(conditions, method),
                 Exprs(with_fixed_norm ? 1 : 0, norm_of(terms.back()) - estimate_norm(order)));
}

Exprs leading_error(const TrainableMethod& method, std::size_t order) {
  const Step step = method.step.without_estimate();
  return principal_error(form_of(step, method), order, !always_keeps_time(method));
}

std::optional<Exprs> imitation_conditions(const TrainableMethod& method, const Tableau& tableau) {
  const Step step = method.step.without_estimate();
  if (!step.form() || step.form()->second_order || step.solves() > 0 ||
      step.form()->stages.size() < tableau.stages()) {
    return std::nullopt;
  }
  const Form<Expr> form = form_of(step, method);
  Exprs conditions;
  const auto match = [&](const Form<Expr>::Sum& sum, Vector row, std::size_t length) {
    row.resize(length);
    conditions.push_back(Form<Expr>::at(sum, source::state, 0) - 1);
    for (std::size_t j = 0; j < length; ++j) {
      conditions.push_back(Form<Expr>::at(sum, source::first_slope + j, 1) - row[j]);
    }
  };
  for (std::size_t i = 0; i < tableau.stages(); ++i) {
    match(form.stages[i].argument, tableau.a[i], i);
  }
  match(form.next[0], tableau.b, form.stages.size());
  return without_identities(conditions, method);
}

}  // namespace dagnet
