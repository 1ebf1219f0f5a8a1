#include <algorithm>
#include <cmath>

#include <Eigen/LU>
#include <Eigen/SparseLU>

#include <dagnet/linalg/sparse.hpp>

namespace dagnet {

struct SparseLu::State {
  std::vector<double*> cells;  ///< Of each place.
  bool is_dense = false;       ///< A small or a full matrix is quicker without its pattern.
  bool has_failed = false;
  Eigen::MatrixXd dense;
  Eigen::PartialPivLU<Eigen::MatrixXd> dense_factors;
  Eigen::SparseMatrix<double> sparse;
  Eigen::SparseLU<Eigen::SparseMatrix<double>> sparse_factors;
};

SparseLu::SparseLu(const Pattern& pattern) : state_(std::make_unique<State>()) {
  constexpr std::size_t small = 80;
  State& own = *state_;
  const auto size = static_cast<int>(pattern.size);
  own.is_dense = pattern.size <= small || 4 * pattern.places.size() > pattern.size * pattern.size;
  std::vector<Eigen::Triplet<double>> entries;
  entries.reserve(pattern.places.size());
  for (const auto [row, column] : pattern.places) {
    entries.emplace_back(static_cast<int>(row), static_cast<int>(column), 1);
  }
  if (own.is_dense) {
    own.dense.setZero(size, size);
  } else {
    own.sparse.resize(size, size);
    own.sparse.setFromTriplets(entries.begin(), entries.end());
    own.sparse_factors.analyzePattern(own.sparse);
  }
  for (const Eigen::Triplet<double>& entry : entries) {
    own.cells.push_back(own.is_dense ? &own.dense(entry.row(), entry.col())
                                     : &own.sparse.coeffRef(entry.row(), entry.col()));
  }
}

SparseLu::SparseLu(SparseLu&&) noexcept = default;
SparseLu::~SparseLu() = default;

void SparseLu::factorize(std::span<const double> values) {
  State& own = *state_;
  for (std::size_t k = 0; k < values.size(); ++k) {
    *own.cells[k] = values[k];
  }
  own.has_failed = !all_finite(values);
  if (own.has_failed) {
    return;
  }
  if (own.is_dense) {
    own.dense_factors.compute(own.dense);
  } else {
    own.sparse_factors.factorize(own.sparse);
    own.has_failed = own.sparse_factors.info() != Eigen::Success;
  }
}

void SparseLu::solve(std::span<double> x) const {
  if (state_->has_failed) {
    std::ranges::fill(x, std::nan(""));
    return;
  }
  Eigen::Map<Eigen::VectorXd> result(x.data(), std::ssize(x));
  const Eigen::VectorXd given = result;
  result = state_->is_dense ? Eigen::VectorXd(state_->dense_factors.solve(given))
                            : Eigen::VectorXd(state_->sparse_factors.solve(given));
}

}  // namespace dagnet
