#include <algorithm>
#include <cmath>
#include <numbers>

#include <dagnet/base/lists.hpp>
#include <dagnet/expr/fold.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/problem/switches/enclosure.hpp>
#include <dagnet/ode/problem/text/interpolation.hpp>

namespace dagnet {
namespace {

Enclosure anything() {
  return {-infinity, infinity, true};
}

Enclosure hull(const Enclosure& a, const Enclosure& b) {
  return {std::min(a.low, b.low), std::max(a.high, b.high), a.has_nan || b.has_nan};
}

/// Of an operation that is monotone in each operand.
Enclosure at_corners(Op op, const Enclosure& a, const Enclosure& b = Enclosure(0)) {
  Enclosure all(infinity, -infinity, a.has_nan || b.has_nan);
  for (const double x : {a.low, a.high}) {
    for (const double y : {b.low, b.high}) {
      const double value = primitive(op).value(x, y, 0);
      all = hull(all, std::isnan(value) ? anything() : Enclosure(value));
    }
  }
  return a.has_numbers() && b.has_numbers() ? all : Enclosure(std::nan(""));
}

Enclosure in_domain(const Enclosure& a, double low, double high = infinity) {
  return {std::max(a.low, low), std::min(a.high, high), a.has_nan || a.low < low || a.high > high};
}

Enclosure magnitudes(const Enclosure& a) {
  return hull(at_corners(Op::abs, a), Enclosure(a.has(0) ? 0 : std::abs(a.low)));
}

/// Whether it has x plus a multiple of the period.
bool has_phase(const Enclosure& a, double x, double period) {
  return !(std::floor((a.high - x) / period) < std::ceil((a.low - x) / period));
}

Enclosure wave(Op op, const Enclosure& a, double crest) {
  constexpr double pi = std::numbers::pi;
  const Enclosure ends = at_corners(op, a);
  return {has_phase(a, crest + pi, 2 * pi) ? -1 : ends.low,
          has_phase(a, crest, 2 * pi) ? 1 : ends.high, ends.has_nan};
}

Enclosure power_of(const Enclosure& a, const Enclosure& b) {
  if (!b.is_constant() || b.low != std::round(b.low)) {
    return a.low >= 0 || b.is_constant() ? at_corners(Op::pow, in_domain(a, 0), b) : anything();
  }
  if (std::fmod(b.low, 2) == 0) {
    return at_corners(Op::pow, magnitudes(a), b);
  }
  return b.low < 0 && a.has(0) ? anything() : at_corners(Op::pow, a, b);
}

Enclosure remainder_of(const Enclosure& a, const Enclosure& b) {
  if (b.has(0)) {
    return anything();
  }
  const Enclosure quotient = at_corners(Op::floor, at_corners(Op::div, a, b));
  const Enclosure ends = at_corners(Op::mod, a, b);
  // Rounding may hide a wrap from the quotient, but not from the remainders.
  const bool wraps =
      !quotient.is_constant() ||
      ends.high - ends.low > 2 * (a.high - a.low + std::abs(quotient.low) * (b.high - b.low));
  return wraps ? hull(hull(b, Enclosure(0)), ends) : ends;
}

/// With a NaN, only "not equal" holds.
Enclosure compared(Op op, const Enclosure& a, const Enclosure& b) {
  const Enclosure with_nan(op == Op::not_equal ? 1 : 0);
  if (!a.has_numbers() || !b.has_numbers()) {
    return with_nan;
  }
  Enclosure truth = at_corners(op, {a.low, a.high}, {b.low, b.high});
  if ((op == Op::equal || op == Op::not_equal) && a.low <= b.high && b.low <= a.high) {
    truth = hull(truth, Enclosure(1 - with_nan.low));
  }
  return a.has_nan || b.has_nan ? hull(truth, with_nan) : truth;
}

Enclosure applied(Op op, const Enclosure& a, const Enclosure& b, const Enclosure& c) {
  constexpr double pi = std::numbers::pi;
  switch (op) {
    case Op::less:
    case Op::less_equal:
    case Op::equal:
    case Op::not_equal:
      return compared(op, a, b);
    case Op::where:
      return !a.has(0) ? b : (a.is_constant() ? c : hull(b, c));
    case Op::div:
      return b.has(0) ? anything() : at_corners(op, a, b);
    case Op::abs:
    case Op::cosh:
    case Op::hypot:
      return at_corners(op, magnitudes(a), magnitudes(b));
    case Op::sqrt:
    case Op::log:
    case Op::log2:
    case Op::log10:
      return at_corners(op, in_domain(a, 0));
    case Op::log1p:
      return at_corners(op, in_domain(a, -1));
    case Op::acosh:
      return at_corners(op, in_domain(a, 1));
    case Op::asin:
    case Op::acos:
    case Op::atanh:
      return at_corners(op, in_domain(a, -1, 1));
    case Op::sin:
      return wave(op, a, pi / 2);
    case Op::cos:
      return wave(op, a, 0);
    case Op::tan:
      return has_phase(a, pi / 2, pi) ? anything() : at_corners(op, a);
    case Op::atan2:
      return a.has(0) && b.low <= 0 ? hull(at_corners(op, a, b), {-pi, pi}) : at_corners(op, a, b);
    case Op::pow:
      return power_of(a, b);
    case Op::mod:
      return remainder_of(a, b);
    default:
      return at_corners(op, a, b);
  }
}

std::vector<Enclosure> called(const Routine& routine, const std::vector<Enclosure>& x) {
  if (std::ranges::all_of(x, [](const Enclosure& a) { return a.is_constant(); })) {
    const Vector values = run_once(routine, mapped(x, std::mem_fn(&Enclosure::low)));
    return mapped(values, [](double value) { return Enclosure(value); });
  }
  const auto* look_up = dynamic_cast<const LookUp*>(&routine);
  if (look_up == nullptr || look_up->is_derivative()) {
    return {routine.results(), anything()};
  }
  const auto [first, last] = look_up->table().domain();
  const Enclosure at = in_domain(x[0], first, last);
  if (!at.has_numbers()) {
    return {at};
  }
  const Range values = look_up->table().values_within({at.low, at.high});
  return {{values.low, values.high, at.has_nan}};
}

}  // namespace

Enclosure::Enclosure(double value) : Enclosure(value, value, std::isnan(value)) {
  if (has_nan) {
    low = infinity;
    high = -infinity;
  }
}

Enclosure enclosure_of(Expr root, const std::vector<Enclosure>& inputs) {
  const auto on_node = [&](Id, const GraphNode& node, const std::vector<Enclosure>& x) {
    if (!is_primitive(node.op)) {
      return node.op == Op::input ? inputs[node.operands[0]] : anything();
    }
    const bool is_square = node.op == Op::mul && node.operands[0] == node.operands[1];
    return is_square ? at_corners(Op::mul, magnitudes(x[0]), magnitudes(x[0]))
                     : applied(node.op, x[0], x[1], x[2]);
  };
  const auto on_call = [](Id, const Call& call, const std::vector<Enclosure>& x) {
    return called(*call.routine, x);
  };
  return fold<Enclosure>(std::array{root}, on_node, on_call)[0];
}

}  // namespace dagnet
