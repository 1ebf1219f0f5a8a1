// Gaussian elimination with the pivots on the diagonal, in an order that is fixed beforehand.
//
// Without a search for pivots, the pattern of the factors is known, and each pass is a plain loop.
// The last rows have filled in. They are one dense block, with its own pivoting.
#pragma once

#include <cstdint>

#include <dagnet/linalg/dense_lu.hpp>
#include <dagnet/linalg/sparse.hpp>

namespace dagnet {

class DiagonalLu {
 public:
  /// `order` has the index of each pivot in turn.
  DiagonalLu(const Pattern& pattern, std::span<const int> order);

  /// False if a pivot is so small that the factors grow, which would magnify their rounding.
  bool factorize(std::span<const double> values);

  void solve(std::span<double> x);
  void solve(const RightHandSides& x) const;
  void solve_transposed(std::span<double> x);

 private:
  /// The entries of a matrix, row by row.
  struct Rows {
    std::vector<std::uint32_t> starts{0};
    std::vector<std::uint32_t> columns;
    std::vector<double> values;

    void add(std::span<const std::uint32_t> row);
    void subtract(std::size_t row, double factor, double* x) const;
  };

  /// One list, column by column, since a loop for each short row would mostly wait for its
  /// mispredicted end.
  struct Substitution {
    std::vector<RowUpdate> updates;
    std::vector<std::uint32_t> sources;  ///< Of each, its place among the entries of the rows.
  };

  void find_fill();
  static Substitution substitution_of(const Rows& rows, bool is_forward);

  std::vector<std::uint32_t> order_;
  Rows given_;
  std::vector<std::uint32_t> places_;  ///< Of those, among the pattern's.
  Rows lower_;
  Rows upper_;  ///< Without the diagonal, and only the rows before the dense block.
  std::vector<double> inverses_;
  Substitution forward_;
  Substitution backward_;  ///< Each column is divided by its pivot.
  DenseLu dense_;
  std::vector<double> work_;
};

}  // namespace dagnet
