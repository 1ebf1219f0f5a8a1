#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include <dagnet/linalg/solvers.hpp>
#include <dagnet/ode/problem/reference/collocation.hpp>

namespace dagnet {
namespace {

// The extra bits keep the matrices' own rounding out of a sum over thousands of pieces.
using Real = long double;
constexpr std::size_t node_count = Collocation::points;
constexpr std::size_t top_degree = node_count - 1;
using Series = std::array<Real, node_count + 1>;

/// P_0(x) to P_node_count(x), by (k + 1) P_k+1 = (2k + 1) x P_k - k P_k-1.
Series legendre_at(Real x) {
  Series p{1, x};
  for (std::size_t k = 1; k < node_count; ++k) {
    p[k + 1] = (Real(2 * k + 1) * x * p[k] - Real(k) * p[k - 1]) / Real(k + 1);
  }
  return p;
}

/// The same recurrence on coefficients.
std::array<Series, node_count + 1> legendre_powers() {
  std::array<Series, node_count + 1> p{Series{1}, Series{0, 1}};
  for (std::size_t k = 1; k < node_count; ++k) {
    for (std::size_t m = 0; m <= node_count; ++m) {
      p[k + 1][m] =
          (Real(2 * k + 1) * (m > 0 ? p[k][m - 1] : 0) - Real(k) * p[k - 1][m]) / Real(k + 1);
    }
  }
  return p;
}

/// A root of (1 - x^2) P'_degree, by Newton's method from the Chebyshev point.
Real lobatto_node(std::size_t j) {
  Real x = -std::cos(std::numbers::pi_v<Real> * Real(j) / top_degree);
  for (int iteration = 0; iteration < 20; ++iteration) {
    const Series p = legendre_at(x);
    x -= (x * p[top_degree] - p[top_degree - 1]) / (node_count * p[top_degree]);
  }
  return x;
}

/// The integral of P_k from -1 is (P_k+1 - P_k-1) / (2k + 1), where P_-1 is -P_0.
template <class Get>
Real integral_of(std::size_t k, Get p) {
  return (p(k + 1) - (k > 0 ? p(k - 1) : -p(0))) / Real(2 * k + 1);
}

Collocation make_collocation() {
  Collocation rule{};
  std::array<Series, node_count> at_node{};
  for (std::size_t j = 0; j < node_count; ++j) {
    const Real node = lobatto_node(j);
    rule.nodes[j] = static_cast<double>(node);
    at_node[j] = legendre_at(node);
  }
  const auto powers = legendre_powers();
  for (std::size_t j = 0; j < node_count; ++j) {
    const Real weight =
        2 / (top_degree * node_count * at_node[j][top_degree] * at_node[j][top_degree]);
    Series integrals{};
    for (std::size_t k = 0; k < node_count; ++k) {
      // Lobatto's rule gives P_degree the square norm 2 / degree, not 2 / (2 degree + 1).
      const Real coefficient =
          weight * at_node[j][k] * Real(k < top_degree ? 2 * k + 1 : top_degree) / 2;
      rule.legendre[j][k] = static_cast<double>(coefficient);
      for (std::size_t i = 0; i < node_count; ++i) {
        integrals[i] += coefficient * integral_of(k, [&](std::size_t n) { return at_node[i][n]; });
      }
    }
    std::copy_n(integrals.begin(), node_count, rule.integrals[j].begin());
    for (std::size_t m = 0; m <= node_count; ++m) {
      rule.antiderivatives[j][m] =
          static_cast<double>(integral_of(j, [&](std::size_t n) { return powers[n][m]; }));
    }
  }
  return rule;
}

constexpr std::size_t radau_points = RadauRule::points;

/// A root of P_8 - P_7, by bisection around its place in the Chebyshev case.
Real radau_node(std::size_t j) {
  const auto place = [&](Real shift) {
    return std::cos(2 * std::numbers::pi_v<Real> * (Real(radau_points - 1 - j) + shift) /
                    (2 * radau_points - 1));
  };
  const auto is_positive = [](Real x) {
    return legendre_at(x)[radau_points] > legendre_at(x)[radau_points - 1];
  };
  Real low = place(0.5L);
  Real high = place(-0.5L);
  for (int iteration = 0; iteration < 80; ++iteration) {
    const Real middle = (low + high) / 2;
    (is_positive(middle) == is_positive(low) ? low : high) = middle;
  }
  return j + 1 == radau_points ? 1 : low;
}

/// The coefficients of the polynomial that is 1 at one of the nodes, and 0 at the others.
std::vector<Real> lagrange(const std::vector<Real>& nodes, std::size_t j) {
  std::vector<Real> p(nodes.size());
  p[0] = 1;
  for (std::size_t k = 0; k < nodes.size(); ++k) {
    for (std::size_t m = p.size(); k != j && m-- > 0;) {
      p[m] = ((m > 0 ? p[m - 1] : 0) - nodes[k] * p[m]) / (nodes[j] - nodes[k]);
    }
  }
  return p;
}

/// Multiplying by A - lambda for all other eigenvalues leaves just this one's vectors.
RadauRule::Mode mode_of(const Matrix& a, const std::vector<std::complex<double>>& all,
                        std::complex<double> value) {
  RadauRule::Mode mode{value, {1}, {1}};
  for (const std::complex<double> other : all) {
    const RadauRule::Mode before = mode;
    for (std::size_t i = 0; other != value && i < radau_points; ++i) {
      mode.right[i] *= -other;
      mode.left[i] *= -other;
      for (std::size_t j = 0; j < radau_points; ++j) {
        mode.right[i] += a(i, j) * before.right[j];
        mode.left[i] += a(j, i) * before.left[j];
      }
    }
  }
  const std::complex<double> product = std::inner_product(
      mode.left.begin(), mode.left.end(), mode.right.begin(), std::complex<double>());
  std::ranges::for_each(mode.left, [&](std::complex<double>& x) { x /= product; });
  return mode;
}

RadauRule make_radau_rule() {
  RadauRule rule{};
  std::vector<Real> nodes;
  while (nodes.size() < radau_points) {
    nodes.push_back(radau_node(nodes.size()));
  }
  std::vector<Real> with_beginning = nodes;
  with_beginning.push_back(-1);
  Matrix integrals(radau_points, radau_points);
  for (std::size_t j = 0; j < radau_points; ++j) {
    rule.nodes[j] = static_cast<double>(nodes[j]);
    std::ranges::copy(lagrange(with_beginning, j), rule.powers[j].begin());
    const std::vector<Real> p = lagrange(nodes, j);
    for (std::size_t i = 0; i < radau_points; ++i) {
      Real total = 0;
      for (std::size_t m = 0; m < p.size(); ++m) {
        total += p[m] * (std::pow(nodes[i], Real(m + 1)) + (m % 2 == 0 ? 1 : -1)) / Real(m + 1);
      }
      integrals(i, j) = rule.integrals[i][j] = static_cast<double>(total);
    }
  }
  const std::vector<std::complex<double>> all = eigenvalues(integrals);
  for (const std::complex<double> value : all) {
    if (value.imag() > 0) {
      rule.modes.push_back(mode_of(integrals, all, value));
    }
  }
  return rule;
}

}  // namespace

const RadauRule& radau_rule() {
  static const RadauRule rule = make_radau_rule();
  return rule;
}

const Collocation& collocation() {
  static const Collocation rule = make_collocation();
  return rule;
}

}  // namespace dagnet
