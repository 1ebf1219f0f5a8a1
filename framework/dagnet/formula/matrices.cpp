// The part of the Algebra that makes matrices, or takes them apart.
#include <algorithm>
#include <array>
#include <functional>
#include <numeric>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/lists.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/broadcast.hpp>
#include <dagnet/formula/quantity.hpp>

namespace dagnet {
namespace {

std::string shape_text(const Quantity& x) {
  return x.matrix ? fmt::format("a matrix of {} by {}", x.matrix->rows, x.matrix->columns)
                  : fmt::format("a vector of length {}", x.length);
}

bool is_scalar(const Quantity& x) {
  return !x.matrix && x.length == 1;
}

Quantity tabulated(std::size_t rows, std::size_t columns,
                   const std::function<Expr(std::size_t, std::size_t)>& entry) {
  if (rows * columns > limits::value_length) {
    refuse_quantity(fmt::format("this matrix passes the limit of {} entries",
                                with_commas(limits::value_length)),
                    "make it smaller");
  }
  Exprs all(rows * columns);
  for (std::size_t k = 0; k < all.size(); ++k) {
    all[k] = entry(k / columns, k % columns);
  }
  return Quantity::of_matrix(all, columns);
}

}  // namespace

Quantity Quantity::of_matrix(const Exprs& by_rows, std::size_t columns) {
  Matrix numbers(by_rows.size() / columns, columns);
  numbers.entries = mapped(by_rows, std::mem_fn(&Expr::number));
  Quantity quantity = Value(1);
  quantity.matrix = std::make_shared<const Matrix>(std::move(numbers));
  quantity.entries = graph_of(by_rows) != nullptr ? std::make_shared<Exprs>(by_rows) : nullptr;
  return quantity;
}

Quantity Quantity::of(Value entries, std::size_t columns) {
  return columns > 0 ? of_matrix(entries.scalars(), columns) : Quantity(std::move(entries));
}

Value Quantity::listed() const {
  if (!matrix) {
    return items;
  }
  return items * Value(entries ? *entries : Exprs(matrix->entries.begin(), matrix->entries.end()));
}

Exprs Algebra::entries_of(const Quantity& quantity) const {
  Exprs all = quantity.listed().scalars();
  if (quantity.is_array() || (arrays_ != nullptr && graph_of(all) != nullptr)) {
    refuse_quantity("in the equation of a long state, a matrix is made of fixed numbers",
                    "scale such matrices, and multiply them with vectors, as in k * A @ u + B @ u");
  }
  return all;
}

Quantity Algebra::apply_to_matrices(Op op, std::span<const Quantity> x) const {
  const Quantity& first = *std::ranges::find_if(x, [](const Quantity& q) { return q.columns(); });
  // A factor stays outside, so that it multiplies a product with a vector, and not each entry.
  if (op == Op::neg || (op == Op::mul && is_scalar(x[0])) ||
      ((op == Op::mul || op == Op::div) && is_scalar(x[1]))) {
    Quantity result = first;
    result.items = broadcast(op, x[0].items, x.back().items, 0);
    return result;
  }
  std::vector<Value> operands = mapped(x, [&](const Quantity& own) {
    if (!is_scalar(own) && shape_text(own) != shape_text(first)) {
      refuse_quantity(fmt::format("{} meets {}", shape_text(first), shape_text(own)),
                      "this works entry by entry; write a product with @, as in A @ u");
    }
    return Value(entries_of(own));
  });
  operands.resize(3, 0);
  return Quantity::of(broadcast(op, operands[0], operands[1], operands[2]), first.columns());
}

Quantity Algebra::matrix_product(const Quantity& left, const Quantity& right) const {
  const std::size_t inner = left.columns();
  if (inner != right.matrix->rows) {
    refuse_quantity(fmt::format("the lengths do not agree: {} cannot multiply {}", shape_text(left),
                                shape_text(right)),
                    "in A @ B, B has a row for each column of A");
  }
  const Exprs a = entries_of(left);
  const Exprs b = entries_of(right);
  return tabulated(left.matrix->rows, right.columns(), [&](std::size_t i, std::size_t j) {
    throw_if_interrupted();
    Expr total = 0;
    for (std::size_t k = 0; k < inner; ++k) {
      total = total + a[i * inner + k] * b[k * right.columns() + j];
    }
    return total;
  });
}

Quantity Algebra::rows_of(const Quantity& whole, const Slice& slice) const {
  const Quantity all_rows = arange(std::array{Quantity(static_cast<double>(whole.matrix->rows))});
  const Quantity chosen = sliced(all_rows, slice);
  const Exprs entries = entries_of(whole);
  Exprs taken;
  for (const Expr row : chosen.items.scalars()) {
    append(taken, std::span(entries).subspan(
                      static_cast<std::size_t>(row.number()) * whole.columns(), whole.columns()));
  }
  return Quantity::of(Value(std::move(taken)), slice.is_index ? 0 : whole.columns());
}

Quantity Algebra::transpose(std::span<const Quantity> x) const {
  if (!x[0].matrix) {
    return x[0];
  }
  Quantity unscaled = x[0];
  unscaled.items = 1;
  const Exprs entries = entries_of(unscaled);
  Quantity result = tabulated(x[0].columns(), x[0].matrix->rows, [&](std::size_t i, std::size_t j) {
    return entries[j * x[0].columns() + i];
  });
  result.items = x[0].items;
  return result;
}

Quantity Algebra::trace(std::span<const Quantity> x) const {
  if (!x[0].matrix || x[0].matrix->rows != x[0].columns()) {
    refuse_quantity(fmt::format("trace needs a square matrix, and this is {}", shape_text(x[0])),
                    "for the sum of all elements, use sum");
  }
  const Exprs entries = entries_of(x[0]);
  Expr total = 0;
  for (std::size_t k = 0; k < entries.size(); k += x[0].columns() + 1) {
    total = total + entries[k];
  }
  return scalar(total);
}

// NOLINTNEXTLINE(readability-convert-member-functions-to-static): the table needs one signature.
Quantity Algebra::eye(std::span<const Quantity> x) const {
  const std::size_t size = length_in(x[0], "the size of eye");
  return tabulated(size, size, [](std::size_t i, std::size_t j) { return i == j ? 1.0 : 0.0; });
}

Quantity Algebra::outer(std::span<const Quantity> x) const {
  std::ranges::for_each(x, require_no_matrix);
  const Exprs u = entries_of(x[0]);
  const Exprs v = entries_of(x[1]);
  return tabulated(u.size(), v.size(), [&](std::size_t i, std::size_t j) { return u[i] * v[j]; });
}

Quantity Algebra::ravel(std::span<const Quantity> x) const {
  return x[0].matrix ? Value(entries_of(x[0])) : x[0];
}

Quantity Algebra::reshape(std::span<const Quantity> x) const {
  const std::size_t rows = length_in(x[1], "the number of rows");
  const std::size_t columns = length_in(x[2], "the number of columns");
  const Exprs entries = entries_of(x[0]);
  if (rows * columns != entries.size()) {
    refuse_quantity(fmt::format("the lengths do not agree: {} does not fill {} by {}",
                                shape_text(x[0]), rows, columns),
                    "write reshape(values, rows, columns)");
  }
  return Quantity::of_matrix(entries, columns);
}

}  // namespace dagnet
