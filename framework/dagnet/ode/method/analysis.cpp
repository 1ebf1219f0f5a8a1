#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include <dagnet/linalg/matrix.hpp>
#include <dagnet/ode/method/analysis.hpp>
#include <dagnet/ode/method/trees.hpp>

namespace dagnet {
namespace {

/// The boundary of a property that holds at `low` and not at `high`.
template <class Holds>
double bisect(double low, double high, Holds holds) {
  for (int iteration = 0; iteration < 80; ++iteration) {
    const double middle = (low + high) / 2;
    (holds(middle) ? low : high) = middle;
  }
  return low;
}

/// The largest x up to which a polynomial that vanishes at 0 stays at or below 0. Leading
/// coefficients that are only rounding, against their `sizes`, would decide the sign near 0: they
/// are dropped.
double stays_non_positive(const Vector& coefficients, const Vector& sizes, double reach) {
  std::size_t first = 0;
  while (first < coefficients.size() && std::abs(coefficients[first]) <= 1e-10 * sizes[first]) {
    ++first;
  }
  if (first == coefficients.size() || coefficients[first] > 0) {
    return 0;
  }
  const auto holds = [&](double x) {
    long double value = 0;
    long double size = 0;
    for (std::size_t k = coefficients.size(); k-- > first;) {
      value = value * x + coefficients[k];
      size = size * x + std::abs(coefficients[k]);
    }
    return value <= 1e-15 * size;  // A polynomial may touch 0, as a Chebyshev method's does.
  };
  constexpr int samples = 100'000;
  for (int i = 1; i <= samples; ++i) {
    if (!holds(reach * i / samples)) {
      return bisect(reach * (i - 1) / samples, reach * i / samples, holds);
    }
  }
  return reach;
}

/// -1 <= R(-x) <= 1. No consistent method of s stages gets past 2 s^2.
double real_interval(const Vector& r) {
  Vector above(r.size());
  Vector below(r.size());
  for (std::size_t k = 0; k < r.size(); ++k) {
    const double coefficient = k % 2 == 0 ? r[k] : -r[k];
    above[k] = coefficient - (k == 0 ? 1 : 0);
    below[k] = -coefficient - (k == 0 ? 1 : 0);
  }
  const double reach = 2.0 * static_cast<double>(r.size() * r.size());
  const Vector sizes(r.size(), 1e-3);
  return std::min(stays_non_positive(above, sizes, reach), stays_non_positive(below, sizes, reach));
}

/// |R(iy)|^2 - 1 <= 0, which is a polynomial in y^2.
double imaginary_interval(const Vector& r) {
  Vector coefficients(r.size());
  Vector sizes(r.size());
  for (std::size_t j = 0; j < r.size(); ++j) {
    for (std::size_t k = j % 2; k < r.size(); k += 2) {
      const std::size_t power = (j + k) / 2;
      coefficients[power] += ((power + k) % 2 == 0 ? 1 : -1) * r[j] * r[k];
      sizes[power] += std::abs(r[j] * r[k]);
    }
  }
  coefficients[0] = 0;
  return std::sqrt(
      stays_non_positive(coefficients, sizes, static_cast<double>(r.size() * r.size())));
}

/// With K = [A; b], whether P = r K (I + r K)^-1 and 1 - P 1 have no negative entry
/// (Kraaijevanger).
bool is_absolutely_monotonic(const Tableau& method, double r) {
  std::vector<Vector> p = method.a;
  p.push_back(method.b);
  for (Vector& row : p) {
    const Vector k = row;
    double rest = 1;
    for (std::size_t j = 0; j < row.size(); ++j) {
      double taken = 0;
      for (std::size_t m = j + 1; m < row.size(); ++m) {
        taken += k[m] * p[m][j];
      }
      row[j] = r * (k[j] - taken);
      rest -= row[j];
      if (row[j] < -1e-14 * r * (std::abs(k[j]) + std::abs(taken))) {
        return false;
      }
    }
    if (rest < -1e-14) {
      return false;
    }
  }
  return true;
}

double ssp_coefficient(const Tableau& method) {
  const double radius = bisect(0, static_cast<double>(method.stages()) + 1,
                               [&](double r) { return is_absolutely_monotonic(method, r); });
  return std::round(radius * 1e10) / 1e10;
}

}  // namespace

OrderFound find_order(const Coefficients<double>& method) {
  // Rounding the coefficients to doubles costs more where large ones cancel.
  const double strict = std::clamp(1e-14 * std::pow(largest(method.flattened()), 2), 1e-11, 1e-9);
  constexpr double rough = 1e-4;
  OrderFound found;
  for (std::size_t order = 1; order < highest_tree_order && order <= method.stages(); ++order) {
    const std::span<const RootedTree> trees = trees_up_to(order);
    const Vector residuals = order_residuals(method, order);
    const double worst = largest(residuals);
    double relative = 0;
    for (std::size_t k = 0; k < trees.size(); ++k) {
      relative = std::max(relative, std::abs(residuals[k]) * static_cast<double>(trees[k].density));
    }
    if (!(worst <= rough) || relative > 10 * rough) {
      break;
    }
    found = {worst <= strict ? order : found.order, order, worst};
  }
  return found;
}

std::vector<double> stability_polynomial(const Coefficients<double>& method) {
  Vector coefficients{1};
  Vector power(method.stages(), 1);
  for (std::size_t k = 0; k < method.stages(); ++k) {
    coefficients.push_back(dot(method.b, power));
    for (std::size_t i = method.stages(); i-- > 0;) {
      power[i] = dot(method.a[i], power);
    }
  }
  return coefficients;
}

Analysis analyze(const Tableau& method) {
  const Tableau used = fixed_step_part(method);
  const Vector polynomial = stability_polynomial(used);
  const OrderFound order = find_order(method);
  return {
      .stages = method.stages(),
      .evaluations_per_step = used.stages(),
      .order = order,
      .embedded_order = method.b_embedded.empty()
                            ? std::nullopt
                            : std::optional(find_order({method.a, method.b_embedded})),
      .principal_error_norm = norm(principal_error<double>(method, order.order)),
      .real_stability_interval = real_interval(polynomial),
      .imaginary_stability_interval = imaginary_interval(polynomial),
      .ssp_coefficient = ssp_coefficient(used),
      .largest_coefficient = largest(method.flattened()),
  };
}

}  // namespace dagnet
