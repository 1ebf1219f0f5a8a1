// Expressions of the weights alone, such as penalties and constraints, with their Jacobian.
#pragma once

#include <dagnet/exec/shared_kernel.hpp>
#include <dagnet/linalg/matrix.hpp>

namespace dagnet {

class WeightFunction {
 public:
  /// The expressions' graph must outlive this.
  WeightFunction(std::vector<Expr> expressions, std::size_t weights, const Backend& backend);

  std::size_t size() const { return expressions_.size(); }
  const std::vector<Expr>& expressions() const { return expressions_; }

  void values(std::span<const double> weights, std::span<double> result) const;
  Vector values(std::span<const double> weights) const;
  Matrix jacobian(std::span<const double> weights) const;

 private:
  std::vector<Expr> expressions_;
  SharedKernel values_;
  SharedKernel rows_;  ///< One reverse sweep, whose seeds are inputs: each sample is a row.
};

}  // namespace dagnet
