// Exact fractions, for stating a method and for proving its order.
#pragma once

#include <cstdint>
#include <optional>
#include <stdexcept>
#include <string>

namespace dagnet {

/// In lowest terms, with a positive denominator. Arithmetic throws std::overflow_error.
class Rational {
 public:
  __extension__ using Integer = __int128;

  Rational() = default;
  Rational(Integer numerator, Integer denominator);
  explicit Rational(double whole) : numerator_(static_cast<Integer>(whole)) {}

  friend Rational operator+(const Rational& a, const Rational& b);
  friend Rational operator-(const Rational& a, const Rational& b);
  friend Rational operator*(const Rational& a, const Rational& b);
  friend Rational operator/(const Rational& a, const Rational& b);
  bool operator==(const Rational&) const = default;

  double value() const {
    return static_cast<double>(numerator_) / static_cast<double>(denominator_);
  }

  /// "11/26", or "1" for a whole number.
  std::string text() const;

 private:
  Integer numerator_ = 0;
  Integer denominator_ = 1;
};

/// The closest fraction whose denominator is at most `largest`. |x| must be below 1e9.
Rational nearest_fraction(double x, std::int64_t largest);

/// The simplest fraction within `tolerance` of x, if its denominator is at most `largest`.
std::optional<Rational> simplest_fraction(double x, double tolerance, std::int64_t largest);

/// A short fraction if x is exactly its value as a double, and else decimals that keep every bit.
std::string shortest_text(double x);

}  // namespace dagnet
