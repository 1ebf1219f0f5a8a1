// An operation with many inputs and outputs that a graph calls without looking inside.
#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include <dagnet/expr/expr.hpp>

namespace dagnet {

/// Samples are stored and computed in groups of this many, at any vector width.
constexpr std::size_t lanes = 8;

/// One quantity for many samples: group g begins at data[g * stride].
struct Strip {
  double* data = nullptr;
  std::size_t stride = 0;

  double& operator[](std::size_t sample) const {
    return data[sample / lanes * stride + sample % lanes];
  }
};

struct Simd;

struct Batch {
  std::span<const Strip> arguments;
  std::span<const Strip> results;
  std::size_t groups = 0;
  const double* weights = nullptr;
  double* weight_sums = nullptr;  ///< Where a deposit adds its part of the gradient.
  double* work = nullptr;         ///< As many doubles as Routine::work_size asks for.
  const Simd* simd = nullptr;     ///< The back end's loops; null for the portable ones.
  /// Only the results of so many matter. A dear routine may pass over the rest.
  std::size_t samples = ~std::size_t{0};
};

class Routine : public std::enable_shared_from_this<Routine> {
 public:
  virtual ~Routine() = default;

  virtual std::size_t results() const = 0;
  virtual std::size_t work_size(std::size_t groups) const = 0;
  virtual void run(const Batch& batch) const = 0;

  /// The adjoints of the arguments, given those of the results.
  virtual std::vector<Expr> pull_back(std::span<const Expr> /*arguments*/,
                                      std::span<const Expr> /*adjoints*/) const {
    return {};
  }

  /// The tangents of the results, given those of the arguments.
  virtual std::vector<Expr> push_forward(std::span<const Expr> /*arguments*/,
                                         std::span<const Expr> /*tangents*/) const {
    return {};
  }

  /// Why its results are not finite at these arguments, in words that follow "the slope of y".
  virtual std::string fault(std::span<const double> /*arguments*/) const { return "is not finite"; }

  // A routine may read a run of weights itself, each of which carries one argument into one result.

  /// The first of them, and how many.
  virtual std::pair<std::size_t, std::size_t> hidden_weights() const { return {0, 0}; }

  /// The result and the argument of a hidden weight, counted from the first.
  virtual std::pair<std::size_t, std::size_t> joined_by(std::size_t /*weight*/) const { return {}; }

  /// A call without results that adds the hidden weights' gradient, summed over the samples, to
  /// Batch::weight_sums.
  virtual Expr deposit(std::span<const Expr> /*arguments*/,
                       std::span<const Expr> /*adjoints*/) const {
    return {};
  }
};

}  // namespace dagnet
