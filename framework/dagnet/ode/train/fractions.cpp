#include <algorithm>
#include <cmath>

#include <dagnet/ode/method/trees.hpp>
#include <dagnet/ode/train/fractions.hpp>

namespace dagnet {
namespace {

Exprs quantities_of(const WiredTableau& method) {
  Exprs all = method.row_sums();
  const Exprs entries = method.flattened();
  all.insert(all.end(), method.b.begin(), method.b.end());
  all.insert(all.end(), entries.begin(), entries.end());
  return all;
}

}  // namespace

FractionFinder::FractionFinder(const WiredTableau& method, std::size_t order,
                               const Constraints& constraints, std::size_t weights,
                               const Backend& backend)
    : method_(method),
      order_(order),
      constraints_(constraints),
      quantities_(quantities_of(method), weights, backend) {}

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
      return largest(residuals) < Constraints::tolerance && largest(bounded) < 1e-14;
    }
    const Vector step = pseudo_inverse(jacobian, 1e-11) * residuals;
    add_scaled(weights, -1, step);
    last_step = largest(step);
  }
  return false;
}

std::optional<Coefficients<Rational>> FractionFinder::recognize(const Vector& weights) const {
  std::vector<Rational> entries;
  for (const double value : method_.at(weights).flattened()) {
    const auto fraction =
        simplest_fraction(value, 2e-14 * std::max(1.0, value * value), 10'000'000);
    if (!fraction) {
      return std::nullopt;
    }
    entries.push_back(*fraction);
  }
  auto fractions = Coefficients<Rational>::from_flat(method_.stages(), entries);
  try {
    const std::vector<Rational> residuals = order_residuals(fractions, order_);
    return std::ranges::count(residuals, Rational()) == std::ssize(residuals)
               ? std::optional(fractions)
               : std::nullopt;
  } catch (const std::overflow_error&) {
    return std::nullopt;
  }
}

std::optional<Coefficients<Rational>> FractionFinder::round(Vector& weights,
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
      const std::vector<Rational> entries = fractions->flattened();
      Vector exact(entries.size());
      std::ranges::transform(entries, exact.begin(), &Rational::value);
      method_.assign(Coefficients<double>::from_flat(method_.stages(), exact), solved);
      weights = std::move(solved);
      return fractions;
    }
  }
  return std::nullopt;
}

}  // namespace dagnet
