#include <algorithm>
#include <cmath>
#include <functional>

#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/train/conditions.hpp>
#include <dagnet/ode/train/fractions.hpp>
#include <dagnet/ode/train/proof.hpp>

namespace dagnet {
namespace {

Exprs quantities_of(const TrainableMethod& method) {
  Exprs all;
  if (method.family != nullptr) {
    const Form<Expr>& form = method.step.form().value();
    for (const auto& stage : form.stages) {
      all.push_back(Form<Expr>::at(stage.time, source::one, 1));
    }
    append(all, Form<Expr>{.next = form.next}.coefficients());
    all = with_weights(all, method.graph->weights(0, method.weights.count), *method.graph);
  }
  return chained(all, method.entries);
}

}  // namespace

FractionFinder::FractionFinder(const TrainableMethod& method, std::size_t order,
                               const Constraints& constraints, const Backend& backend)
    : method_(method),
      order_(order),
      with_time_(!always_keeps_time(method)),
      constraints_(constraints),
      quantities_(quantities_of(method), method.weights.count, backend) {}

/// A quantity is free if it changes along some direction that is still left, which it then takes.
std::vector<std::size_t> FractionFinder::free_quantities(const Vector& weights) const {
  Matrix left = null_space(constraints_.normals(weights, {}), 1e-9);
  const Matrix slopes = quantities_.jacobian(weights);
  std::vector<std::size_t> chosen;
  for (std::size_t k = 0; k < slopes.rows && left.columns > 0; ++k) {
    Matrix along(0, left.columns);
    along.append_row(slopes.row(k) * left);
    if (norm(along.entries) > 1e-7) {
      chosen.push_back(k);
      left = left * null_space(along, 1e-9);
    }
  }
  return chosen;
}

bool FractionFinder::solve(Vector& weights, const std::vector<std::size_t>& chosen,
                           const Vector& targets) const {
  double last_step = 1;
  for (int iteration = 0; iteration < 30; ++iteration) {
    Matrix jacobian = constraints_.jacobian(weights);
    Vector residuals = constraints_.residuals(weights);
    const Matrix slopes = quantities_.jacobian(weights);
    const Vector values = quantities_.values(weights);
    for (std::size_t i = 0; i < chosen.size(); ++i) {
      jacobian.append_row(slopes.row(chosen[i]));
      residuals.push_back(values[chosen[i]] - targets[i]);
    }
    if (!all_finite(jacobian.entries) || !all_finite(residuals)) {
      return false;
    }
    if (last_step < 1e-11) {
      Vector bounded = weights;
      constraints_.clamp(bounded);
      add_scaled(bounded, -1, weights);
      return largest(residuals) < Constraints::tolerance && largest(bounded) < 1e-14 &&
             constraints_.is_within_limits(weights);
    }
    const Vector step = pseudo_inverse(jacobian, 1e-11) * residuals;
    add_scaled(weights, -1, step);
    last_step = largest(step);
  }
  return false;
}

/// Also moves the weights that are entries exactly onto their fractions.
std::optional<Fractions> FractionFinder::recognize(Vector& weights) const {
  std::vector<Fraction> entries;
  for (const double value : evaluate(method_.entries, {}, weights)) {
    const auto fraction =
        simplest_fraction(value, 2e-14 * std::max(1.0, value * value), 10'000'000);
    if (!fraction) {
      return std::nullopt;
    }
    if (const auto index = weight_index(method_.entries[entries.size()])) {
      weights[*index] = fraction->value();
    }
    entries.push_back(*fraction);
  }
  auto times = prove_order(method_.pattern.form().value(), entries, order_, with_time_);
  if (!times) {
    return std::nullopt;
  }
  return Fractions{mapped(entries, std::mem_fn(&Fraction::text)), std::move(*times)};
}

std::optional<Fractions> FractionFinder::round(Vector& weights,
                                               std::int64_t max_denominator) const {
  const Vector values = quantities_.values(weights);
  if (!(largest(values) < 1e6)) {
    return std::nullopt;
  }
  const std::vector<std::size_t> chosen = free_quantities(weights);
  for (std::int64_t largest_denominator = max_denominator; largest_denominator > 0;
       largest_denominator = largest_denominator * 3 / 4) {
    Vector targets(chosen.size());
    std::ranges::transform(chosen, targets.begin(), [&](std::size_t k) {
      return nearest_fraction(values[k], largest_denominator).value();
    });
    Vector solved = weights;
    auto fractions = solve(solved, chosen, targets) ? recognize(solved) : std::nullopt;
    if (fractions) {
      weights = std::move(solved);
      return fractions;
    }
  }
  return std::nullopt;
}

}  // namespace dagnet
