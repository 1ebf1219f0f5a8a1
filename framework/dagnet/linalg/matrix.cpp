#include <algorithm>
#include <cmath>
#include <numeric>

#include <Eigen/QR>

#include <dagnet/exec/backend.hpp>
#include <dagnet/linalg/matrix.hpp>

namespace dagnet {
namespace {

/// A matrix stored by rows is its transpose stored by columns, which is what Eigen is best at.
Eigen::Map<const Eigen::MatrixXd> transpose_of(const Matrix& a) {
  return {a.entries.data(), static_cast<Eigen::Index>(a.columns),
          static_cast<Eigen::Index>(a.rows)};
}

Matrix from_transpose(const Eigen::MatrixXd& a) {
  Matrix result(static_cast<std::size_t>(a.cols()), static_cast<std::size_t>(a.rows()));
  std::copy_n(a.data(), a.size(), result.entries.begin());
  return result;
}

}  // namespace

void Matrix::append_row(std::span<const double> values) {
  entries.insert(entries.end(), values.begin(), values.end());
  ++rows;
}

double dot(std::span<const double> a, std::span<const double> b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

double norm(std::span<const double> a) {
  return std::sqrt(dot(a, a));
}

double largest(std::span<const double> a) {
  double most = 0;
  for (const double x : a) {
    most = std::abs(x) > most || std::isnan(x) ? std::abs(x) : most;
  }
  return most;
}

bool all_finite(std::span<const double> a) {
  return std::ranges::all_of(a, [](double x) { return std::isfinite(x); });
}

void add_scaled(std::span<double> y, double factor, std::span<const double> x) {
  static const auto widest = available_simd().back()->add_scaled;
  widest(y.data(), factor, x.data(), y.size());
}

Matrix identity(std::size_t size) {
  Matrix result(size, size);
  for (std::size_t i = 0; i < size; ++i) {
    result(i, i) = 1;
  }
  return result;
}

Matrix transposed(const Matrix& a) {
  return from_transpose(transpose_of(a).transpose());
}

Matrix operator*(const Matrix& a, const Matrix& b) {
  Matrix result(a.rows, b.columns);
  for (std::size_t i = 0; i < a.rows; ++i) {
    std::ranges::copy(a.row(i) * b, result.row(i).begin());
  }
  return result;
}

Vector operator*(const Matrix& a, std::span<const double> x) {
  Vector result(a.rows);
  for (std::size_t i = 0; i < a.rows; ++i) {
    result[i] = dot(x, a.row(i));
  }
  return result;
}

Vector operator*(std::span<const double> y, const Matrix& a) {
  Vector result(a.columns);
  for (std::size_t i = 0; i < a.rows; ++i) {
    if (y[i] != 0) {
      add_scaled(result, y[i], a.row(i));
    }
  }
  return result;
}

Matrix null_space(const Matrix& a, double threshold) {
  if (largest(a.entries) == 0) {
    return identity(a.columns);
  }
  // With a' P = Q R, the columns of Q past the rank are orthogonal to every row of a.
  Eigen::ColPivHouseholderQR<Eigen::MatrixXd> qr(Eigen::MatrixXd(transpose_of(a)));
  qr.setThreshold(threshold);
  const Eigen::Index size = qr.rows();
  if (qr.rank() == size) {
    return {a.columns, 0};
  }
  Eigen::MatrixXd basis = Eigen::MatrixXd::Identity(size, size).rightCols(size - qr.rank());
  Eigen::VectorXd work(size);
  for (Eigen::Index k = qr.rank(); k-- > 0;) {
    basis.bottomRows(size - k).applyHouseholderOnTheLeft(qr.matrixQR().col(k).tail(size - k - 1),
                                                         qr.hCoeffs()(k), work.data());
  }
  return from_transpose(basis.transpose());
}

Matrix pseudo_inverse(const Matrix& a, double threshold) {
  if (largest(a.entries) == 0) {
    return {a.columns, a.rows};
  }
  Eigen::CompleteOrthogonalDecomposition<Eigen::MatrixXd> parts;
  parts.setThreshold(threshold);
  parts.compute(Eigen::MatrixXd(transpose_of(a)));
  return from_transpose(parts.pseudoInverse());
}

}  // namespace dagnet
