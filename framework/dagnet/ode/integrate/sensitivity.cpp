#include <algorithm>

#include <dagnet/expr/derivative.hpp>
#include <dagnet/ode/integrate/sensitivity.hpp>

namespace dagnet {

Exprs next_sensitivities(const Exprs& next, const Exprs& x, const Exprs& weights, const Exprs& s) {
  const std::size_t size = x.size();
  Exprs leaves = x;
  leaves.insert(leaves.end(), weights.begin(), weights.end());
  Exprs result(next.size() * weights.size());
  if (size > weights.size()) {
    // With more states than weights, a forward sweep for each weight is cheaper than A and B.
    for (std::size_t p = 0; p < weights.size(); ++p) {
      Exprs seeds(leaves.size());
      std::copy_n(&s[p * size], size, seeds.begin());
      seeds[size + p] = 1;
      std::ranges::copy(push_forward(next, leaves, seeds), &result[p * next.size()]);
    }
    return result;
  }
  for (std::size_t i = 0; i < next.size(); ++i) {
    const Exprs row = gradient(next[i], leaves);
    for (std::size_t p = 0; p < weights.size(); ++p) {
      Expr entry = row[size + p];
      for (std::size_t j = 0; j < size; ++j) {
        entry = entry + row[j] * s[p * size + j];
      }
      result[p * next.size() + i] = entry;
    }
  }
  return result;
}

}  // namespace dagnet
