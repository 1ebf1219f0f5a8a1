// Each value is the leading terms of its asymptotic expansion, as the inputs' distance e goes to
// 0. A term is c * exp(-rate * H) * e^power * L^-logs, with L = -log(e), and H the one unbounded
// term, such as 1 / e, that may stand in an exponent. Unlike values at a small e, the terms neither
// overflow nor cancel to noise.
#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

#include <dagnet/base/lists.hpp>
#include <dagnet/expr/fold.hpp>
#include <dagnet/expr/series.hpp>
#include <dagnet/train/objective/rows/expansion.hpp>

namespace dagnet {
namespace {

constexpr std::size_t expansion_terms = 6;

/// Rate, power and logs. A higher one vanishes faster.
using Decay = std::array<double, 3>;

constexpr Decay steady{0, 0, 0};
constexpr Decay without_error{infinity, 0, 0};
constexpr Decay like_log{0, 0, -1};

/// -1, 0 or 1. Sums of powers differ by rounding.
int compare_decay(const Decay& a, const Decay& b) {
  for (std::size_t i = 0; i < a.size() && !(std::isinf(a[0]) && std::isinf(b[0])); ++i) {
    if (std::abs(a[i] - b[i]) > 1e-12 * std::max(std::min(std::abs(a[i]), std::abs(b[i])), 1e-3)) {
      return a[i] < b[i] ? -1 : 1;
    }
  }
  return 0;
}

Decay slower(const Decay& a, const Decay& b) {
  return compare_decay(a, b) <= 0 ? a : b;
}

Decay combined(const Decay& a, const Decay& b, double times = 1) {
  return {a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2]};
}

struct ExpansionTerm {
  double factor;
  Decay decay;
};

struct Expansion {
  std::vector<ExpansionTerm> terms;  ///< The largest first.
  Decay error = without_error;       ///< What the terms leave out is no larger.
  bool is_known = true;

  explicit Expansion(double number) : is_known(std::isfinite(number)) {
    terms.assign(number != 0 ? 1 : 0, {number, steady});
  }

  Expansion(std::vector<ExpansionTerm> all, Decay rest) : error(rest) {
    std::ranges::sort(all, {}, &ExpansionTerm::decay);
    for (std::size_t i = 0; i < all.size() && compare_decay(all[i].decay, error) < 0;) {
      ExpansionTerm sum{0, all[i].decay};
      double size = 0;
      for (; i < all.size() && compare_decay(all[i].decay, sum.decay) == 0; ++i) {
        sum.factor += all[i].factor;
        size += std::abs(all[i].factor);
      }
      is_known = is_known && std::isfinite(size);
      if (std::abs(sum.factor) > 1e-13 * size && terms.size() == expansion_terms) {
        error = sum.decay;
      } else if (std::abs(sum.factor) > 1e-13 * size) {
        terms.push_back(sum);
      }
    }
  }

  static Expansion unknown() { return Expansion(std::nan("")); }

  Decay lead() const { return terms.empty() ? error : terms[0].decay; }
  bool is_zero() const { return terms.empty() && std::isinf(error[0]); }
  bool is_constant() const {
    return std::isinf(error[0]) && (terms.empty() || (terms.size() == 1 && lead() == steady));
  }

  /// It may be infinite, and is NaN if it cannot be told.
  double limit() const {
    const int side = compare_decay(lead(), steady);
    if (!is_known || (terms.empty() && side <= 0)) {
      return std::nan("");
    }
    return side > 0 ? 0 : terms[0].factor * (side < 0 ? infinity : 1);
  }

  /// -1, 0 or 1 just beside the point, or NaN.
  double sign() const {
    if (!is_known || terms.empty()) {
      return is_known && is_zero() ? 0 : std::nan("");
    }
    return terms[0].factor > 0 ? 1 : -1;
  }
};

Expansion operator+(const Expansion& a, const Expansion& b) {
  return a.is_known && b.is_known ? Expansion(chained(a.terms, b.terms), slower(a.error, b.error))
                                  : Expansion::unknown();
}

Expansion operator*(const Expansion& a, const Expansion& b) {
  if (!a.is_known || !b.is_known) {
    return Expansion::unknown();
  }
  std::vector<ExpansionTerm> products;
  products.reserve(a.terms.size() * b.terms.size());
  for (const ExpansionTerm& x : a.terms) {
    for (const ExpansionTerm& y : b.terms) {
      products.push_back({x.factor * y.factor, combined(x.decay, y.decay)});
      if (products.back().factor == 0) {  // An underflow would pass for an exact 0.
        return Expansion::unknown();
      }
    }
  }
  return {std::move(products), slower(combined(a.lead(), b.error), combined(b.lead(), a.error))};
}

Expansion operator-(const Expansion& a, const Expansion& b) {
  return a + Expansion(-1) * b;
}

Expansion single_term(double factor, const Decay& decay) {
  return factor != 0 ? Expansion({{factor, decay}}, without_error) : Expansion::unknown();
}

/// f(centre + u) for a u that vanishes, from the Taylor coefficients of f.
template <class Coefficient>
Expansion taylor_sum(const Expansion& u, Coefficient coefficient) {
  if (!u.is_known || u.is_zero()) {
    return u.is_known ? Expansion(coefficient(0)) : u;
  }
  Expansion sum({}, steady);
  for (std::size_t k = expansion_terms; k-- > 0;) {
    sum = sum * u + Expansion(coefficient(k));
  }
  return sum;
}

/// The u of a = (its leading term) * (1 + u).
Expansion beyond_lead(const Expansion& a) {
  const Expansion rest({a.terms.begin() + 1, a.terms.end()}, a.error);
  return rest * single_term(1 / a.terms[0].factor, combined(steady, a.lead(), -1));
}

Expansion expansion_power(const Expansion& a, double exponent) {
  if (!a.is_known || a.terms.empty()) {
    return a.is_known && a.is_zero() && exponent > 0 ? a : Expansion::unknown();
  }
  const auto binomial = [&](std::size_t k) {
    double c = 1;
    for (std::size_t i = 0; i < k; ++i) {
      c *= (exponent - static_cast<double>(i)) / static_cast<double>(i + 1);
    }
    return c;
  };
  return single_term(std::pow(a.terms[0].factor, exponent), combined(steady, a.lead(), exponent)) *
         taylor_sum(beyond_lead(a), binomial);
}

/// Any function of one value that is smooth where `a` tends to, or levels off there.
Expansion expansion_of_function(const Primitive& rule, const Expansion& a) {
  const double centre = a.limit();
  if (!std::isfinite(centre)) {
    return Expansion(rule.value(centre, 0, 0)) + Expansion({}, combined(steady, a.lead(), -1));
  }
  Graph graph;
  TaylorSeries series({compute(rule.op, graph.input(0))});
  const Expansion u = a - Expansion(centre);
  const double near = 1e-3 * (u.sign() < 0 ? -1 : 1);
  Vector coefficients;
  double miss = rule.value(centre + near, 0, 0);
  for (std::size_t k = 0; k < expansion_terms; ++k) {
    coefficients.push_back(series.next(Vector{k == 0 ? centre : (k == 1 ? 1. : 0.)})[0]);
    miss -= coefficients[k] * std::pow(near, k);
  }
  // At a corner or a jump, a primitive's slope is only a convention.
  return std::abs(miss) <= 1e-9 * (1 + std::abs(coefficients[0]))
             ? taylor_sum(u, [&](std::size_t k) { return coefficients[k]; })
             : Expansion::unknown();
}

/// The primitives on expansions.
class GermRules {
 public:
  Expansion apply(Op op, const Expansion& a, const Expansion& b, const Expansion& c) {
    const Primitive& rule = primitive(op);
    if (op == Op::where) {
      return std::isnan(a.sign()) ? Expansion::unknown() : (a.sign() != 0 ? b : c);
    }
    if (a.is_constant() && b.is_constant() && c.is_constant()) {  // Infinite numbers too.
      return Expansion(rule.value(number_in(a), number_in(b), number_in(c)));
    }
    if (op == Op::less || op == Op::less_equal || op == Op::equal || op == Op::not_equal) {
      const double side = order_of(a, b);
      return std::isnan(side) ? Expansion::unknown() : Expansion(rule.value(side, 0, 0));
    }
    if (!a.is_known || !b.is_known || !c.is_known) {
      return Expansion::unknown();
    }
    switch (op) {
      case Op::add:
        return a + b;
      case Op::sub:
        return a - b;
      case Op::mul:
        return a * b;
      case Op::div:
        return a * expansion_power(b, -1);
      case Op::neg:
        return Expansion(-1) * a;
      case Op::sign:
        return Expansion(a.sign());
      case Op::abs:
        return Expansion(a.sign()) * a;
      case Op::min:
      case Op::max:
        return std::isnan(order_of(a, b)) ? Expansion::unknown()
                                          : ((order_of(a, b) < 0) == (op == Op::min) ? a : b);
      case Op::sqrt:
        return expansion_power(a, 0.5);
      case Op::pow:
        return b.is_constant() ? expansion_power(a, number_in(b)) : exponential(b * logarithm(a));
      case Op::exp:
        return exponential(a);
      default:
        return rule.arity == 1 ? of_one(rule, a) : of_several(rule, {a, b, c});
    }
  }

 private:
  static double number_in(const Expansion& a) { return a.terms.empty() ? 0 : a.terms[0].factor; }

  /// The sign of a - b. Beside the point, even an expansion without bound is below infinity.
  static double order_of(const Expansion& a, const Expansion& b) {
    return a.is_known && b.is_constant() && std::isinf(number_in(b)) ? -number_in(b)
                                                                     : (a - b).sign();
  }

  /// It tends to its value at the limits, and no slower than its operands tend to those.
  static Expansion of_several(const Primitive& rule, const std::array<Expansion, 3>& x) {
    const Vector limits = mapped(x, [](const Expansion& operand) { return operand.limit(); });
    if (!all_finite(limits) || largest(limits) == 0) {
      return Expansion::unknown();
    }
    Decay error = without_error;
    for (std::size_t i = 0; i < x.size(); ++i) {
      error = slower(error, (x[i] - Expansion(limits[i])).lead());
    }
    return Expansion(rule.value(limits[0], limits[1], limits[2])) + Expansion({}, error);
  }

  Expansion of_one(const Primitive& rule, const Expansion& a) {
    if (rule.op == Op::log1p) {
      return logarithm(Expansion(1) + a);
    }
    if (rule.value(0, 0, 0) == -infinity) {  // A logarithm to some base.
      return logarithm(a) * Expansion(rule.value(std::numbers::e, 0, 0));
    }
    if (std::isinf(a.limit()) &&
        (rule.op == Op::sinh || rule.op == Op::cosh || rule.op == Op::tanh)) {
      const Expansion up = Expansion(0.5) * exponential(a);
      const Expansion down = Expansion(0.5) * exponential(Expansion(-1) * a);
      return rule.op == Op::cosh
                 ? up + down
                 : (up - down) *
                       (rule.op == Op::tanh ? expansion_power(up + down, -1) : Expansion(1));
    }
    return expansion_of_function(rule, a);
  }

  Expansion logarithm(const Expansion& a) const {
    if (a.sign() != 1 || a.lead()[2] != 0) {
      return Expansion::unknown();
    }
    const Decay lead = a.lead();
    const Expansion large({{-lead[0], in_exponent_.value_or(steady)}, {-lead[1], like_log}},
                          without_error);
    return large + Expansion(std::log(a.terms[0].factor)) + taylor_sum(beyond_lead(a), [](auto k) {
             return k == 0 ? 0 : (k % 2 == 1 ? 1 : -1) / static_cast<double>(k);
           });
  }

  Expansion exponential(const Expansion& a) {
    if (!a.is_known || compare_decay(a.error, steady) <= 0) {
      return Expansion::unknown();
    }
    ExpansionTerm lead{1, steady};
    std::vector<ExpansionTerm> small;
    for (const ExpansionTerm& term : a.terms) {
      const int side = compare_decay(term.decay, steady);
      if (side > 0) {
        small.push_back(term);
      } else if (side == 0) {
        lead.factor = std::exp(term.factor);
      } else if (compare_decay(term.decay, like_log) == 0) {
        lead.decay[1] = -term.factor;
      } else if (compare_decay(term.decay, like_log) < 0 &&
                 compare_decay(term.decay, in_exponent_.value_or(term.decay)) == 0) {
        in_exponent_ = term.decay;
        lead.decay[0] = -term.factor;
      } else {
        return Expansion::unknown();
      }
    }
    return single_term(lead.factor, lead.decay) *
           taylor_sum({std::move(small), a.error},
                      [](std::size_t k) { return 1 / std::tgamma(static_cast<double>(k + 1)); });
  }

  std::optional<Decay> in_exponent_;  ///< H.
};

/// Input i moves by (first + i * step) e.
Vector limits_along(std::span<const Expr> roots, std::span<const double> inputs, std::size_t moving,
                    std::span<const double> weights, double first, double step) {
  GermRules rules;
  const auto on_node = [&](Id, const GraphNode& node, const std::vector<Expansion>& x) {
    const Id index = node.operands[0];
    if (is_primitive(node.op)) {
      return rules.apply(node.op, x[0], x[1], x[2]);
    }
    if (node.op == Op::input && index < moving) {
      return Expansion(inputs[index]) + single_term(first + index * step, {0, 1, 0});
    }
    return Expansion((node.op == Op::input ? inputs : weights)[index]);
  };
  const auto on_call = [](Id, const Call& call, const std::vector<Expansion>&) {
    return std::vector(call.routine->results() + 1, Expansion::unknown());
  };
  return mapped(fold<Expansion>(roots, on_node, on_call), [](const Expansion& expansion) {
    return std::isfinite(expansion.limit()) ? expansion.limit() : std::nan("");
  });
}

}  // namespace

Vector limits_at(std::span<const Expr> roots, std::span<const double> inputs, std::size_t moving,
                 std::span<const double> weights) {
  Vector limits = limits_along(roots, inputs, moving, weights, 1, 0);
  const auto confirm = [&](double first, double step, bool must_exist) {
    const Vector other = limits_along(roots, inputs, moving, weights, first, step);
    for (std::size_t i = 0; i < limits.size(); ++i) {
      if (std::isnan(other[i])
              ? must_exist
              : std::abs(other[i] - limits[i]) > 1e-9 * std::abs(other[i] + limits[i])) {
        limits[i] = std::nan("");
      }
    }
  };
  if (all_finite(limits)) {
    confirm(-1, 0, false);
  }
  if (all_finite(limits) && moving > 1) {  // x / y at (0, 0) depends on the direction.
    confirm(1, std::numbers::inv_pi, true);
  }
  return limits;
}

}  // namespace dagnet
