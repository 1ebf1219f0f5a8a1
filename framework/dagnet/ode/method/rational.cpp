#include <cmath>
#include <utility>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/ode/method/rational.hpp>

namespace dagnet {
namespace {

using Integer = Rational::Integer;

Integer gcd(Integer a, Integer b) {
  while (b != 0) {
    a = std::exchange(b, a % b);
  }
  return a < 0 ? -a : a;
}

Integer times(Integer a, Integer b) {
  // Leaves room for the sum of two products.
  if (std::abs(static_cast<double>(a) * static_cast<double>(b)) > 0x1p125) {
    throw std::overflow_error("a fraction grew too long");
  }
  return a * b;
}

/// The convergents of x's continued fraction, each closer than any with a smaller denominator.
class Convergents {
 public:
  explicit Convergents(double x) : rest_(x) { advance(); }

  Rational current() const { return {p_, q_}; }

  /// Moves on, unless the next denominator would pass `largest`.
  bool advance(std::int64_t largest = 1) {
    const long double whole = std::floor(rest_);
    if (!(whole * static_cast<long double>(q_) + static_cast<long double>(last_q_) <=
          static_cast<long double>(largest))) {
      return false;
    }
    last_p_ = std::exchange(p_, static_cast<Integer>(whole) * p_ + last_p_);
    last_q_ = std::exchange(q_, static_cast<Integer>(whole) * q_ + last_q_);
    rest_ = 1 / (rest_ - whole);
    return true;
  }

  /// The last fraction on the way to the next convergent that keeps within `largest`.
  Rational on_the_way(std::int64_t largest) const {
    const Integer count = (largest - last_q_) / q_;
    return {count * p_ + last_p_, count * q_ + last_q_};
  }

 private:
  long double rest_;
  Integer p_ = 1;
  Integer q_ = 0;
  Integer last_p_ = 0;
  Integer last_q_ = 1;
};

}  // namespace

Rational::Rational(Integer numerator, Integer denominator) {
  const Integer common = gcd(numerator, denominator) * (denominator < 0 ? -1 : 1);
  numerator_ = numerator / common;
  denominator_ = denominator / common;
}

Rational operator+(const Rational& a, const Rational& b) {
  const Integer common = gcd(a.denominator_, b.denominator_);
  return {
      times(a.numerator_, b.denominator_ / common) + times(b.numerator_, a.denominator_ / common),
      times(a.denominator_ / common, b.denominator_)};
}

Rational operator-(const Rational& a, const Rational& b) {
  return a + Rational(-b.numerator_, b.denominator_);
}

Rational operator*(const Rational& a, const Rational& b) {
  const Rational one(a.numerator_, b.denominator_);
  const Rational other(b.numerator_, a.denominator_);
  return {times(one.numerator_, other.numerator_), times(one.denominator_, other.denominator_)};
}

Rational operator/(const Rational& a, const Rational& b) {
  return a * Rational(b.denominator_, b.numerator_);
}

std::string Rational::text() const {
  return denominator_ == 1 ? fmt::format("{}", numerator_)
                           : fmt::format("{}/{}", numerator_, denominator_);
}

Rational nearest_fraction(double x, std::int64_t largest) {
  Convergents convergents(x);
  while (convergents.advance(largest)) {
  }
  const Rational one = convergents.current();
  const Rational other = convergents.on_the_way(largest);
  return std::abs(other.value() - x) < std::abs(one.value() - x) ? other : one;
}

std::optional<Rational> simplest_fraction(double x, double tolerance, std::int64_t largest) {
  if (!(std::abs(x) < 1e9)) {
    return std::nullopt;
  }
  Convergents convergents(x);
  while (std::abs(convergents.current().value() - x) > tolerance) {
    if (!convergents.advance(largest)) {
      return std::nullopt;
    }
  }
  return convergents.current();
}

std::string shortest_text(double x) {
  const auto fraction = simplest_fraction(x, 0, 1'000'000);
  const bool shorter = fraction && !(x == 0 && std::signbit(x)) &&
                       fraction->text().size() <= exact_text(x).size() + 2;
  return shorter ? fraction->text() : exact_text(x);
}

}  // namespace dagnet
