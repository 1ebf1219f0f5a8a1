#include <algorithm>
#include <span>

#include <dagnet/base/parallel.hpp>
#include <dagnet/exec/table.hpp>
#include <dagnet/train/objective/triangle.hpp>

namespace dagnet {

void Triangle::absorb(Strip rows, std::size_t groups) {
  constexpr std::size_t cached_rows = 448;  // A tile is swept once for each column.
  const std::size_t tile = std::clamp<std::size_t>(cached_rows / r_.columns, 8, 64);
  for (std::size_t done = 0; done < groups; done += tile) {
    throw_if_interrupted();
    simd_->absorb(r_.entries.data(), r_.columns, {rows.data + done * rows.stride, rows.stride},
                  std::min(tile, groups - done));
  }
}

void Triangle::absorb(const Matrix& rows) {
  Table table(rows.rows, rows.columns);
  for (std::size_t i = 0; i < rows.rows; ++i) {
    table.set_sample(i, rows.row(i));
  }
  absorb(table.from(0), table.groups());
}

void Triangle::absorb_diagonal(std::size_t count, double value) {
  Table table(count, r_.columns);
  for (std::size_t i = 0; i < count; ++i) {
    table(i, i) = value;
  }
  absorb(table.from(0), table.groups());
}

void Triangle::scale(double factor) {
  for (double& entry : r_.entries) {
    entry *= factor;
  }
}

void Triangle::scale_columns(std::span<const double> factors) {
  for (std::size_t i = 0; i < r_.rows; ++i) {
    std::ranges::transform(factors, r_.row(i), r_.row(i).begin(), std::multiplies());
  }
}

Matrix Triangle::release_from(std::size_t first) {
  Matrix rest(0, r_.columns - first);
  for (std::size_t i = first; i < r_.rows; ++i) {
    rest.append_row(r_.row(i).subspan(first));
    std::ranges::fill(r_.row(i), 0);
  }
  return rest;
}

Vector Triangle::gradient(Vector slope) const {
  for (std::size_t i = 0; i < slope.size(); ++i) {
    add_scaled(slope, 2 * r_(i, slope.size()), r_.row(i));
  }
  return slope;
}

Vector Triangle::solve(Vector b) const {
  for (std::size_t i = b.size(); i-- > 0;) {
    b[i] = (b[i] - dot(std::span(b).subspan(i + 1), r_.row(i).subspan(i + 1))) / r_(i, i);
  }
  return b;
}

Vector Triangle::solve_transposed(Vector b) const {
  for (std::size_t i = 0; i < b.size(); ++i) {
    b[i] /= r_(i, i);
    add_scaled(std::span(b).subspan(i + 1), -b[i], r_.row(i).subspan(i + 1));
  }
  return b;
}

}  // namespace dagnet
