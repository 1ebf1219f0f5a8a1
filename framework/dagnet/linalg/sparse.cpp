#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>

#include <klu.h>

#include <dagnet/base/error.hpp>
#include <dagnet/linalg/diagonal_lu.hpp>
#include <dagnet/linalg/matrix.hpp>
#include <dagnet/linalg/sparse.hpp>

namespace dagnet {

struct SparseLu::State {
  State() {
    klu_defaults(&common);
    common.btf = 0;  // Blocks would move the diagonal.
  }
  State(const State&) = delete;
  State& operator=(const State&) = delete;
  ~State() {
    klu_free_numeric(&numeric, &common);
    klu_free_symbolic(&symbolic, &common);
  }

  bool take(std::span<const double> given) {
    for (std::size_t k = 0; k < given.size(); ++k) {
      values[cells[k]] = given[k];
    }
    return all_finite(given);
  }

  void require_memory() const {
    if (common.status == KLU_OUT_OF_MEMORY || common.status == KLU_TOO_LARGE) {
      throw Error("the factors of the Jacobian do not fit in memory; take a coarser grid");
    }
  }

  Pattern pattern;
  std::optional<DiagonalLu> on_diagonal;  ///< It is made when it is first needed.
  bool is_on_diagonal = false;

  // The matrix for KLU, column by column.
  std::vector<int> starts;
  std::vector<int> rows;
  Vector values;
  std::vector<std::size_t> cells;  ///< Of each place.
  klu_common common{};
  klu_symbolic* symbolic = nullptr;
  klu_numeric* numeric = nullptr;
};

SparseLu::SparseLu(const Pattern& pattern) : state_(std::make_unique<State>()) {
  State& own = *state_;
  own.pattern = pattern;
  own.starts.resize(pattern.size + 1);
  for (const auto [row, column] : pattern.places) {
    ++own.starts[column + 1];
  }
  std::partial_sum(own.starts.begin(), own.starts.end(), own.starts.begin());
  own.rows.resize(pattern.places.size());
  own.values.resize(pattern.places.size());
  std::vector<int> next = own.starts;
  for (const auto [row, column] : pattern.places) {
    own.cells.push_back(static_cast<std::size_t>(next[column]++));
    own.rows[own.cells.back()] = static_cast<int>(row);
  }
  own.symbolic =
      klu_analyze(static_cast<int>(pattern.size), own.starts.data(), own.rows.data(), &own.common);
  own.require_memory();
}

SparseLu::SparseLu(SparseLu&&) noexcept = default;
SparseLu::~SparseLu() = default;

SparseLu::Cost SparseLu::cost() const {
  const klu_symbolic& found = *state_->symbolic;
  return {found.est_flops, 2 * (found.lnz + found.unz + found.nzoff)};
}

bool SparseLu::factorize(std::span<const double> values) {
  State& own = *state_;
  klu_free_numeric(&own.numeric, &own.common);
  if (!own.on_diagonal) {
    own.on_diagonal.emplace(own.pattern, std::span(own.symbolic->Q, own.pattern.size));
  }
  own.is_on_diagonal = own.on_diagonal->factorize(values);
  if (!own.is_on_diagonal && own.take(values)) {
    own.numeric = klu_factor(own.starts.data(), own.rows.data(), own.values.data(), own.symbolic,
                             &own.common);
    own.require_memory();
  }
  return own.is_on_diagonal || own.numeric != nullptr;
}

void SparseLu::solve(std::span<double> x, bool is_transposed) const {
  State& own = *state_;
  if (own.is_on_diagonal) {
    is_transposed ? own.on_diagonal.value().solve_transposed(x) : own.on_diagonal.value().solve(x);
    return;
  }
  if (own.numeric == nullptr) {
    std::ranges::fill(x, std::nan(""));
    return;
  }
  (is_transposed ? klu_tsolve : klu_solve)(own.symbolic, own.numeric, own.symbolic->n, 1, x.data(),
                                           &own.common);
}

void SparseLu::solve(const RightHandSides& x) const {
  if (state_->is_on_diagonal) {
    state_->on_diagonal.value().solve(x);
    return;
  }
  const std::span<double> column = x.scratch.first(state_->pattern.size);
  for (std::size_t j = 0; j < x.width; ++j) {
    for (std::size_t i = 0; i < column.size(); ++i) {
      column[i] = x.rows[i * x.width + j];
    }
    solve(column);
    for (std::size_t i = 0; i < column.size(); ++i) {
      x.rows[i * x.width + j] = column[i];
    }
  }
}

}  // namespace dagnet
