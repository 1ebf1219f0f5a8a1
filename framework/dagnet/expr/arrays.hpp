// Arrays: nodes of a graph that stand for many numbers, so that its size does not depend on theirs.
//
// A node is an array if it is an input with a length, the result of an ArrayRoutine, or has an
// array among its operands. Primitives and other routines work element by element, and wherever an
// array is expected, a scalar stands for itself repeated. So simplifying, substituting and
// push_forward need to know nothing of arrays. pull_back must add up what flows to such a scalar.
#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <vector>

#include <dagnet/expr/graph.hpp>
#include <dagnet/expr/routine.hpp>
#include <dagnet/linalg/matrix.hpp>

namespace dagnet {

/// Of some expressions that lie end to end in the columns of a table. A scalar has 1.
using Lengths = std::vector<std::size_t>;

std::size_t total_of(std::span<const std::size_t> lengths);

/// The inputs of these lengths, from a column on.
Exprs inputs_of(Graph& graph, std::size_t first, const Lengths& lengths);

/// Numbers in memory. A step of 0 repeats one.
struct Strided {
  const double* data;
  std::ptrdiff_t step;

  double operator[](std::size_t i) const { return data[static_cast<std::ptrdiff_t>(i) * step]; }
};

/// What does not work element by element. It has one result. Unless it overrides
/// push_forward, it is linear in its arguments.
class ArrayRoutine : public Routine {
 public:
  virtual std::size_t length() const = 0;
  virtual void apply(std::span<const Strided> arguments, double* result) const = 0;
  /// The adjoint of one argument, which has `length` elements, given that of the result.
  virtual Expr transposed(Graph& graph, Expr adjoint, std::size_t argument,
                          std::size_t length) const = 0;

  std::size_t results() const final { return 1; }
  std::size_t work_size(std::size_t /*groups*/) const final { return 0; }
  void run(const Batch& batch) const final;
  Exprs push_forward(std::span<const Expr> arguments,
                     std::span<const Expr> tangents) const override;
};

/// `count` elements of an array, from `first` on, at distances of `step`.
struct Stretch {
  std::size_t first = 0;
  std::size_t count = 1;
  std::ptrdiff_t step = 1;
};

/// A stretch of each argument, end to end. Slices, rolls and concatenations are all this.
class Gather : public ArrayRoutine {
 public:
  explicit Gather(std::vector<Stretch> stretches) : stretches_(std::move(stretches)) {}

  const std::vector<Stretch>& stretches() const { return stretches_; }
  std::size_t length() const override;
  void apply(std::span<const Strided> arguments, double* result) const override;
  Expr transposed(Graph& graph, Expr adjoint, std::size_t argument,
                  std::size_t length) const override;

 private:
  std::vector<Stretch> stretches_;
};

Expr gathered(Graph& graph, const Exprs& sources, std::vector<Stretch> stretches);

Expr constant_array(Graph& graph, Vector values);

/// The sum of an array's elements.
Expr summed(Expr array, std::size_t length);

/// matrix * array. Entries of 0 cost nothing.
Expr multiplied(const Matrix& matrix, Expr array, Graph& graph);

/// The routine that a node is the result of, if that is an ArrayRoutine.
const ArrayRoutine* array_routine_of(const Graph& graph, Id id);

/// How many elements each node has, by id. A call has as many as its longest argument.
Lengths lengths_of(const Graph& graph);

/// The roots' values for one sample, end to end. As slow as evaluate(), but for each array.
Vector evaluate_arrays(const Exprs& roots, const Lengths& lengths, std::span<const double> inputs,
                       std::span<const double> weights = {});

}  // namespace dagnet
