// Many linear systems of one pattern. KLU orders it, and factorises with pivoting any matrix whose
// diagonal does not serve. No result depends on the matrices before.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

namespace dagnet {

/// Where a square matrix may have entries that are not 0. No place comes twice.
struct Pattern {
  struct Place {
    std::size_t row;
    std::size_t column;
  };
  std::size_t size = 0;
  std::vector<Place> places = {};
};

/// x[row] -= factor x[column]
struct RowUpdate {
  std::uint32_t row;
  std::uint32_t column;
  double factor;
};

/// Many right-hand sides, stored by rows, and the loop that updates whole rows of that width.
struct RightHandSides {
  std::span<double> rows;
  std::span<double> scratch;  ///< As large.
  std::size_t width;
  void (*update)(const RowUpdate* begin, const RowUpdate* end, double* rows, std::size_t width);
};

class SparseLu {
 public:
  /// In floating-point operations, if the pivots are on the diagonal.
  struct Cost {
    double of_factors;
    double of_solve;
  };

  explicit SparseLu(const Pattern& pattern);
  SparseLu(SparseLu&&) noexcept;
  ~SparseLu();

  Cost cost() const;

  /// Takes a value for each place. False if the matrix is singular, or not finite.
  bool factorize(std::span<const double> values);

  /// Overwrites the right-hand side. It is not finite if the matrix was singular.
  void solve(std::span<double> x, bool is_transposed = false) const;
  void solve(const RightHandSides& x) const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace dagnet
