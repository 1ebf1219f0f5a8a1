// The fixed matrices of collocation at the Legendre-Gauss-Lobatto points of [-1, 1].
#pragma once

#include <array>
#include <cstddef>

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

}  // namespace dagnet
