#include <algorithm>
#include <cmath>
#include <numbers>

#include <dagnet/linalg/bisect.hpp>
#include <dagnet/linalg/solvers.hpp>
#include <dagnet/ode/judge/stability.hpp>
#include <dagnet/ode/method/multistep/recursion.hpp>
#include <dagnet/ode/method/response.hpp>

namespace dagnet {
namespace {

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
double real_interval_of(const Vector& r) {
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
double imaginary_interval_of(const Vector& r) {
  Vector coefficients = square_on_axis(r);
  Vector sizes(r.size());
  for (std::size_t j = 0; j < r.size(); ++j) {
    for (std::size_t k = j % 2; k < r.size(); k += 2) {
      sizes[(j + k) / 2] += std::abs(r[j] * r[k]);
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

Vector product_of(const Vector& a, const Vector& b) {
  Vector total;
  for (std::size_t k = 0; k < a.size(); ++k) {
    total = plus(std::move(total), a[k], b, k);
  }
  return total;
}

/// A complex matrix has the eigenvalues of the real one that acts on both parts.
double spectral_radius(const Form<double>& form, const std::vector<Remembered>& memory,
                       std::complex<double> factor) {
  const std::size_t size = form.next.size() + memory.size();
  const std::size_t parts = factor.imag() == 0 ? 1 : 2;
  Matrix map(parts * size, parts * size);
  for (std::size_t j = 0; j < map.rows; ++j) {
    ComplexValues<double> unit(size);
    unit[j / parts][j % parts] = 1;
    const ComplexValues<double> column = next_values(form, memory, factor, unit);
    for (std::size_t i = 0; i < map.rows; ++i) {
      map(i, j) = column[i / parts][i % parts];
    }
  }
  return largest(mapped(eigenvalues(map), [](std::complex<double> x) { return std::abs(x); }));
}

}  // namespace

std::optional<Amplification> Amplification::of(const Method& method, std::size_t order) {
  if (!method.fixed.form()) {
    return std::nullopt;
  }
  const Form<double> form = form_at(*method.fixed.form(), {});
  if (!is_homogeneous(form)) {
    return std::nullopt;
  }
  Amplification found;
  if (method.has_memory()) {
    found.form_ = form;
    found.memory_ = method.fixed.memory();
    return found;
  }
  if (form.second_order) {
    const std::vector<Vector> of_position = response(form, source::state, -1);
    const std::vector<Vector> of_velocity = response(form, source::velocity, -1);
    found.trace_ = plus(of_position[0], 1, of_velocity[1]);
    found.determinant_ = plus(product_of(of_position[0], of_velocity[1]), -1,
                              product_of(of_position[1], of_velocity[0]));
    return found;
  }
  const std::vector<Vector> ratio = response(form, source::state, 1);
  found.trace_ = ratio[0];
  found.denominator_ = ratio[1];
  double term = 1;
  for (std::size_t k = 1; !found.is_rational() && k <= order && k < found.trace_.size(); ++k) {
    found.trace_[k] = term /= static_cast<double>(k);
  }
  return found;
}

double Amplification::growth(std::complex<double> h_lambda) const {
  if (form_) {
    return spectral_radius(*form_, memory_, form_->second_order ? -std::norm(h_lambda) : h_lambda);
  }
  if (!is_second_order()) {
    return std::abs(polynomial_at(trace_, h_lambda)) /
           std::abs(polynomial_at(denominator_, h_lambda));
  }
  const double half = polynomial_at(trace_, std::norm(h_lambda)) / 2;
  const double determinant = polynomial_at(determinant_, std::norm(h_lambda));
  return half * half > determinant ? std::abs(half) + std::sqrt(half * half - determinant)
                                   : std::sqrt(determinant);
}

double Amplification::at_infinity() const {
  const std::size_t degree = denominator_.size() - 1;
  const Vector numerator = plus(trace_, 0, denominator_);
  const double limit = std::abs(numerator[degree] / denominator_[degree]);
  if (largest(std::span(numerator).subspan(degree + 1)) > 0) {
    return infinity;
  }
  return limit < 1e-11 ? 0 : limit;  // Rounding leaves that much of a 0.
}

/// How far h lambda can go from 0. The growth is sampled, up to where it has long settled.
double Amplification::stable_along(std::complex<double> direction) const {
  constexpr int samples = 2000;
  const auto holds = [&](double r) { return growth(r * direction) <= 1 + 1e-10; };
  double before = 0;
  for (int i = 0; i <= samples; ++i) {
    const double r = std::pow(10, std::lerp(-3.0, 7.0, i / double{samples}));
    if (!holds(r)) {
      return bisect(before, r, holds);
    }
    before = r;
  }
  return infinity;
}

/// Poles lie on the real axis. Without one to the left, a sector's growth is largest on its edges.
double Amplification::angle() const {
  const auto holds = [&](double degrees) {
    return stable_along(-std::polar(1.0, degrees * std::numbers::pi / 180)) == infinity;
  };
  if (!holds(0)) {
    return 0;
  }
  return holds(90) ? 90 : bisect(0, 90, holds);
}

std::optional<double> Amplification::real_interval() const {
  if (is_rational() || (form_ && !form_->second_order)) {
    return stable_along(-1);
  }
  return is_second_order() ? std::nullopt : std::optional(real_interval_of(trace_));
}

/// For second order, both eigenvalues are within the unit circle if the determinant is at most 1,
/// and |trace| at most 1 more than that.
double Amplification::imaginary_interval() const {
  if (form_) {  // A growth that only creeps past the rounding has been there from 0 on.
    const double end = stable_along({0, 1});
    return growth({0, 1.1 * end}) < 1 + 1e-8 ? 0 : end;
  }
  if (!is_second_order()) {
    return is_rational() ? stable_along({0, 1}) : imaginary_interval_of(trace_);
  }
  Vector excess = plus(determinant_, -1, Vector{1});
  // What rounding leaves of a determinant of 1, which is that of a symplectic method.
  const Vector magnitudes = mapped(trace_, [](double x) { return std::abs(x); });
  const Vector sizes = plus(product_of(magnitudes, magnitudes), 0, excess);
  for (std::size_t k = 0; k < excess.size(); ++k) {
    excess[k] = std::abs(excess[k]) <= 1e-10 * sizes[k] ? 0 : excess[k];
  }
  double end = 4 * static_cast<double>(trace_.size() * trace_.size());
  if (largest(excess) > 0) {
    end = stays_non_positive(excess, Vector(excess.size()), end);
  }
  for (const double sign : {1, -1}) {
    const Vector outside = plus(plus(Vector{-2}, -1, excess), sign, trace_);
    end = stays_non_positive(outside, Vector(outside.size(), 1e-3), end);
  }
  return std::sqrt(end);
}

double Amplification::reach() const {
  if (form_) {
    double far = 0.01;
    while (far < 100 &&
           std::min(growth({0, far}), is_second_order() ? infinity : growth(-far)) < 1.2) {
      far *= 1.2;
    }
    return 1.4 * far;
  }
  if (is_rational()) {  // Some times the mean distance of the poles.
    return 5 * static_cast<double>(denominator_.size() - 1) / std::abs(denominator_[1]);
  }
  return 1.4 * std::max(real_interval().value_or(imaginary_interval()),
                        1 + 0.55 * static_cast<double>(trace_.size()));
}

// A frozen Jacobian says little of one moment, such as a close approach. So the growth is a
// geometric mean along the solution.
std::optional<Instability> instability_of(const Method& method, const TrueSolutions& truth,
                                          double begin, const std::vector<std::size_t>& budgets) {
  constexpr std::size_t most_members = 4;
  constexpr int looks = 8;
  constexpr double least_growth = 1.05;
  const std::optional<Amplification> factor = Amplification::of(method, 0);
  std::optional<Instability> found;
  for (std::size_t m = 0; factor && m < std::min(most_members, truth.members().rows); ++m) {
    std::vector<std::complex<double>> rates;
    for (int look = 0; look < looks; ++look) {
      const double t = std::lerp(begin, truth.end(), (look + 0.5) / looks);
      rates.push_back(fastest_rate({&truth.problem(), truth.members().row(m), t, truth.at(m, t)}));
    }
    for (const std::size_t budget : budgets) {
      const auto steps = static_cast<double>(method.fixed.steps_for(budget));
      double logs = 0;
      for (const std::complex<double> rate : rates) {
        const std::complex<double> z = rate * (truth.end() - begin) / steps;
        const bool applies =
            factor->is_second_order() ? std::abs(z.real()) < std::abs(z.imag()) : z.real() <= 0;
        logs += applies ? std::log(std::max(factor->growth(z), 1 / least_growth)) : 0;
      }
      const double growth = std::exp(logs / looks);
      if (growth > least_growth && (!found || static_cast<double>(budget) > found->evaluations)) {
        found = {static_cast<double>(budget), growth};
      }
    }
  }
  return found;
}

double ssp_coefficient(const Tableau& method) {
  const double radius = bisect(0, static_cast<double>(method.stages()) + 1,
                               [&](double r) { return is_absolutely_monotonic(method, r); });
  return std::round(radius * 1e10) / 1e10;
}

}  // namespace dagnet
