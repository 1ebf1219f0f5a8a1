// The interpreter. It decodes an instruction once and applies it to a whole block of samples.
#include <dagnet/exec/simd/elementary.hpp>

#ifdef DAGNET_SLEEF
#include <sleef.h>
#endif

namespace dagnet::DAGNET_SIMD {
namespace {

struct Block {
  Strip to;
  Strip a;
  Strip b;
  Strip c;
  std::size_t groups;
  bool is_half;

  template <class Operation>
  [[gnu::always_inline]] void each(Operation operation) const {
    for (std::size_t g = 0; g < groups; ++g) {
#pragma GCC unroll 4
      for (std::size_t i = 0; i < lanes; i += width) {
        if (2 * i == lanes && is_half) {
          break;
        }
        store(to.data + g * to.stride + i,
              operation(load(a.data + g * a.stride + i), load(b.data + g * b.stride + i),
                        load(c.data + g * c.stride + i)));
      }
    }
  }
};

/// The portable way, for a primitive that has no vector form in this build.
void lane_by_lane(Op op, const Block& block) {
  const auto value = primitive(op).value;
  block.each([value](Pack a, Pack b, Pack c) {
    for (std::size_t i = 0; i < width; ++i) {
      a[i] = value(a[i], b[i], c[i]);
    }
    return a;
  });
}

#define CASE(op, formula)                                                \
  case Op::op:                                                           \
    block.each([]([[maybe_unused]] Pack a, [[maybe_unused]] Pack b,      \
                  [[maybe_unused]] Pack c) -> Pack { return formula; }); \
    break

#define PASTE(name, lanes, error) Sleef_##name##d##lanes##_##error
#define AT_WIDTH(name, lanes, error) PASTE(name, lanes, error)
#define SLEEF(name) AT_WIDTH(name, DAGNET_WIDTH, u10)

#ifdef DAGNET_SLEEF
[[gnu::always_inline]] inline Pack power(Pack a, Pack b) {
  const Mask is_root = is_high_root(a, b);
  const auto any_power = [=]() -> Pack { return SLEEF(pow)(a, b); };
  return has_all(~is_root) ? any_power() : or_else(is_root, high_root(a, b), any_power);
}
#endif

/// Those of SLEEF are within one ulp, and the quicker ones beside them within two. The C library
/// has the rest: its logarithms of whole powers are exact, and its asinh does not overflow.
void elementary(Op op, const Block& block) {
  switch (op) {
#ifdef DAGNET_SLEEF
    CASE(pow, power(a, b));
    CASE(exp, SLEEF(exp)(a));
    CASE(expm1, SLEEF(expm1)(a));
    CASE(cbrt, SLEEF(cbrt)(a));
    CASE(log, SLEEF(log)(a));
    CASE(log1p, SLEEF(log1p)(a));
    CASE(sin, or_else(is_moderate(a), sine<false>(a), [=] { return SLEEF(sin)(a); }));
    CASE(cos, or_else(is_moderate(a), sine<true>(a), [=] { return SLEEF(cos)(a); }));
    CASE(tan, SLEEF(tan)(a));
    CASE(asin, SLEEF(asin)(a));
    CASE(acos, SLEEF(acos)(a));
    CASE(atan, SLEEF(atan)(a));
    CASE(atan2, SLEEF(atan2)(a, b));
    CASE(sinh, SLEEF(sinh)(a));
    CASE(cosh, SLEEF(cosh)(a));
    CASE(atanh, SLEEF(atanh)(a));
    CASE(erf, SLEEF(erf)(a));
    CASE(erfc, AT_WIDTH(erfc, DAGNET_WIDTH, u15)(a));
#endif
    CASE(tanh, hyperbolic_tangent(a));
    default:
      lane_by_lane(op, block);
  }
}

Pack truth(Mask mask) {
  return mask ? splat(1) : Pack{};
}

/// `b`, unless `a` is NaN.
Pack unless_nan(Pack a, Pack b) {
  return a == a ? b : a;  // NOLINT(misc-redundant-expression)
}

}  // namespace

void interpret(const Instruction* begin, const Instruction* end, const Strip* banks,
               std::size_t groups, bool is_half) {
  const auto at = [banks](Place place) {
    const Strip& bank = banks[static_cast<std::size_t>(place.bank)];
    return Strip{bank.data + place.row * lanes + place.shift, bank.stride};
  };
  for (const Instruction* next = begin; next != end; ++next) {
    const auto& [x, y, z] = next->from;
    const Block block{at(next->to), at(x), at(y), at(z), groups, is_half};
    switch (next->op) {
      CASE(add, a + b);
      CASE(sub, a - b);
      CASE(mul, (a * b));
      CASE(div, a / b);
      CASE(neg, -a);
      CASE(less, truth(a < b));
      CASE(less_equal, truth(a <= b));
      CASE(equal, truth(a == b));
      CASE(not_equal, truth(a != b));
      CASE(sign, unless_nan(a, truth(0 < a) - truth(a < 0)));
      CASE(copy, a);
      CASE(mul_add, mul_add(a, b, c));
      CASE(mul_sub, mul_add(a, b, -c));
      CASE(neg_mul_add, mul_add(-a, b, c));
      CASE(where, a != 0 ? b : c);
      CASE(abs, absolute(a));
      CASE(min, unless_nan(a, a < b ? a : b));
      CASE(max, unless_nan(a, a > b ? a : b));
      CASE(sqrt, root(a));
      default:
        elementary(next->op, Block(block));
    }
  }
}

}  // namespace dagnet::DAGNET_SIMD
