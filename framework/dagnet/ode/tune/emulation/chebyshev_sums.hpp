// Sparse sums of products of Chebyshev polynomials, which are grown and fitted by least squares.
#pragma once

#include <dagnet/exec/backend.hpp>
#include <dagnet/linalg/matrix.hpp>
#include <dagnet/network/network.hpp>

namespace dagnet {

/// Points and values have a row for each sample. Coordinates lie from -1 to 1.
class ChebyshevSums {
 public:
  /// A term has a degree for each coordinate.
  using Term = std::vector<std::size_t>;

  /// It begins with the constant term.
  explicit ChebyshevSums(std::size_t coordinates) : terms_{Term(coordinates)} {}

  std::size_t terms() const { return terms_.size(); }
  Matrix values_at(const Matrix& points) const;

  void fit(const Matrix& points, const Matrix& values, const Backend& backend);

  /// Adds about half as many terms: those next to its own that go best with these residuals.
  void grow(const Matrix& points, const Matrix& residuals);

  /// Without the coefficients that are smaller than their output's threshold.
  ChebyshevSums pruned(const Vector& thresholds) const;

  /// Of the nodes x1, x2 and so on. The last is `values`.
  std::vector<Node> nodes() const;

 private:
  std::vector<Term> neighbours(std::size_t least) const;

  std::vector<Term> terms_;
  Matrix coefficients_;  ///< A row for each term.
};

}  // namespace dagnet
