#include <cmath>
#include <numbers>

#include <dagnet/expr/op.hpp>

namespace dagnet {
namespace {

Expr is_zero(Expr a) {
  return compute(Op::equal, a, 0);
}

/// The slope of max(a, b) by a: 1 above b, 0 below, and 1/2 at a tie.
Expr share_of_max(Expr a, Expr b) {
  return 0.5 * (compute(Op::less, b, a) + compute(Op::less_equal, b, a));
}

Expr arcsine_slope(Expr a) {
  return 1 / compute(Op::sqrt, (1 - a) * (1 + a));
}

double truth(bool condition) {
  return condition ? 1 : 0;
}

// Unlike fmin and fmax, these two pass a NaN on.
double lesser(double a, double b) {
  return a < b || std::isnan(a) ? a : b;
}

double greater(double a, double b) {
  return a > b || std::isnan(a) ? a : b;
}

/// It has the sign of the divisor, as in NumPy; fmod's has that of the dividend.
double modulo(double a, double b) {
  const double rest = std::fmod(a, b);
  if (rest == 0) {
    return std::copysign(0.0, b);
  }
  return (rest < 0) == (b < 0) ? rest : rest + b;
}

// Each row reads: operation, name, arity, y = value(a, b, c), {dy/da, dy/db, dy/dc}.
#define VALUE(formula)                                                                            \
  []([[maybe_unused]] double a, [[maybe_unused]] double b, [[maybe_unused]] double c) -> double { \
    return formula;                                                                               \
  }
#define PARTIALS(...)                                                           \
  []([[maybe_unused]] Expr a, [[maybe_unused]] Expr b, [[maybe_unused]] Expr c, \
     [[maybe_unused]] Expr y) { return Operands{__VA_ARGS__}; }

constexpr auto table = std::to_array<Primitive>({
    {Op::add, "+", 2, VALUE(a + b), PARTIALS(1, 1)},
    {Op::sub, "-", 2, VALUE(a - b), PARTIALS(1, -1)},
    {Op::mul, "*", 2, VALUE((a * b)), PARTIALS(b, a)},
    {Op::div, "/", 2, VALUE(a / b), PARTIALS(1 / b, -(y * (1 / b)))},
    {Op::neg, "neg", 1, VALUE(-a), PARTIALS(-1)},
    {Op::less, "<", 2, VALUE(truth(a < b)), PARTIALS(0, 0)},
    {Op::less_equal, "<=", 2, VALUE(truth(a <= b)), PARTIALS(0, 0)},
    {Op::equal, "==", 2, VALUE(truth(a == b)), PARTIALS(0, 0)},
    {Op::not_equal, "!=", 2, VALUE(truth(a != b)), PARTIALS(0, 0)},
    // Only a tape brings in these four. A back end may fuse the product with the sum.
    {Op::copy, "copy", 1, VALUE(a), PARTIALS(1)},
    {Op::mul_add, "mul_add", 3, VALUE((a * b) + c), PARTIALS(b, a, 1)},
    {Op::mul_sub, "mul_sub", 3, VALUE((a * b) - c), PARTIALS(b, a, -1)},
    {Op::neg_mul_add, "neg_mul_add", 3, VALUE(c - (a * b)), PARTIALS(-b, -a, 1)},

    {Op::where, "where", 3, VALUE(a != 0 ? b : c), PARTIALS(0, where(a, 1, 0), where(a, 0, 1))},
    {Op::sign, "sign", 1, VALUE(std::isnan(a) ? a : truth(0 < a) - truth(a < 0)), PARTIALS(0)},
    {Op::abs, "abs", 1, VALUE(std::abs(a)), PARTIALS(compute(Op::sign, a))},
    {Op::min, "min", 2, VALUE(lesser(a, b)), PARTIALS(share_of_max(b, a), share_of_max(a, b))},
    {Op::max, "max", 2, VALUE(greater(a, b)), PARTIALS(share_of_max(a, b), share_of_max(b, a))},
    // The infinite slope of a root at 0 counts as 0. So a norm has slope 0 at an exact fit, as abs
    // has.
    {Op::sqrt, "sqrt", 1, VALUE(std::sqrt(a)), PARTIALS(where(is_zero(y), 0, 0.5 / y))},
    {Op::cbrt, "cbrt", 1, VALUE(std::cbrt(a)), PARTIALS(where(is_zero(y), 0, 1 / (3 * (y * y))))},
    {Op::hypot, "hypot", 2, VALUE(std::hypot(a, b)),
     PARTIALS(where(is_zero(y), 0, a / y), where(is_zero(y), 0, b / y))},
    {Op::pow, "pow", 2, VALUE(std::pow(a, b)),
     PARTIALS(where(is_zero(a), compute(Op::equal, b, 1), (b * y) / a),
              where(is_zero(a), 0, (y * compute(Op::log, a))))},
    {Op::exp, "exp", 1, VALUE(std::exp(a)), PARTIALS(y)},
    {Op::expm1, "expm1", 1, VALUE(std::expm1(a)), PARTIALS(compute(Op::exp, a))},
    {Op::log, "log", 1, VALUE(std::log(a)), PARTIALS(1 / a)},
    {Op::log1p, "log1p", 1, VALUE(std::log1p(a)), PARTIALS(1 / (1 + a))},
    {Op::log2, "log2", 1, VALUE(std::log2(a)), PARTIALS(std::numbers::log2e / a)},
    {Op::log10, "log10", 1, VALUE(std::log10(a)), PARTIALS(std::numbers::log10e / a)},
    {Op::sin, "sin", 1, VALUE(std::sin(a)), PARTIALS(compute(Op::cos, a))},
    {Op::cos, "cos", 1, VALUE(std::cos(a)), PARTIALS(-compute(Op::sin, a))},
    {Op::tan, "tan", 1, VALUE(std::tan(a)), PARTIALS(1 + y * y)},
    {Op::asin, "asin", 1, VALUE(std::asin(a)), PARTIALS(arcsine_slope(a))},
    {Op::acos, "acos", 1, VALUE(std::acos(a)), PARTIALS(-arcsine_slope(a))},
    {Op::atan, "atan", 1, VALUE(std::atan(a)), PARTIALS(1 / (1 + a * a))},
    {Op::atan2, "atan2", 2, VALUE(std::atan2(a, b)),
     PARTIALS(b / (a * a + b * b), -a / (a * a + b * b))},
    {Op::sinh, "sinh", 1, VALUE(std::sinh(a)), PARTIALS(compute(Op::cosh, a))},
    {Op::cosh, "cosh", 1, VALUE(std::cosh(a)), PARTIALS(compute(Op::sinh, a))},
    {Op::tanh, "tanh", 1, VALUE(std::tanh(a)), PARTIALS(1 - y * y)},
    {Op::asinh, "asinh", 1, VALUE(std::asinh(a)), PARTIALS(1 / compute(Op::hypot, a, 1))},
    {Op::acosh, "acosh", 1, VALUE(std::acosh(a)),
     PARTIALS(1 / (compute(Op::sqrt, a - 1) * compute(Op::sqrt, a + 1)))},
    {Op::atanh, "atanh", 1, VALUE(std::atanh(a)), PARTIALS(1 / ((1 - a) * (1 + a)))},
    {Op::erf, "erf", 1, VALUE(std::erf(a)),
     PARTIALS(2 * std::numbers::inv_sqrtpi * compute(Op::exp, -(a* a)))},
    {Op::erfc, "erfc", 1, VALUE(std::erfc(a)),
     PARTIALS(-2 * std::numbers::inv_sqrtpi * compute(Op::exp, -(a* a)))},
    {Op::floor, "floor", 1, VALUE(std::floor(a)), PARTIALS(0)},
    {Op::ceil, "ceil", 1, VALUE(std::ceil(a)), PARTIALS(0)},
    {Op::mod, "mod", 2, VALUE(modulo(a, b)), PARTIALS(1, -compute(Op::floor, (a - y) / b + 0.5))},
    // No graph holds this one, since it is simplified to min and max.
    {Op::clip, "clip", 3, VALUE(lesser(greater(a, b), c)), nullptr},
});

#undef VALUE
#undef PARTIALS

constexpr bool table_follows_enum() {
  for (std::size_t i = 0; i < table.size(); ++i) {
    if (table[i].op != static_cast<Op>(i)) {
      return false;
    }
  }
  return table.size() == static_cast<std::size_t>(Op::constant);
}
static_assert(table_follows_enum());

}  // namespace

std::span<const Primitive> primitives() {
  return table;
}

}  // namespace dagnet
