#include <cmath>
#include <utility>

#include <fmt/format.h>

#include <dagnet/base/fraction.hpp>
#include <dagnet/base/text.hpp>

namespace dagnet {
namespace {

/// The convergents of x's continued fraction, each closer than any with a smaller denominator.
class Convergents {
 public:
  explicit Convergents(double x) : rest_(x) { advance(); }

  Fraction current() const { return {p_, q_}; }

  /// Moves on, unless the next denominator would pass `largest`.
  bool advance(std::int64_t largest = 1) {
    const long double whole = std::floor(rest_);
    if (!(whole * static_cast<long double>(q_) + static_cast<long double>(last_q_) <=
          static_cast<long double>(largest))) {
      return false;
    }
    last_p_ = std::exchange(p_, static_cast<std::int64_t>(whole) * p_ + last_p_);
    last_q_ = std::exchange(q_, static_cast<std::int64_t>(whole) * q_ + last_q_);
    rest_ = 1 / (rest_ - whole);
    return true;
  }

  /// The last fraction on the way to the next convergent that keeps within `largest`.
  Fraction on_the_way(std::int64_t largest) const {
    const std::int64_t count = (largest - last_q_) / q_;
    return {count * p_ + last_p_, count * q_ + last_q_};
  }

 private:
  long double rest_;
  std::int64_t p_ = 1;
  std::int64_t q_ = 0;
  std::int64_t last_p_ = 0;
  std::int64_t last_q_ = 1;
};

}  // namespace

std::string Fraction::text() const {
  return denominator == 1 ? fmt::format("{}", numerator)
                          : fmt::format("{}/{}", numerator, denominator);
}

Fraction nearest_fraction(double x, std::int64_t largest) {
  Convergents convergents(x);
  while (convergents.advance(largest)) {
  }
  const Fraction one = convergents.current();
  const Fraction other = convergents.on_the_way(largest);
  return std::abs(other.value() - x) < std::abs(one.value() - x) ? other : one;
}

std::optional<Fraction> simplest_fraction(double x, double tolerance, std::int64_t largest) {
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
