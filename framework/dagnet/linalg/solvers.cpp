#include <Eigen/Eigenvalues>
#include <Eigen/QR>

#include <dagnet/linalg/solvers.hpp>

namespace dagnet {
namespace {

Eigen::MatrixXd dense_copy(const Matrix& a) {
  using ByRows = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
  return Eigen::Map<const ByRows>(a.entries.data(), static_cast<Eigen::Index>(a.rows),
                                  static_cast<Eigen::Index>(a.columns));
}

}  // namespace

Vector least_squares(const Matrix& a, const Vector& b) {
  if (a.columns == 0) {
    return {};
  }
  // Columns of one length, so that a short one is not taken for rounding.
  Eigen::MatrixXd even = dense_copy(a);
  const Eigen::VectorXd lengths = even.colwise().norm().cwiseMax(1e-300);
  even *= lengths.cwiseInverse().asDiagonal();
  const Eigen::VectorXd x = even.colPivHouseholderQr()
                                .solve(Eigen::Map<const Eigen::VectorXd>(b.data(), std::ssize(b)))
                                .cwiseQuotient(lengths);
  return {x.begin(), x.end()};
}

std::vector<std::complex<double>> eigenvalues(const Matrix& a) {
  const Eigen::EigenSolver<Eigen::MatrixXd> solver(dense_copy(a), false);
  if (solver.info() != Eigen::Success) {
    return {};
  }
  return {solver.eigenvalues().begin(), solver.eigenvalues().end()};
}

}  // namespace dagnet
