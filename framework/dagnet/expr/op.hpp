// The primitive operations, each described once: its name, its value and its derivative.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <string_view>

#include <dagnet/expr/expr.hpp>

namespace dagnet {

enum class Op : std::uint8_t {
  // Primitives, in the order of their table.
  add,
  sub,
  mul,
  div,
  neg,
  less,
  less_equal,
  equal,
  not_equal,
  copy,
  mul_add,
  mul_sub,
  neg_mul_add,
  // Primitives that formulas call by name.
  where,
  sign,
  abs,
  min,
  max,
  sqrt,
  cbrt,
  hypot,
  pow,
  exp,
  expm1,
  log,
  log1p,
  log2,
  log10,
  sin,
  cos,
  tan,
  asin,
  acos,
  atan,
  atan2,
  sinh,
  cosh,
  tanh,
  asinh,
  acosh,
  atanh,
  erf,
  erfc,
  floor,
  ceil,
  mod,
  clip,
  // The structure of a graph.
  constant,
  input,   ///< A leaf that differs from sample to sample.
  weight,  ///< A leaf that all samples share.
  call,    ///< A Routine applied to any number of arguments.
  result,  ///< One output of a call.
};

using Operands = std::array<Expr, 3>;

struct Primitive {
  Op op;
  std::string_view name;
  std::size_t arity;
  double (*value)(double a, double b, double c);
  /// The derivatives of y = op(a, b, c) by a, b and c.
  Operands (*partials)(Expr a, Expr b, Expr c, Expr y);
};

std::span<const Primitive> primitives();

constexpr bool is_primitive(Op op) {
  return op < Op::constant;
}

inline const Primitive& primitive(Op op) {
  return primitives()[static_cast<std::size_t>(op)];
}

/// The primitives that formulas call by name.
inline std::span<const Primitive> formula_functions() {
  return primitives().subspan(static_cast<std::size_t>(Op::where));
}

/// op(a, b, c), simplified, and merged with an equal expression if the graph has one.
Expr compute(Op op, Expr a, Expr b = 0, Expr c = 0);

inline Expr operator+(Expr a, Expr b) {
  return compute(Op::add, a, b);
}
inline Expr operator-(Expr a, Expr b) {
  return compute(Op::sub, a, b);
}
inline Expr operator*(Expr a, Expr b) {
  return compute(Op::mul, a, b);
}
inline Expr operator/(Expr a, Expr b) {
  return compute(Op::div, a, b);
}
inline Expr operator-(Expr a) {
  return compute(Op::neg, a);
}
inline Expr where(Expr condition, Expr a, Expr b) {
  return compute(Op::where, condition, a, b);
}

}  // namespace dagnet
