#include <cmath>
#include <span>
#include <vector>

#include <dagnet/ode/method/trees.hpp>
#include <dagnet/ode/objective/estimate.hpp>

namespace dagnet {

double estimate_norm(std::size_t order) {
  return 1.2e-3 * std::pow(0.4, static_cast<double>(order) - 4);
}

Exprs estimate_conditions(const WiredTableau& method, std::size_t order) {
  std::vector<Exprs> a = method.a;
  a.push_back(method.b);
  const std::span<const RootedTree> trees = trees_up_to(order + 1);
  const std::vector<Exprs> weights = stage_weights(a, order + 1);
  Exprs conditions;
  Expr squares = 0;
  for (std::size_t k = 0; k < trees.size(); ++k) {
    const Expr term = inner_product(method.e, weights[k]) / static_cast<double>(trees[k].symmetry);
    if (trees[k].order <= order) {
      conditions.push_back(term);
    } else {
      squares = squares + term * term;
    }
  }

  conditions.push_back(compute(Op::sqrt, squares) - estimate_norm(order));
  return conditions;
}

}  // namespace dagnet
