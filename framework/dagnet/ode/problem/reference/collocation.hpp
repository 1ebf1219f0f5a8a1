// The fixed matrices of collocation on [-1, 1], at the Lobatto points and at the Radau points.
#pragma once

#include <array>
#include <complex>
#include <cstddef>
#include <vector>

namespace dagnet {

struct Collocation {
  static constexpr std::size_t points = 16;
  using Row = std::array<double, points>;

  Row nodes;
  /// integrals[j][i]: the integral from -1 to node i of the polynomial that is 1 at node j alone.
  std::array<Row, points> integrals;
  /// legendre[j][k]: the coefficient of P_k in that polynomial.
  std::array<Row, points> legendre;
  /// antiderivatives[k][m]: the coefficient of x^m in the integral of P_k from -1 to x.
  std::array<std::array<double, points + 1>, points> antiderivatives;
};

const Collocation& collocation();

struct RadauRule {
  static constexpr std::size_t points = 8;
  using Row = std::array<double, points>;

  /// An eigenvalue of the integrals' matrix, with eigenvectors whose product is 1.
  struct Mode {
    std::complex<double> value;
    std::array<std::complex<double>, points> right;
    std::array<std::complex<double>, points> left;
  };

  Row nodes;  ///< The last is 1.
  /// integrals[i][j]: the integral from -1 to node i of the polynomial that is 1 at node j alone.
  std::array<Row, points> integrals;
  /// powers[j][m]: the coefficient of x^m in the polynomial that is 1 at node j alone, and 0 at -1.
  std::array<std::array<double, points + 1>, points> powers;
  std::vector<Mode> modes;  ///< One of each conjugate pair.
};

const RadauRule& radau_rule();

}  // namespace dagnet
