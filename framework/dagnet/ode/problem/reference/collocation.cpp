#include <algorithm>
#include <cmath>
#include <numbers>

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

}  // namespace

const Collocation& collocation() {
  static const Collocation rule = make_collocation();
  return rule;
}

}  // namespace dagnet
