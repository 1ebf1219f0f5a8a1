#include <algorithm>
#include <array>
#include <cmath>
#include <functional>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/lists.hpp>
#include <dagnet/base/mistake.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/broadcast.hpp>
#include <dagnet/formula/quantity.hpp>

namespace dagnet {
namespace {

Expr first_item(const Quantity& quantity) {
  return quantity.items.scalars()[0];
}

double fixed_number(const Quantity& quantity, std::string_view what) {
  if (quantity.length != 1 || quantity.matrix || !first_item(quantity).is_number() ||
      !std::isfinite(first_item(quantity).number())) {
    refuse_quantity(
        fmt::format("{} must be one fixed number", what),
        "it cannot be a vector, or depend on t, the state, a weight or a parameter that varies");
  }
  return first_item(quantity).number();
}

std::ptrdiff_t whole_number(const Quantity& quantity, std::string_view what) {
  const double number = fixed_number(quantity, what);
  if (std::abs(number - std::round(number)) > 1e-9 || std::abs(number) > 1e15) {
    refuse_quantity(fmt::format("{} must be a whole number, and is {:g}", what, number),
                    "round it with floor");
  }
  return static_cast<std::ptrdiff_t>(std::llround(number));
}

std::size_t checked_length(double length) {
  if (!(length >= 1)) {
    refuse_quantity("this vector has no elements", "give it at least one");
  }
  if (length > limits::states) {
    refuse_quantity(
        fmt::format("this vector passes the limit of {}", count_of(limits::states, "element")),
        "make it shorter");
  }
  return static_cast<std::size_t>(length);
}

Quantity counted(std::size_t count, const std::function<Expr(double)>& element) {
  Exprs all(count);
  std::ranges::generate(all, [&, i = 0.0]() mutable { return element(i++); });
  return Value(std::move(all));
}

}  // namespace

void refuse_quantity(std::string message, std::string hint) {
  throw MistakeError(Mistake{.message = std::move(message), .hint = std::move(hint)});
}

std::size_t length_in(const Quantity& quantity, std::string_view what) {
  return checked_length(static_cast<double>(whole_number(quantity, what)));
}

void require_no_matrix(const Quantity& quantity) {
  if (quantity.matrix) {
    refuse_quantity("a matrix stands where a number or a vector is needed",
                    "multiply it with a vector, as in A @ u, or take its entries with ravel(A)");
  }
}

bool Algebra::needs_arrays(std::span<const Quantity> operands) const {
  return arrays_ != nullptr && std::ranges::any_of(operands, [](const Quantity& operand) {
           return operand.is_array() || graph_of(operand.items.scalars()) != nullptr;
         });
}

Expr Algebra::as_one(const Quantity& quantity) const {
  require_no_matrix(quantity);
  const Exprs& items = quantity.items.scalars();
  if (items.size() == 1) {
    return items[0];
  }
  return constant_array(*arrays_, mapped(items, std::mem_fn(&Expr::number)));
}

Quantity Algebra::apply(Op op, std::span<const Quantity> operands) const {
  if (std::ranges::any_of(operands, [](const Quantity& q) { return q.matrix != nullptr; })) {
    return apply_to_matrices(op, operands);
  }
  if (!needs_arrays(operands)) {
    return broadcast(op, operands[0].items, operands.size() > 1 ? operands[1].items : 0,
                     operands.size() > 2 ? operands[2].items : 0);
  }
  const std::size_t length = common_length(mapped(operands, std::mem_fn(&Quantity::length)));
  Exprs x = mapped(operands, [this](const Quantity& operand) { return as_one(operand); });
  x.resize(3);
  // One division serves all elements, at the price of an ulp.
  const bool shares_divisor = op == Op::div && length > 1 && operands[1].length == 1;
  return {shares_divisor ? x[0] * (1 / x[1]) : compute(op, x[0], x[1], x[2]), length};
}

Quantity Algebra::apply(const ElementFunction& function, const Quantity& argument) {
  require_no_matrix(argument);
  return argument.is_array() ? Quantity(function(first_item(argument)), argument.length)
                             : Value(mapped(argument.items.scalars(), function));
}

Quantity Algebra::joined(std::span<const Quantity> sources,
                         const std::vector<Stretch>& stretches) const {
  std::ranges::for_each(sources, require_no_matrix);
  const std::size_t length = total_of(mapped(stretches, std::mem_fn(&Stretch::count)));
  if (needs_arrays(sources)) {
    const Exprs arrays = mapped(sources, [this](const Quantity& source) { return as_one(source); });
    return {gathered(*arrays_, arrays, stretches), length};
  }
  Exprs items;
  for (std::size_t k = 0; k < sources.size(); ++k) {
    auto place = static_cast<std::ptrdiff_t>(stretches[k].first);
    for (std::size_t i = 0; i < stretches[k].count; ++i, place += stretches[k].step) {
      items.push_back(sources[k].items.scalars()[static_cast<std::size_t>(place)]);
    }
  }
  return Value(std::move(items));
}

Quantity Algebra::sliced(const Quantity& whole, const Slice& slice) const {
  if (whole.matrix) {
    return rows_of(whole, slice);
  }
  const auto length = static_cast<std::ptrdiff_t>(whole.length);
  if (slice.is_index) {
    const std::ptrdiff_t index = whole_number(slice.first.value(), "an index");
    if (index < -length || index >= length) {
      refuse_quantity(
          fmt::format("there is no component {} in a value of length {}", index, length),
          "components are counted from 0");
    }
    return length == 1
               ? whole
               : joined({&whole, 1}, {{static_cast<std::size_t>((index + length) % length)}});
  }
  const std::ptrdiff_t step = slice.step ? whole_number(*slice.step, "the step of a slice") : 1;
  if (step == 0) {
    refuse_quantity("the step of a slice cannot be 0", "leave it out to take every element");
  }
  const std::ptrdiff_t lowest = step > 0 ? 0 : -1;
  const auto place = [&](const std::optional<Quantity>& given, bool is_low) {
    const std::ptrdiff_t index =
        given ? whole_number(*given, "the end of a slice") : (is_low ? -length - 1 : length);
    return std::clamp(index < 0 ? index + length : index, lowest, lowest + length);
  };
  const std::ptrdiff_t first = place(slice.first, step > 0);
  const double count = std::ceil(static_cast<double>(place(slice.end, step < 0) - first) /
                                 static_cast<double>(step));
  if (count < 1) {
    refuse_quantity(
        fmt::format("this slice takes none of the {}", count_of(whole.length, "element")),
        "it runs from its first index up to, but not including, its second");
  }
  return joined({&whole, 1},
                {{static_cast<std::size_t>(first), static_cast<std::size_t>(count), step}});
}

Quantity Algebra::times_vector(const Quantity& factor, bool is_transposed,
                               const Quantity& vector) const {
  const Matrix turned = is_transposed ? transposed(*factor.matrix) : Matrix();
  const Matrix& matrix = is_transposed ? turned : *factor.matrix;
  if (matrix.columns != vector.length) {
    refuse_quantity(
        fmt::format("the lengths do not agree: the matrix needs {}, and the vector has {}",
                    matrix.columns, vector.length),
        "in A @ u, each row of A has a number for each element of u");
  }
  if (needs_arrays({&vector, 1})) {
    return {multiplied(matrix, first_item(vector), *arrays_), matrix.rows};
  }
  Exprs result(matrix.rows);
  for (std::size_t i = 0; i < matrix.rows; ++i) {
    for (std::size_t j = 0; j < matrix.columns; ++j) {
      const std::size_t place = is_transposed ? j * matrix.rows + i : i * matrix.columns + j;
      const Expr entry = factor.entries ? (*factor.entries)[place] : matrix(i, j);
      result[i] = result[i] + entry * vector.items.scalars()[j];
    }
  }
  return Value(std::move(result));
}

Quantity Algebra::product(const Quantity& left, const Quantity& right) const {
  if (left.matrix && right.matrix) {
    return matrix_product(left, right);
  }
  if (!left.matrix && !right.matrix) {
    if (left.length != right.length) {
      refuse_quantity(fmt::format("the lengths {} and {} do not agree", left.length, right.length),
                      "between two vectors, @ is their dot product; a matrix is a list of rows");
    }
    return sum(std::array{apply(Op::mul, std::array{left, right})});
  }
  const Quantity& matrix = left.matrix ? left : right;
  const Quantity unscaled = times_vector(matrix, !left.matrix, left.matrix ? right : left);
  return apply(Op::mul, std::array{Quantity(matrix.items), unscaled});
}

Quantity Algebra::sum(std::span<const Quantity> x) const {
  if (x[0].matrix) {
    return dagnet::sum(x[0].listed());
  }
  return needs_arrays(x) ? scalar(summed(first_item(x[0]), x[0].length)) : dagnet::sum(x[0].items);
}

Quantity Algebra::mean(std::span<const Quantity> x) const {
  return sum(x).items /
         static_cast<double>(x[0].matrix ? x[0].matrix->entries.size() : x[0].length);
}

Quantity Algebra::roll(std::span<const Quantity> x) const {
  const std::size_t length = x[0].length;
  const auto count = static_cast<std::ptrdiff_t>(length);
  const auto wrapped =
      static_cast<std::size_t>((whole_number(x[1], "the shift of roll") % count + count) % count);
  return wrapped == 0
             ? x[0]
             : joined(std::array{x[0], x[0]}, {{length - wrapped, wrapped}, {0, length - wrapped}});
}

Quantity Algebra::concat(std::span<const Quantity> x) const {
  checked_length(static_cast<double>(total_of(mapped(x, std::mem_fn(&Quantity::length)))));
  return joined(x, mapped(x, [](const Quantity& part) { return Stretch{0, part.length}; }));
}

// NOLINTNEXTLINE(readability-convert-member-functions-to-static): the table needs one signature.
Quantity Algebra::arange(std::span<const Quantity> x) const {
  const Vector given =
      mapped(x, [](const Quantity& q) { return fixed_number(q, "each argument of arange"); });
  const double first = x.size() > 1 ? given[0] : 0;
  const double step = x.size() > 2 ? given[2] : 1;
  return counted(checked_length(std::ceil((given[x.size() > 1 ? 1 : 0] - first) / step)),
                 [&](double i) { return first + i * step; });
}

Quantity Algebra::linspace(std::span<const Quantity> x) const {
  const std::size_t count = length_in(x[2], "the count of linspace");
  std::ranges::for_each(x, require_no_matrix);
  if (x[0].length > 1 || x[1].length > 1) {
    refuse_quantity("the ends of linspace must be scalars", "write it like linspace(0, 1, 100)");
  }
  const auto last = static_cast<double>(std::max<std::size_t>(count - 1, 1));
  const Expr low = first_item(x[0]);
  const Expr high = first_item(x[1]);
  if (low.is_number() && high.is_number()) {
    return counted(count,
                   [&](double i) { return i == last ? high : low + i * ((high - low) / last); });
  }
  const Quantity spread = apply(
      Op::mul,
      std::array{Quantity(scalar(high - low)), counted(count, [&](double i) { return i / last; })});
  return apply(Op::add, std::array{x[0], spread});
}

std::span<const VectorFunction> vector_functions() {
  static constexpr auto all = std::to_array<VectorFunction>({
      {"sum", 1, 1, &Algebra::sum},
      {"mean", 1, 1, &Algebra::mean},
      {"roll", 2, 2, &Algebra::roll},
      {"concat", 1, limits::states, &Algebra::concat},
      {"arange", 1, 3, &Algebra::arange},
      {"linspace", 3, 3, &Algebra::linspace},
      {"transpose", 1, 1, &Algebra::transpose, false},
      {"trace", 1, 1, &Algebra::trace, false},
      {"eye", 1, 1, &Algebra::eye, false},
      {"outer", 2, 2, &Algebra::outer, false},
      {"ravel", 1, 1, &Algebra::ravel, false},
      {"reshape", 3, 3, &Algebra::reshape, false},
  });
  return all;
}

}  // namespace dagnet
