// Many linear systems of one pattern, factorised with pivoting by a library.
#pragma once

#include <memory>

#include <dagnet/linalg/matrix.hpp>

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

class SparseLu {
 public:
  explicit SparseLu(const Pattern& pattern);
  SparseLu(SparseLu&&) noexcept;
  ~SparseLu();

  /// Takes a value for each place.
  void factorize(std::span<const double> values);
  /// Overwrites the right-hand side. It is not finite if the matrix was singular.
  void solve(std::span<double> x) const;

 private:
  struct State;

  std::unique_ptr<State> state_;
};

}  // namespace dagnet
