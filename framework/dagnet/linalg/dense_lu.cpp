#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <numeric>

#include <dagnet/linalg/dense_lu.hpp>

#ifdef DAGNET_X86_64
#define DAGNET_FOR_EACH_WIDTH __attribute__((target_clones("avx2", "default")))
#else
#define DAGNET_FOR_EACH_WIDTH
#endif

namespace dagnet {
namespace {

/// So many columns are taken at once, to pass over the vector less often.
constexpr std::size_t panel = 4;
using FourRows = double __attribute__((vector_size(32)));

/// In the rows from `from` to `to` of so many vectors, takes away their multiples of a panel.
template <std::size_t Vectors>
[[gnu::always_inline]] inline void subtract_panel(const double* __restrict columns,
                                                  std::size_t size, std::size_t first,
                                                  std::size_t from, std::size_t to,
                                                  double* __restrict x) {
  std::array<std::array<double, panel>, Vectors> by{};
  for (std::size_t v = 0; v < Vectors; ++v) {
    std::copy_n(x + v * size + first, panel, by[v].begin());
  }
  const auto subtract = [&]<class Rows>(std::size_t i, const Rows& zero)
      __attribute__((always_inline)) {
    Rows own = zero;
    Rows a;
    Rows b;
    Rows c;
    Rows d;
    std::memcpy(&a, columns + first * size + i, sizeof own);
    std::memcpy(&b, columns + (first + 1) * size + i, sizeof own);
    std::memcpy(&c, columns + (first + 2) * size + i, sizeof own);
    std::memcpy(&d, columns + (first + 3) * size + i, sizeof own);
    for (std::size_t v = 0; v < Vectors; ++v) {
      std::memcpy(&own, x + v * size + i, sizeof own);
      own -= (by[v][0] * a + by[v][1] * b) + (by[v][2] * c + by[v][3] * d);
      std::memcpy(x + v * size + i, &own, sizeof own);
    }
  };
  for (; from + 4 <= to; from += 4) {
    subtract(from, FourRows{});
  }
  for (; from < to; ++from) {
    subtract(from, 0.0);
  }
}

/// With some columns of a lower triangle whose diagonal is 1.
template <std::size_t Vectors>
[[gnu::always_inline]] inline void forward(const double* columns, std::size_t size,
                                           std::size_t from, std::size_t to, double* x) {
  for (std::size_t first = from; first < to; first += panel) {
    const bool is_whole = first + panel <= to;
    for (double* own = x; own < x + Vectors * size; own += size) {
      for (std::size_t k = first; k < std::min(first + panel, to); ++k) {
        const double factor = own[k];
        for (std::size_t i = k + 1, end = is_whole ? first + panel : size; i < end; ++i) {
          own[i] -= factor * columns[k * size + i];
        }
      }
    }
    if (is_whole) {
      subtract_panel<Vectors>(columns, size, first, first + panel, size, x);
    }
  }
}

DAGNET_FOR_EACH_WIDTH void substitute_forward(const double* columns, std::size_t size,
                                              std::size_t from, std::size_t to, double* x,
                                              bool is_panel) {
  is_panel ? forward<panel>(columns, size, from, to, x) : forward<1>(columns, size, from, to, x);
}

/// With an upper triangle whose diagonal holds the inverses.
DAGNET_FOR_EACH_WIDTH void substitute_backward(const double* columns, std::size_t size,
                                               double* __restrict x) {
  for (std::size_t end = size; end > 0;) {
    const std::size_t first = end - std::min(end, panel);
    for (std::size_t k = end; k-- > first;) {
      x[k] *= columns[k * size + k];
      for (std::size_t i = first; i < k; ++i) {
        x[i] -= x[k] * columns[k * size + i];
      }
    }
    if (first > 0) {
      subtract_panel<1>(columns, size, first, 0, first, x);
    }
    end = first;
  }
}

}  // namespace

bool DenseLu::factorize() {
  for (std::size_t j = 0; j < size_; ++j) {
    const std::span<double> own(&(*this)(0, j), size_);
    const std::size_t first = j / panel * panel;
    const bool is_in_panel = first + panel <= size_;
    if (j == first && is_in_panel) {
      substitute_forward(entries_.data(), size_, 0, j, own.data(), true);
    }
    substitute_forward(entries_.data(), size_, is_in_panel ? first : 0, j, own.data(), false);
    const auto pivot =
        std::ranges::max_element(own.subspan(j), {}, [](double x) { return std::abs(x); });
    // A row is exchanged only where that is worth a pass over all columns.
    swaps_[j] = std::abs(own[j]) > 0.1 * std::abs(*pivot)
                    ? j
                    : static_cast<std::size_t>(pivot - own.begin());
    for (std::size_t k = 0; swaps_[j] != j && k < size_; ++k) {
      std::swap((*this)(j, k), (*this)(swaps_[j], k));
    }
    if (!(std::abs(own[j]) > 0)) {
      return false;
    }
    std::ranges::for_each(own.subspan(j + 1),
                          [inverse = own[j] = 1 / own[j]](double& x) { x *= inverse; });
  }
  return true;
}

void DenseLu::solve(std::span<double> x) const {
  for (std::size_t j = 0; j < size_; ++j) {
    std::swap(x[j], x[swaps_[j]]);
  }
  substitute_forward(entries_.data(), size_, 0, size_, x.data(), false);
  substitute_backward(entries_.data(), size_, x.data());
}

void DenseLu::solve(const RightHandSides& x) const {
  const auto row = [&](std::size_t i) { return x.rows.subspan(i * x.width, x.width); };
  std::vector<RowUpdate> updates(size_);
  const auto eliminate = [&](std::size_t j, std::size_t from, std::size_t to) {
    for (std::size_t i = from; i < to; ++i) {
      updates[i] = {static_cast<std::uint32_t>(i), static_cast<std::uint32_t>(j), column(j)[i]};
    }
    x.update(updates.data() + from, updates.data() + to, x.rows.data(), x.width);
  };
  for (std::size_t j = 0; j < size_; ++j) {
    std::ranges::swap_ranges(row(j).first(swaps_[j] != j ? x.width : 0), row(swaps_[j]));
  }
  for (std::size_t j = 0; j < size_; ++j) {
    eliminate(j, j + 1, size_);
  }
  for (std::size_t j = size_; j-- > 0;) {
    std::ranges::for_each(row(j), [by = column(j)[j]](double& y) { y *= by; });
    eliminate(j, 0, j);
  }
}

void DenseLu::solve_transposed(std::span<double> x) const {
  for (std::size_t j = 0; j < size_; ++j) {
    x[j] = (x[j] - std::transform_reduce(x.data(), x.data() + j, column(j), 0.0)) * column(j)[j];
  }
  for (std::size_t j = size_; j-- > 0;) {
    x[j] -= std::transform_reduce(x.data() + j + 1, x.data() + size_, column(j) + j + 1, 0.0);
  }
  for (std::size_t j = size_; j-- > 0;) {
    std::swap(x[j], x[swaps_[j]]);
  }
}

}  // namespace dagnet
