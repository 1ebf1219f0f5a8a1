// An operation with many inputs and outputs that a graph calls without looking inside.
#pragma once

#include <cstddef>
#include <memory>
#include <span>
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

struct Batch {
  std::span<const Strip> arguments;
  std::span<const Strip> results;
  std::size_t groups = 0;
  const double* weights = nullptr;
  double* weight_sums = nullptr;  ///< Where a deposit adds its part of the gradient.
  double* work = nullptr;         ///< As many doubles as Routine::work_size asks for.
};

class Routine : public std::enable_shared_from_this<Routine> {
 public:
  virtual ~Routine() = default;

  virtual std::size_t results() const = 0;
  virtual std::size_t work_size(std::size_t groups) const = 0;
  virtual void run(const Batch& batch) const = 0;

  /// The adjoints of the arguments, given those of the results.
  virtual std::vector<Expr> pull_back(std::span<const Expr> arguments,
                                      std::span<const Expr> adjoints) const = 0;

  /// The tangents of the results, given those of the arguments.
  virtual std::vector<Expr> push_forward(std::span<const Expr> arguments,
                                         std::span<const Expr> tangents) const = 0;
};

}  // namespace dagnet
