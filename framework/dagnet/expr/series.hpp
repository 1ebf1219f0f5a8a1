// Taylor series of expressions in numbers, one power at a time. Unlike repeated derivatives, they
// cost only the square of their length.
#pragma once

#include <vector>

#include <dagnet/expr/graph.hpp>

namespace dagnet {

class TaylorSeries {
 public:
  /// The roots have no weights. What depends on a call gets no finite coefficients.
  explicit TaylorSeries(Exprs roots);

  /// Given the inputs' coefficients of the next power, from 0 on, returns those of the roots.
  std::vector<double> next(std::span<const double> inputs);

 private:
  double coefficient(Expr expr, std::size_t power) const;
  double coefficient_of_node(Id id, std::size_t power) const;

  Exprs roots_;
  Graph* graph_;
  std::vector<Id> ids_;
  std::vector<Operands> partials_;
  std::vector<std::vector<double>> powers_;  ///< For each power, every node's coefficient.
};

}  // namespace dagnet
