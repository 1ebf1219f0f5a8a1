// What the parts of a formula are worth: scalars, vectors and matrices, with NumPy's
// operations on them. Mistakes throw MistakeError.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string_view>

#include <dagnet/expr/arrays.hpp>
#include <dagnet/expr/value.hpp>

namespace dagnet {

/// A vector either lists its elements, or is one array of a graph.
struct Quantity {
  // NOLINTNEXTLINE(google-explicit-constructor)
  Quantity(Value listed) : items(std::move(listed)), length(items.size()) {}
  Quantity(Expr array, std::size_t count) : items(Exprs{array}), length(count) {}

  /// Its elements, of which there may be one for all.
  Value items;
  std::size_t length;
  std::shared_ptr<const Matrix> matrix = {};  ///< If set, it is this times the one item.
  /// The entries of a matrix that are not all numbers, by rows. `matrix` then gives only its shape.
  std::shared_ptr<const Exprs> entries = {};

  /// A matrix of these entries, by rows. Unless they are numbers, it serves no array.
  static Quantity of_matrix(const Exprs& by_rows, std::size_t columns);

  /// A matrix if it has columns, and else a vector.
  static Quantity of(Value entries, std::size_t columns);

  /// Of a matrix, or else 0.
  std::size_t columns() const { return matrix ? matrix->columns : 0; }

  /// Its elements, or a matrix's by rows. It is no array.
  Value listed() const;

  bool is_array() const { return items.size() < length; }
};

/// A slice as Python writes it. An index is one that has no colon.
struct Slice {
  std::optional<Quantity> first, end, step;
  bool is_index = false;
};

/// A function of one argument that works element by element, such as a table.
using ElementFunction = std::function<Expr(Expr)>;

class Algebra {
 public:
  /// With a graph, a vector that is not just numbers is an array of that graph. Without, it lists
  /// its elements.
  explicit Algebra(Graph* arrays = nullptr) : arrays_(arrays) {}

  Quantity apply(Op op, std::span<const Quantity> operands) const;
  static Quantity apply(const ElementFunction& function, const Quantity& argument);
  Quantity product(const Quantity& left, const Quantity& right) const;
  Quantity sliced(const Quantity& whole, const Slice& slice) const;

  Quantity sum(std::span<const Quantity> x) const;
  Quantity mean(std::span<const Quantity> x) const;
  Quantity roll(std::span<const Quantity> x) const;
  Quantity concat(std::span<const Quantity> x) const;
  Quantity arange(std::span<const Quantity> x) const;
  Quantity linspace(std::span<const Quantity> x) const;

  Quantity transpose(std::span<const Quantity> x) const;
  Quantity trace(std::span<const Quantity> x) const;
  Quantity eye(std::span<const Quantity> x) const;
  Quantity outer(std::span<const Quantity> x) const;
  Quantity ravel(std::span<const Quantity> x) const;
  Quantity reshape(std::span<const Quantity> x) const;

  /// One expression for a scalar or a whole vector. The latter needs a graph.
  Expr as_one(const Quantity& quantity) const;

 private:
  bool needs_arrays(std::span<const Quantity> operands) const;
  Quantity joined(std::span<const Quantity> sources, const std::vector<Stretch>& stretches) const;
  Quantity times_vector(const Quantity& factor, bool is_transposed, const Quantity& vector) const;
  Quantity apply_to_matrices(Op op, std::span<const Quantity> x) const;
  Quantity matrix_product(const Quantity& left, const Quantity& right) const;
  Quantity rows_of(const Quantity& whole, const Slice& slice) const;
  /// Its elements. Where vectors are arrays, they must be numbers.
  Exprs entries_of(const Quantity& quantity) const;

  Graph* arrays_;
};

struct VectorFunction {
  std::string_view name;
  std::size_t least;  ///< Arguments.
  std::size_t most;
  Quantity (Algebra::*apply)(std::span<const Quantity>) const;
  bool is_reserved = true;  ///< If not, a user's function may have its name, and then goes first.
};

std::span<const VectorFunction> vector_functions();

[[noreturn]] void refuse_quantity(std::string message, std::string hint);

/// A length from 1 to the limit of a vector's. `what` names it in the message.
std::size_t length_in(const Quantity& quantity, std::string_view what);

/// Throws MistakeError if it is a matrix.
void require_no_matrix(const Quantity& quantity);

}  // namespace dagnet
