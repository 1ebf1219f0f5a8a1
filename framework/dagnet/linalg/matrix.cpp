#include <algorithm>
#include <cmath>

#include <Eigen/QR>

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

Eigen::Map<Eigen::MatrixXd> transpose_of(Matrix& a) {
  return {a.entries.data(), static_cast<Eigen::Index>(a.columns),
          static_cast<Eigen::Index>(a.rows)};
}

Eigen::Map<const Eigen::VectorXd> column_of(std::span<const double> a) {
  return {a.data(), std::ssize(a)};
}

Eigen::Map<Eigen::VectorXd> target_of(std::span<double> a) {
  return {a.data(), std::ssize(a)};
}

}  // namespace

void Matrix::append_row(std::span<const double> values) {
  entries.insert(entries.end(), values.begin(), values.end());
  ++rows;
}

double dot(std::span<const double> a, std::span<const double> b) {
  return column_of(a).dot(column_of(b.first(a.size())));
}

double norm(std::span<const double> a) {
  return column_of(a).norm();
}

double largest(std::span<const double> a) {
  return a.empty() ? 0 : column_of(a).cwiseAbs().maxCoeff<Eigen::PropagateNaN>();
}

bool all_finite(std::span<const double> a) {
  return (column_of(a) * 0).sum() == 0;  // Unlike allFinite(), this is vector code.
}

Vector scaled(Vector x, double factor) {
  target_of(x) *= factor;
  return x;
}

void add_scaled(std::span<double> y, double factor, std::span<const double> x) {
  target_of(y) += factor * column_of(x.first(y.size()));
}

Matrix identity(std::size_t size) {
  Matrix result(size, size);
  transpose_of(result).setIdentity();
  return result;
}

Matrix transposed(const Matrix& a) {
  Matrix result(a.columns, a.rows);
  transpose_of(result) = transpose_of(a).transpose();
  return result;
}

Matrix operator*(const Matrix& a, const Matrix& b) {
  Matrix result(a.rows, b.columns);
  transpose_of(result).noalias() = transpose_of(b) * transpose_of(a);
  return result;
}

Vector operator*(const Matrix& a, std::span<const double> x) {
  Vector result(a.rows);
  target_of(result).noalias() = transpose_of(a).transpose() * column_of(x);
  return result;
}

Vector operator*(std::span<const double> y, const Matrix& a) {
  Vector result(a.columns);
  target_of(result).noalias() = transpose_of(a) * column_of(y);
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

Vector log_spaced(double first, double last, std::size_t count) {
  Vector values(count, std::sqrt(first * last));
  for (std::size_t i = 0; count > 1 && i < count; ++i) {
    values[i] = i + 1 == count ? last
                               : first * std::pow(last / first, static_cast<double>(i) /
                                                                    static_cast<double>(count - 1));
  }
  return values;
}

}  // namespace dagnet
