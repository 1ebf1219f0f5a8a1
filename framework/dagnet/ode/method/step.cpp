#include <dagnet/ode/method/step.hpp>

namespace dagnet {

Exprs combine(const Exprs& base, Expr h, const Exprs& weights, const std::vector<Exprs>& slopes) {
  Exprs result(base.size());
  for (std::size_t c = 0; c < base.size(); ++c) {
    Expr slope = 0;
    for (std::size_t j = 0; j < weights.size(); ++j) {
      slope = slope + weights[j] * slopes[j][c];
    }
    result[c] = base[c] + h * slope;
  }
  return result;
}

std::vector<Exprs> stage_slopes(const Problem& problem, const Coefficients<Expr>& method,
                                const Exprs& c, const Point& from, Expr h, const Exprs& first) {
  std::vector<Exprs> slopes;
  for (std::size_t i = 0; i < method.stages(); ++i) {
    slopes.push_back(
        i == 0 && !first.empty()
            ? first
            : problem.rhs({from.t + c[i] * h, combine(from.state, h, method.a[i], slopes),
                           from.parameters}));
  }
  return slopes;
}

Expr mean_square_error(const Exprs& estimate, const Exprs& before, const Exprs& after,
                       Expr tolerance) {
  Expr total = 0;
  for (std::size_t c = 0; c < estimate.size(); ++c) {
    const Expr size = compute(Op::max, compute(Op::abs, before[c]), compute(Op::abs, after[c]));
    const Expr scaled = estimate[c] / (tolerance + tolerance * size);
    total = total + scaled * scaled;
  }
  return total / static_cast<double>(estimate.size());
}

Coefficients<Expr> as_expressions(const Coefficients<double>& method) {
  const std::vector<double> all = method.flattened();
  return Coefficients<Expr>::from_flat(method.stages(), {all.begin(), all.end()});
}

}  // namespace dagnet
