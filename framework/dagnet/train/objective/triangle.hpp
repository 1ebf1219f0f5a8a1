// The triangular factor R of a tall matrix, built up as the matrix's rows arrive.
#pragma once

#include <algorithm>
#include <utility>

#include <dagnet/exec/backend.hpp>
#include <dagnet/linalg/matrix.hpp>

namespace dagnet {

class Triangle {
 public:
  Triangle(std::size_t size, const Backend& backend) : r_(size, size), simd_(backend.simd) {}

  const Matrix& r() const { return r_; }

  /// Takes in rows as a kernel writes them: each sample is one. Destroys them.
  void absorb(Strip rows, std::size_t groups);
  void absorb(const Matrix& rows);

  /// Takes in `value` times the first `count` rows of the identity.
  void absorb_diagonal(std::size_t count, double value);

  void scale(double factor);
  /// The first columns, each by its factor.
  void scale_columns(std::span<const double> factors);

  /// The triangle from this row and column on, which is left 0 here.
  Matrix release_from(std::size_t first);

  /// With [R z] the first rows, the gradient of |R x + z|^2 + slope . x at x = 0.
  Vector gradient(Vector slope) const;

  /// Solve R x = b and R' x = b, in the leading block that is as long as b.
  Vector solve(Vector b) const;
  Vector solve_transposed(Vector b) const;

 private:
  Matrix r_;
  const Simd* simd_;
};

}  // namespace dagnet
