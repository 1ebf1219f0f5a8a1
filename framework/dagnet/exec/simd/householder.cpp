// Householder QR of a triangle with more rows stacked below it. This is how a Jacobian of any
// height is factorised as it is produced, without ever being stored.
#include <dagnet/exec/simd/pack.hpp>

namespace dagnet::DAGNET_SIMD {
namespace {

/// A running sum for each lane.
struct LaneSums {
  Pack packs[packs_per_group] = {};  // NOLINT(modernize-avoid-c-arrays)

  /// Adds the lanes in one order at every width.
  double total() const {
#if DAGNET_WIDTH == 8
    const auto four = __builtin_shufflevector(packs[0], packs[0], 0, 1, 2, 3) +
                      __builtin_shufflevector(packs[0], packs[0], 4, 5, 6, 7);
#elif DAGNET_WIDTH == 4
    const auto four = packs[0] + packs[1];
#endif
#if DAGNET_WIDTH == 2
    const auto two = (packs[0] + packs[2]) + (packs[1] + packs[3]);
#else
    const auto two =
        __builtin_shufflevector(four, four, 0, 1) + __builtin_shufflevector(four, four, 2, 3);
#endif
    return two[0] + two[1];
  }
};

/// The reflection I - scale * v v', where v is `head` followed by the column at `tail`.
struct Reflection {
  const double* tail;
  std::size_t stride;
  std::size_t groups;
  double head;
  double scale;

  template <std::size_t Count>
  [[gnu::always_inline]] void dot(const double* columns, LaneSums* sums) const {
    for (std::size_t at = 0; at < groups * stride; at += stride) {
#pragma GCC unroll 4
      for (std::size_t p = 0; p < packs_per_group; ++p) {
        const Pack v = load(tail + at + p * width);
#pragma GCC unroll 8
        for (std::size_t k = 0; k < Count; ++k) {
          sums[k].packs[p] =
              mul_add(v, load(columns + at + k * lanes + p * width), sums[k].packs[p]);
        }
      }
    }
  }

  /// Reflects `Count` neighbouring columns, whose entries in the triangle are at `heads`.
  template <std::size_t Count>
  [[gnu::always_inline]] void apply(double* heads, double* columns) const {
    LaneSums sums[Count];  // NOLINT(modernize-avoid-c-arrays)
    Pack factors[Count];   // NOLINT(modernize-avoid-c-arrays)
    dot<Count>(columns, sums);
#pragma GCC unroll 8
    for (std::size_t k = 0; k < Count; ++k) {
      const double factor = -scale * (head * heads[k] + sums[k].total());
      heads[k] += factor * head;
      factors[k] = splat(factor);
    }
    for (std::size_t at = 0; at < groups * stride; at += stride) {
#pragma GCC unroll 4
      for (std::size_t p = 0; p < packs_per_group; ++p) {
        const Pack v = load(tail + at + p * width);
#pragma GCC unroll 8
        for (std::size_t k = 0; k < Count; ++k) {
          double* entry = columns + at + k * lanes + p * width;
          store(entry, mul_add(v, factors[k], load(entry)));
        }
      }
    }
  }
};

}  // namespace

void absorb(double* r, std::size_t columns, Strip rows, std::size_t groups) {
  constexpr std::size_t many = width;
  constexpr double negligible = 1e-290;  // Its reciprocal must not overflow.
  for (std::size_t j = 0; j < columns; ++j) {
    double* heads = r + j * columns;
    Reflection reflection{rows.data + j * lanes, rows.stride, groups, 0, 0};
    LaneSums squares;
    reflection.dot<1>(reflection.tail, &squares);
    const double below = squares.total();
    if (below < negligible) {
      continue;
    }
    const double norm = __builtin_copysign(__builtin_sqrt(heads[j] * heads[j] + below), heads[j]);
    reflection.head = heads[j] + norm;
    reflection.scale = 1 / (norm * reflection.head);
    heads[j] = -norm;
    std::size_t k = j + 1;
    for (; k + many <= columns; k += many) {
      reflection.apply<many>(heads + k, rows.data + k * lanes);
    }
    for (; k + 2 <= columns; k += 2) {
      reflection.apply<2>(heads + k, rows.data + k * lanes);
    }
    if (k < columns) {
      reflection.apply<1>(heads + k, rows.data + k * lanes);
    }
  }
}

}  // namespace dagnet::DAGNET_SIMD
