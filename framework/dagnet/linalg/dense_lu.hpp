// Gaussian elimination of a dense matrix, with partial pivoting. It takes AVX2 where the processor
// has that, which Eigen cannot, and gives the same bits either way.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include <dagnet/linalg/sparse.hpp>

namespace dagnet {

class DenseLu {
 public:
  explicit DenseLu(std::size_t size = 0) : size_(size), entries_(size * size), swaps_(size) {}

  std::size_t size() const { return size_; }
  /// Of the matrix that is to be factorised, which is then lost.
  double& operator()(std::size_t row, std::size_t column) { return entries_[column * size_ + row]; }

  /// False if a pivot is 0, or not a number.
  bool factorize();

  void solve(std::span<double> x) const;
  void solve(const RightHandSides& x) const;
  void solve_transposed(std::span<double> x) const;

 private:
  const double* column(std::size_t j) const { return &entries_[j * size_]; }

  std::size_t size_;
  std::vector<double> entries_;
  std::vector<std::size_t> swaps_;
};

}  // namespace dagnet
