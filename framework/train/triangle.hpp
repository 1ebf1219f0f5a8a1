// The triangular factor R of a tall matrix, built up as the matrix's rows arrive.
#pragma once

#include <algorithm>
#include <utility>

#include <dagnet/exec/backend.hpp>
#include <dagnet/exec/table.hpp>
#include <dagnet/train/matrix.hpp>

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

  /// Solve R x = b and R' x = b, in the leading block that is as long as b.
  Vector solve(Vector b) const;
  Vector solve_transposed(Vector b) const;

 private:
  Matrix r_;
  const Simd* simd_;
};

/// Collects rows, a group of them at a time, until there are enough to absorb at full speed.
class RowBuffer {
 public:
  explicit RowBuffer(Triangle& triangle)
      : triangle_(&triangle),
        rows_(std::max<std::size_t>(8, 384 / triangle.r().columns) * lanes, triangle.r().columns) {}

  /// Room for `lanes` rows, column by column, all of which the caller sets.
  double* next() {
    if (filled_ == rows_.groups()) {
      flush();
    }
    return rows_.from(filled_++).data;
  }

  void flush() { triangle_->absorb(rows_.from(0), std::exchange(filled_, 0)); }

 private:
  Triangle* triangle_;
  Table rows_;
  std::size_t filled_ = 0;
};

}  // namespace dagnet
