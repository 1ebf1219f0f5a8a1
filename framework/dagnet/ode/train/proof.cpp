#include <algorithm>

#include <gmpxx.h>

#include <dagnet/expr/fold.hpp>
#include <dagnet/ode/method/trees/tree_equation.hpp>
#include <dagnet/ode/train/proof.hpp>

namespace dagnet {
namespace {

using Rational = mpq_class;

Rational exactly(const Fraction& fraction) {
  return {mpz_class(fraction.numerator), mpz_class(fraction.denominator)};
}

/// A node's value, if it is rational. A number stands for the short fraction that rounds to it.
struct Exact {
  explicit Exact(std::optional<Rational> given) : value(std::move(given)) {}
  explicit Exact(double number) {
    const std::optional<Fraction> fraction = simplest_fraction(number, 0, 10'000'000);
    value = fraction ? exactly(*fraction) : Rational(number);
  }

  std::optional<Rational> value;
};

std::optional<Rational> exact_result(Op op, const Rational& a, const Rational& b) {
  switch (op) {
    case Op::add:
      return a + b;
    case Op::sub:
      return a - b;
    case Op::mul:
      return a * b;
    case Op::div:
      return b == 0 ? std::nullopt : std::optional<Rational>(a / b);
    case Op::neg:
      return -a;
    default:
      return std::nullopt;
  }
}

}  // namespace

std::optional<std::vector<std::string>> prove_order(const Form<Expr>& form,
                                                    const std::vector<Fraction>& weights,
                                                    std::size_t order, bool with_time) {
  const std::vector<Exact> values = fold<Exact>(
      form.coefficients(),
      [&](Id, const GraphNode& node, const std::vector<Exact>& x) {
        if (node.op == Op::weight) {
          return Exact(exactly(weights[node.operands[0]]));
        }
        return Exact(x[0].value && x[1].value ? exact_result(node.op, *x[0].value, *x[1].value)
                                              : std::nullopt);
      },
      [](Id, const Call& call, const std::vector<Exact>&) {
        return std::vector(call.routine->results() + 1, Exact(std::nullopt));
      });
  if (!std::ranges::all_of(values, [](const Exact& x) { return x.value.has_value(); })) {
    return std::nullopt;
  }
  const Form<Rational> exact = form.with(mapped(values, [](const Exact& x) { return *x.value; }));
  if (order > 0 &&
      std::ranges::any_of(TreeEquation(exact, order, with_time).conditions(),
                          [](const TreeTerm<Rational>& term) { return term.defect() != 0; })) {
    return std::nullopt;
  }
  return mapped(exact.stages, [](const Form<Rational>::Stage& stage) {
    return Form<Rational>::at(stage.time, source::one, 1).get_str();
  });
}

}  // namespace dagnet
