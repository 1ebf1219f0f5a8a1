// Dense problems that a library solves.
#pragma once

#include <complex>
#include <vector>

#include <dagnet/linalg/matrix.hpp>

namespace dagnet {

/// An x for which a x - b is shortest. Columns that depend on others get 0.
Vector least_squares(const Matrix& a, const Vector& b);

/// Of a square matrix. There are none if the iteration fails.
std::vector<std::complex<double>> eigenvalues(const Matrix& a);

}  // namespace dagnet
