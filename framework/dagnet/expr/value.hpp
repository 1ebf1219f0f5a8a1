// Value, the symbolic vector that node types compute with.
//
// Write with Values as you would with doubles. Nothing is computed then: dagnet records the
// expression, and derives gradients and vector code from it.
//
//     Value bump = exp(-pow(x - centre, 2) / width);    // element by element; scalars broadcast
//     Value norm = sqrt(sum(x * x));                    // a scalar is a Value of length 1
//     Value ramp = where(x > 0, x, 0.01 * x);           // in place of `if`
//
// Lengths that do not agree throw InputError. A Value lasts only while its node is being built.
#pragma once

#include <cstddef>
#include <functional>
#include <span>
#include <vector>

#include <dagnet/expr/expr.hpp>

namespace dagnet {

class Value {
 public:
  Value(double number) : scalars_{number} {}  // NOLINT(google-explicit-constructor)

  std::size_t size() const { return scalars_.size(); }

  /// One component, counted from 0.
  Value operator[](std::size_t index) const;

  // For dagnet's own use.
  explicit Value(std::vector<Expr> scalars) : scalars_(std::move(scalars)) {}
  const std::vector<Expr>& scalars() const { return scalars_; }

 private:
  std::vector<Expr> scalars_;
};

Value operator+(const Value& a, const Value& b);
Value operator-(const Value& a, const Value& b);
Value operator*(const Value& a, const Value& b);
Value operator/(const Value& a, const Value& b);
Value operator-(const Value& a);

/// Comparisons give 1 or 0.
Value operator<(const Value& a, const Value& b);
Value operator<=(const Value& a, const Value& b);
Value operator>(const Value& a, const Value& b);
Value operator>=(const Value& a, const Value& b);
Value equal(const Value& a, const Value& b);

/// `a` where the condition is not 0, else `b`. The side not taken may be NaN without harm.
Value where(const Value& condition, const Value& a, const Value& b);

Value abs(const Value& a);
Value min(const Value& a, const Value& b);
Value max(const Value& a, const Value& b);
Value sqrt(const Value& a);
Value pow(const Value& a, const Value& b);
Value exp(const Value& a);
Value log(const Value& a);
Value log1p(const Value& a);
Value sin(const Value& a);
Value cos(const Value& a);
Value tan(const Value& a);
Value asin(const Value& a);
Value acos(const Value& a);
Value atan(const Value& a);
Value atan2(const Value& y, const Value& x);
Value sinh(const Value& a);
Value cosh(const Value& a);
Value tanh(const Value& a);

/// These have NumPy's meanings. They are templates only so that a program's own function of such a
/// name is preferred to them.
// clang-format off
template <class = void> Value sign(const Value& a);
template <class = void> Value floor(const Value& a);
template <class = void> Value ceil(const Value& a);
template <class = void> Value log2(const Value& a);
template <class = void> Value log10(const Value& a);
template <class = void> Value expm1(const Value& a);
template <class = void> Value cbrt(const Value& a);
template <class = void> Value erf(const Value& a);
template <class = void> Value asinh(const Value& a);
template <class = void> Value acosh(const Value& a);
template <class = void> Value atanh(const Value& a);
template <class = void> Value hypot(const Value& a, const Value& b);
template <class = void> Value mod(const Value& a, const Value& b);
template <class = void> Value clip(const Value& a, const Value& low, const Value& high);
// clang-format on

/// The sum of one Value's components, and the largest of them.
Value sum(const Value& a);
Value max(const Value& a);

/// The sum of several Values, element by element.
Value sum(std::span<const Value> terms);

/// Several Values laid end to end.
Value concat(const std::vector<Value>& parts);

/// A function that cannot be written with Values: a table look-up, or another library's routine.
/// It may be called from several threads at once, and must give equal results for equal arguments.
struct Function {
  using Body = std::function<void(std::span<const double> x, std::span<double> result)>;

  std::size_t outputs = 1;
  Body value;
  /// Sets result[i * x.size() + j] to d value[i] / d x[j]. Left out: central differences.
  Body jacobian = {};
};

/// `function` applied to the components of `x`.
Value call(Function function, const Value& x);

}  // namespace dagnet
