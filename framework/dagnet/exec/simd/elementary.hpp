// The functions that take most of the time of some workload, written out where they can be inlined.
// They give up a unit or two in the last place, for a third of the operations of SLEEF's.
#pragma once

#include <dagnet/exec/simd/pack.hpp>

namespace dagnet::DAGNET_SIMD {

using Bits [[gnu::vector_size(sizeof(Pack))]] = unsigned long;

inline Bits bits_of(Pack x) {
  return __builtin_bit_cast(Bits, x);
}

inline Pack from_bits(Bits bits) {
  return __builtin_bit_cast(Pack, bits);
}

/// Adding this rounds a number to a whole one, which then stands in the lowest bits.
constexpr double rounder = 0x1.8p52;
constexpr unsigned fraction_bits = 52;
constexpr unsigned long exponent_bias = 1023;

/// `quick` in the lanes where it holds. A lane's result does not depend on the others.
template <class Slow>
[[gnu::always_inline]] inline Pack or_else(Mask holds, Pack quick, Slow slow) {
  if (has_all(holds)) {
    return quick;
  }
  const Pack other = slow();
  return holds ? quick : other;
}

/// The sum over k < terms of x^k / (first + stride k)!, by Horner's rule.
template <int first, int terms, int stride = 2>
[[gnu::always_inline]] inline Pack taylor_tail(Pack x) {
  constexpr double factorial = [] {
    double product = 1;
    for (int k = 2; k <= first; ++k) {
      product *= k;
    }
    return product;
  }();
  if constexpr (terms == 1) {
    return splat(1 / factorial);
  } else {
    return mul_add(taylor_tail<first + stride, terms - 1, stride>(x), x, splat(1 / factorial));
  }
}

/// exp(r) - 1, for |r| <= ln(2) / 2. The two chains can run side by side.
[[gnu::always_inline]] inline Pack small_expm1(Pack r) {
  const Pack square = r * r;
  return mul_add(mul_add(taylor_tail<3, 6>(square), r, taylor_tail<2, 6>(square)), square, r);
}

/// With m = exp(2 |x|) - 1, it is m / (m + 2), to within 3.5 ulp.
[[gnu::always_inline]] inline Pack hyperbolic_tangent(Pack x) {
  Pack y = absolute(x + x);
  y = y > 40 ? splat(40) : y;
  // y = k ln 2 + r
  const Pack shifted = mul_add(y, splat(0x1.71547652b82fep0), splat(rounder + exponent_bias));
  const Pack k = shifted - (rounder + exponent_bias);
  const Pack r = mul_add(k, splat(-0x1.a39ef35793c76p-33), mul_add(k, splat(-0x1.62e42feep-1), y));
  const Pack power = from_bits(bits_of(shifted) << fraction_bits);
  const Pack m = mul_add(power, small_expm1(r), power - 1);
  return from_bits(bits_of(m / (m + 2)) | (bits_of(x) & bits_of(splat(-0.0))));
}

/// Where sine() holds. Its reduction needs products that are not rounded.
inline Mask is_moderate(Pack x) {
  return fuses ? absolute(x) < 1e9 : Mask{};
}

/// sin(x), or cos(x), to within 2 ulp.
template <bool is_cosine>
[[gnu::always_inline]] inline Pack sine(Pack x) {
  // x = k pi + r, with pi as the sum of three doubles. For the cosine, k is a whole number less
  // 1/2.
  constexpr double inverse_pi = 0x1.45f306dc9c883p-2;
  const Pack shifted = is_cosine ? mul_add(x, splat(inverse_pi), splat(0.5)) + rounder
                                 : mul_add(x, splat(inverse_pi), splat(rounder));
  const Pack k = is_cosine ? shifted - rounder - 0.5 : shifted - rounder;
  Pack r = mul_add(k, splat(-0x1.921fb54442d18p1), x);
  r = mul_add(k, splat(-0x1.1a62633145c07p-53), r);
  r = mul_add(-k, splat(-0x1.f1976b7ed8fbcp-109), r);
  const Pack square = -r * r;
  const Pack fourth = square * square;
  const Pack tail = mul_add(taylor_tail<7, 4, 4>(fourth), square, taylor_tail<5, 5, 4>(fourth));
  const Pack of_r = mul_add(r * square, mul_add(tail, square, splat(1.0 / 6)), r);
  // That sum loses the sign of a zero.
  return from_bits((bits_of(of_r) | (bits_of(r) & bits_of(splat(-0.0)))) ^
                   (bits_of(shifted) << 63U));
}

/// Where high_root() holds. Step-size control takes such a power at every step.
inline Mask is_high_root(Pack a, Pack b) {
  return fuses ? (a > 1e-300) & (a < 1e300) & (absolute(b) < 0.25) : Mask{};
}

/// a^b, to within 2 ulp. The small exponent damps the rounding of the logarithm.
[[gnu::always_inline]] inline Pack high_root(Pack a, Pack b) {
  // a = 2^e m, with m within a factor of sqrt(2) of 1.
  const Bits biased =
      (bits_of(a) + (bits_of(splat(1)) - bits_of(splat(0x1.6a09e667f3bcdp-1)))) >> fraction_bits;
  const Pack m = from_bits(bits_of(a) - ((biased - exponent_bias) << fraction_bits));
  const Pack e = from_bits(biased + bits_of(splat(rounder))) - (rounder + exponent_bias);

  // ln m = 2 atanh s = 2 (s + s^3 / 3 + ...)
  const Pack s = (m - 1) / (m + 1);
  const Pack square = s * s;
  Pack series = splat(2.0 / 19);
#pragma GCC unroll 9
  for (int power = 17; power > 0; power -= 2) {
    series = mul_add(series, square, splat(2.0 / power));
  }

  // b ln a = k ln 2 + r
  constexpr double ln2 = 0x1.62e42fefa39efp-1;
  const Pack of_m = b * s * series;
  const Pack shifted = mul_add(b, e, of_m * (1 / ln2)) + (rounder + exponent_bias);
  const Pack k = shifted - (rounder + exponent_bias);
  const Pack r = mul_add(mul_add(b, e, -k), splat(ln2), of_m);
  const Pack power = from_bits(bits_of(shifted) << fraction_bits);
  return mul_add(power, small_expm1(r), power);
}

}  // namespace dagnet::DAGNET_SIMD
