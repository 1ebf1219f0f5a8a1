// The product of two dense matrices. Eigen's would do as well, but it fixes its vector width when
// it is compiled, and this one reads a tape's rows where they lie.
#include <dagnet/exec/simd/pack.hpp>

namespace dagnet::DAGNET_SIMD {
namespace {

/// Keeps `Rows` by `Groups` rows of the result in registers while it runs down the inner index.
template <std::size_t Rows, std::size_t Groups>
void tile(const Product& p, std::size_t first_row, std::size_t first_group) {
  constexpr std::size_t packs = Groups * packs_per_group;
  const auto offset = [&](std::size_t pack, std::size_t stride) {
    return (first_group + pack / packs_per_group) * stride + pack % packs_per_group * width;
  };
  Pack sums[Rows][packs] = {};  // NOLINT(modernize-avoid-c-arrays)
  const double* a = p.a + first_row * p.a_row_step;
  for (std::size_t k = 0; k < p.inner; ++k, a += p.a_column_step) {
    Pack b[packs];  // NOLINT(modernize-avoid-c-arrays)
#pragma GCC unroll 4
    for (std::size_t j = 0; j < packs; ++j) {
      b[j] = load(p.b[k].data + offset(j, p.b[k].stride));
    }
#pragma GCC unroll 6
    for (std::size_t i = 0; i < Rows; ++i) {
      const Pack factor = splat(a[i * p.a_row_step]);
#pragma GCC unroll 4
      for (std::size_t j = 0; j < packs; ++j) {
        sums[i][j] = mul_add(factor, b[j], sums[i][j]);
      }
    }
  }
#pragma GCC unroll 6
  for (std::size_t i = 0; i < Rows; ++i) {
#pragma GCC unroll 4
    for (std::size_t j = 0; j < packs; ++j) {
      store(p.c[first_row + i].data + offset(j, p.c[first_row + i].stride), sums[i][j]);
    }
  }
}

template <std::size_t Groups>
void tiles(const Product& p, std::size_t first_group) {
  constexpr std::size_t rows = width == 2 ? 2 : 6;
  std::size_t row = 0;
  for (; row + rows <= p.rows; row += rows) {
    tile<rows, Groups>(p, row, first_group);
  }
  for (; row + 2 <= p.rows; row += 2) {
    tile<2, Groups>(p, row, first_group);
  }
  if (row < p.rows) {
    tile<1, Groups>(p, row, first_group);
  }
}

}  // namespace

void multiply(const Product& product) {
  constexpr std::size_t wide = width == 8 ? 4 : 1;
  std::size_t group = 0;
  for (; group + wide <= product.groups; group += wide) {
    tiles<wide>(product, group);
  }
  if (wide > 3 && group + 3 == product.groups) {
    tiles<wide == 4 ? 3 : 1>(product, group);
    return;
  }
  for (; group < product.groups; ++group) {
    tiles<1>(product, group);
  }
}

}  // namespace dagnet::DAGNET_SIMD
