#include <array>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/mistake.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/broadcast.hpp>

namespace dagnet {
namespace {

Value reduce(Op op, const Value& a) {
  Expr total = a[0].scalars()[0];
  for (const Expr term : std::span(a.scalars()).subspan(1)) {
    total = compute(op, total, term);
  }
  return scalar(total);
}

}  // namespace

std::size_t common_length(std::span<const std::size_t> lengths) {
  std::size_t size = 1;
  for (const std::size_t length : lengths) {
    if (length != 1 && size != 1 && length != size) {
      throw MistakeError(Mistake{
          .message = fmt::format("the lengths {} and {} do not agree", size, length),
          .hint = "values that meet element by element must be equally long, or scalars",
      });
    }
    size = length == 1 ? size : length;
  }
  return size;
}

Value broadcast(Op op, const Value& a, const Value& b, const Value& c) {
  const std::size_t size = common_length(std::array{a.size(), b.size(), c.size()});
  std::vector<Expr> result(size);
  for (std::size_t i = 0; i < size; ++i) {
    const auto at = [i](const Value& value) { return value.scalars()[value.size() == 1 ? 0 : i]; };
    result[i] = compute(op, at(a), at(b), at(c));
  }
  return Value(std::move(result));
}

Value Value::operator[](std::size_t index) const {
  if (index >= size()) {
    throw MistakeError(Mistake{
        .message = fmt::format("there is no component {} in a value of length {}", index, size()),
        .hint = "components are counted from 0",
    });
  }
  return scalar(scalars_[index]);
}

// clang-format off
Value operator+(const Value& a, const Value& b) { return broadcast(Op::add, a, b); }
Value operator-(const Value& a, const Value& b) { return broadcast(Op::sub, a, b); }
Value operator*(const Value& a, const Value& b) { return broadcast(Op::mul, a, b); }
Value operator/(const Value& a, const Value& b) { return broadcast(Op::div, a, b); }
Value operator-(const Value& a) { return broadcast(Op::neg, a); }
Value operator<(const Value& a, const Value& b) { return broadcast(Op::less, a, b); }
Value operator<=(const Value& a, const Value& b) { return broadcast(Op::less_equal, a, b); }
Value operator>(const Value& a, const Value& b) { return b < a; }
Value operator>=(const Value& a, const Value& b) { return b <= a; }
Value equal(const Value& a, const Value& b) { return broadcast(Op::equal, a, b); }
Value abs(const Value& a) { return broadcast(Op::abs, a); }
Value min(const Value& a, const Value& b) { return broadcast(Op::min, a, b); }
Value max(const Value& a, const Value& b) { return broadcast(Op::max, a, b); }
Value sqrt(const Value& a) { return broadcast(Op::sqrt, a); }
Value pow(const Value& a, const Value& b) { return broadcast(Op::pow, a, b); }
Value exp(const Value& a) { return broadcast(Op::exp, a); }
Value log(const Value& a) { return broadcast(Op::log, a); }
Value log1p(const Value& a) { return broadcast(Op::log1p, a); }
Value sin(const Value& a) { return broadcast(Op::sin, a); }
Value cos(const Value& a) { return broadcast(Op::cos, a); }
Value tan(const Value& a) { return broadcast(Op::tan, a); }
Value asin(const Value& a) { return broadcast(Op::asin, a); }
Value acos(const Value& a) { return broadcast(Op::acos, a); }
Value atan(const Value& a) { return broadcast(Op::atan, a); }
Value atan2(const Value& y, const Value& x) { return broadcast(Op::atan2, y, x); }
Value sinh(const Value& a) { return broadcast(Op::sinh, a); }
Value cosh(const Value& a) { return broadcast(Op::cosh, a); }
Value tanh(const Value& a) { return broadcast(Op::tanh, a); }
template <> Value sign<>(const Value& a) { return broadcast(Op::sign, a); }
template <> Value floor<>(const Value& a) { return broadcast(Op::floor, a); }
template <> Value ceil<>(const Value& a) { return broadcast(Op::ceil, a); }
template <> Value log2<>(const Value& a) { return broadcast(Op::log2, a); }
template <> Value log10<>(const Value& a) { return broadcast(Op::log10, a); }
template <> Value expm1<>(const Value& a) { return broadcast(Op::expm1, a); }
template <> Value cbrt<>(const Value& a) { return broadcast(Op::cbrt, a); }
template <> Value erf<>(const Value& a) { return broadcast(Op::erf, a); }
template <> Value asinh<>(const Value& a) { return broadcast(Op::asinh, a); }
template <> Value acosh<>(const Value& a) { return broadcast(Op::acosh, a); }
template <> Value atanh<>(const Value& a) { return broadcast(Op::atanh, a); }
template <> Value hypot<>(const Value& a, const Value& b) { return broadcast(Op::hypot, a, b); }
template <> Value mod<>(const Value& a, const Value& b) { return broadcast(Op::mod, a, b); }
template <> Value clip<>(const Value& a, const Value& low, const Value& high) {
  return broadcast(Op::clip, a, low, high);
}

Value sum(const Value& a) { return reduce(Op::add, a); }
Value max(const Value& a) { return reduce(Op::max, a); }
// clang-format on

Value where(const Value& condition, const Value& a, const Value& b) {
  return broadcast(Op::where, condition, a, b);
}

Value sum(std::span<const Value> terms) {
  Value total = 0;
  for (const Value& term : terms) {
    total = total + term;
  }
  return total;
}

Value concat(const std::vector<Value>& parts) {
  std::vector<Expr> scalars;
  for (const Value& part : parts) {
    if (scalars.size() + part.size() > limits::value_length) {
      throw InputError(
          fmt::format("a value passes the limit of {} entries", with_commas(limits::value_length)));
    }
    scalars.insert(scalars.end(), part.scalars().begin(), part.scalars().end());
  }
  return Value(std::move(scalars));
}

}  // namespace dagnet
