// The limit: vector kernels with derivatives worked out by hand.
#include <algorithm>
#include <array>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include <immintrin.h>
#include <sleef.h>

#include "sides.hpp"

namespace bench {
namespace {

#ifdef __AVX512F__
constexpr std::size_t width = 8;
#else
constexpr std::size_t width = 4;
#endif
using V [[gnu::vector_size(width * sizeof(double))]] = double;

/// So that containers keep the vector's attributes.
struct Cell {
  V v = {};
};

#ifdef __AVX512F__
V root(V x) {
  return _mm512_maskz_sqrt_pd(0xFF, x);
}
auto sine_and_cosine(V x) {
  return Sleef_sincosd8_u10(x);
}
#else
V root(V x) {
  return _mm256_sqrt_pd(x);
}
auto sine_and_cosine(V x) {
  return Sleef_sincosd4_u10(x);
}
#endif

/// A vector of samples for each column in turn.
std::vector<Cell> packed(const Numbers& rows, std::size_t columns) {
  std::vector<Cell> cells(rows.size() / width);
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const std::size_t sample = i / columns;
    cells[sample / width * columns + i % columns].v[sample % width] = rows[i];
  }
  return cells;
}

// NOLINTBEGIN(modernize-avoid-c-arrays): std::array would drop the attributes of V.

/// Each keeps its Jacobian from slope(), and pull() multiplies a row by it.
struct Kepler {
  static constexpr std::size_t size = 4;
  V xx, xy, yy;

  void slope(const V* y, V* k) {
    const V inverse = 1 / root(y[0] * y[0] + y[1] * y[1]);
    const V pull = -inverse * inverse * inverse;
    const V bend = -3 * pull * inverse * inverse;
    k[0] = y[2], k[1] = y[3], k[2] = pull * y[0], k[3] = pull * y[1];
    xx = pull + bend * y[0] * y[0], xy = bend * y[0] * y[1], yy = pull + bend * y[1] * y[1];
  }
  void pull(const V* row, V* result) const {
    result[0] = row[2] * xx + row[3] * xy, result[1] = row[2] * xy + row[3] * yy;
    result[2] = row[0], result[3] = row[1];
  }
};

struct Pendulum {
  static constexpr std::size_t size = 2;
  V cosine;

  void slope(const V* y, V* k) {
    const auto both = sine_and_cosine(y[0]);
    k[0] = y[1], k[1] = -both.x, cosine = both.y;
  }
  void pull(const V* row, V* result) const { result[0] = -row[1] * cosine, result[1] = row[0]; }
};

Numbers paper(const std::vector<Cell>& cells, const Numbers& weights) {
  V sums[4] = {};
  for (std::size_t first = 0; first < cells.size(); first += 9) {
    const Cell* row = &cells[first];
    const V y[4] = {row[0].v, row[1].v, row[2].v, row[3].v};
    const V h = row[4].v;
    V k1[4], k2[4], stage[4], residual[4], pulled[4];
    Kepler force;
    force.slope(y, k1);
    for (std::size_t c = 0; c < 4; ++c) {
      stage[c] = y[c] + h * weights[0] * k1[c];
    }
    force.slope(stage, k2);
    for (std::size_t c = 0; c < 4; ++c) {
      residual[c] = y[c] + h * (weights[1] * k1[c] + weights[2] * k2[c]) - row[5 + c].v;
    }
    force.pull(residual, pulled);
    const auto dot = [](const V* a, const V* b) {
      return (a[0] * b[0] + a[1] * b[1]) + (a[2] * b[2] + a[3] * b[3]);
    };
    sums[0] += h * h * dot(pulled, k1);
    sums[1] += h * dot(residual, k1);
    sums[2] += h * dot(residual, k2);
    sums[3] += dot(residual, residual);
  }
  const std::size_t samples = cells.size() / 9 * width;
  const double factors[4] = {2 * weights[2], 2, 2, 1};
  Numbers numbers(4);
  for (std::size_t i = 0; i < 4 * width; ++i) {
    numbers[i / width] +=
        factors[i / width] * sums[i / width][i % width] / static_cast<double>(4 * samples);
  }
  return numbers;
}

/// One step, and S <- A S + B with A and B from a reverse sweep for each component.
template <class Equation, std::size_t Stages>
struct Rollout {
  static constexpr std::size_t n = Equation::size;
  static constexpr std::size_t count = Stages * (Stages + 1) / 2;
  V y[n] = {};
  V s[count][n] = {};

  /// `w` is h times the rows of a, and b as one more row.
  void step(const double* w, double h) {
    Equation at[Stages];
    V k[Stages][n], stage[n];
#pragma GCC unroll 16
    for (std::size_t i = 0; i <= Stages; ++i) {
      std::copy_n(y, n, stage);
#pragma GCC unroll 64
      for (std::size_t m = 0; m < i * n; ++m) {
        stage[m % n] += w[i * (i - 1) / 2 + m / n] * k[m / n][m % n];
      }
      if (i < Stages) {
        at[i].slope(stage, k[i]);
      }
    }
    std::copy_n(stage, n, y);

    V by_stage[Stages + 1][n][n];  // [i][r][c]: of the result's r by stage i's argument c.
    V a[n][n] = {};
    for (std::size_t r = 0; r < n; ++r) {
      std::fill_n(by_stage[Stages][r], n, V{});
      a[r][r] = by_stage[Stages][r][r] = V{} + 1;
#pragma GCC unroll 16
      for (std::size_t back = 1; back <= Stages; ++back) {
        const std::size_t j = Stages - back;
        V row[n] = {};
#pragma GCC unroll 64
        for (std::size_t m = (j + 1) * n; m < (Stages + 1) * n; ++m) {
          row[m % n] += w[m / n * (m / n - 1) / 2 + j] * by_stage[m / n][r][m % n];
        }
        at[j].pull(row, by_stage[j][r]);
        std::transform(a[r], a[r] + n, by_stage[j][r], a[r], std::plus());
      }
    }
    advance_sensitivities(a, by_stage, k, h);
  }

  void advance_sensitivities(const V (&a)[n][n], const V (&by_stage)[Stages + 1][n][n],
                             V (&k)[Stages][n], double h) {
    std::for_each(k, k + Stages,
                  [h](V* slope) { std::for_each(slope, slope + n, [h](V& x) { x *= h; }); });
    for (std::size_t i = 1, p = 0; i <= Stages; ++i) {
      for (std::size_t j = 0; j < i; ++j, ++p) {
        V next[n] = {};
#pragma GCC unroll 16
        for (std::size_t m = 0; m < n * n; ++m) {
          next[m % n] += a[m % n][m / n] * s[p][m / n];
          next[m % n] += by_stage[i][m % n][m / n] * k[j][m / n];
        }
        std::copy_n(next, n, s[p]);
      }
    }
  }
};

// NOLINTEND(modernize-avoid-c-arrays)

template <class Equation, std::size_t Stages>
Numbers rollout(const Workload& workload) {
  constexpr std::size_t n = Equation::size;
  const std::vector<Cell> cells = packed(workload.rows, n);
  Numbers w = workload.weights;
  std::ranges::for_each(w, [&](double& x) { x *= workload.h; });
  Numbers numbers;
  for (std::size_t first = 0; first < cells.size(); first += n) {
    Rollout<Equation, Stages> state;
    std::transform(&cells[first], &cells[first] + n, state.y,
                   [](const Cell& cell) { return cell.v; });
    for (std::size_t step = 0; step < workload.steps; ++step) {
      state.step(w.data(), workload.h);
    }
    for (std::size_t lane = 0; lane < width; ++lane) {
      for (std::size_t m = 0; m < n * (1 + w.size()); ++m) {
        numbers.push_back((m < n ? state.y[m] : state.s[m / n - 1][m % n])[lane]);
      }
    }
  }
  return numbers;
}

}  // namespace

Work hand_side(const Workload& workload) {
  if (workload.kind == "paper") {
    return [cells = packed(workload.rows, 9), &workload] { return paper(cells, workload.weights); };
  }
  const std::map<std::pair<std::string, std::size_t>, Numbers (*)(const Workload&)> kinds{
      {{"kepler", 6}, rollout<Kepler, 6>},
      {{"kepler", 12}, rollout<Kepler, 12>},
      {{"pendulum", 6}, rollout<Pendulum, 6>},
      {{"pendulum", 12}, rollout<Pendulum, 12>}};
  return [&workload, run = kinds.at({workload.kind, workload.stages})] { return run(workload); };
}

}  // namespace bench
