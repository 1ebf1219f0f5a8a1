// One vector register of doubles. The files of this folder are compiled once for each width, each
// time into a namespace of its own. They keep to pointers and builtins: an inline function of the
// standard library, compiled here for AVX-512, could be linked into code for every processor.
#pragma once

#include <cstddef>

#ifdef DAGNET_X86_64
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#include <dagnet/exec/backend.hpp>

namespace dagnet::DAGNET_SIMD {

constexpr std::size_t width = DAGNET_WIDTH;
constexpr std::size_t packs_per_group = lanes / width;

using Pack [[gnu::vector_size(width * sizeof(double))]] = double;

/// What a comparison gives: all bits of a lane, or none.
using Mask = decltype(Pack{} < Pack{});

#if DAGNET_WIDTH > 2 || defined(__aarch64__)
constexpr bool fuses = true;
#else
constexpr bool fuses = false;
#endif

inline Pack load(const double* from) {
  Pack pack;
  __builtin_memcpy(&pack, from, sizeof pack);
  return pack;
}

inline void store(double* to, Pack pack) {
  __builtin_memcpy(to, &pack, sizeof pack);
}

inline Pack splat(double value) {
  return value - Pack{};
}

/// a * b + c, rounded once where the processor can.
inline Pack mul_add(Pack a, Pack b, Pack c) {
#if DAGNET_WIDTH == 8
  return _mm512_fmadd_pd(a, b, c);
#elif DAGNET_WIDTH == 4
  return _mm256_fmadd_pd(a, b, c);
#elif defined(__aarch64__)
  return vfmaq_f64(c, a, b);
#else
  return a * b + c;
#endif
}

inline Pack absolute(Pack a) {
  return __builtin_bit_cast(Pack, __builtin_bit_cast(Mask, a) & __INT64_MAX__);
}

inline bool has_all(Mask mask) {
#if DAGNET_WIDTH == 8
  return _mm512_movepi64_mask(__builtin_bit_cast(__m512i, mask)) == 0xFF;
#elif DAGNET_WIDTH == 4
  return _mm256_movemask_pd(__builtin_bit_cast(Pack, mask)) == 0xF;
#else
  return (mask[0] & mask[1]) != 0;
#endif
}

inline Pack root(Pack a) {
#if DAGNET_WIDTH == 8
  return _mm512_maskz_sqrt_pd(0xFF, a);
#elif DAGNET_WIDTH == 4
  return _mm256_sqrt_pd(a);
#elif defined(__aarch64__)
  return vsqrtq_f64(a);
#else
  return Pack{__builtin_sqrt(a[0]), __builtin_sqrt(a[1])};
#endif
}

void interpret(const Instruction* begin, const Instruction* end, const Strip* banks,
               std::size_t groups, bool is_half);
void absorb(double* r, std::size_t columns, Strip rows, std::size_t groups);
void multiply(const Product& product);

}  // namespace dagnet::DAGNET_SIMD
