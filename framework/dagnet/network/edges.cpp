#include <array>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/exec/matrix_edge.hpp>
#include <dagnet/network/edges.hpp>

namespace dagnet {
namespace {

/// The index of the first, if they are weights that follow each other.
std::optional<std::size_t> first_of_weights(const Exprs& entries) {
  const auto index_of = [](Expr x) {
    const bool is_weight = !x.is_number() && x.graph()->node(x.id()).op == Op::weight;
    return is_weight ? std::optional<std::size_t>(x.graph()->node(x.id()).operands[0])
                     : std::nullopt;
  };
  const std::optional<std::size_t> first = index_of(entries[0]);
  for (std::size_t k = 0; first && k < entries.size(); ++k) {
    if (index_of(entries[k]) != *first + k) {
      return std::nullopt;
    }
  }
  return first;
}

Quantity weighted_source(const Edge& edge, const Quantity& weight, const Quantity& source,
                         WideMatrices matrices) {
  if (!weight.matrix) {
    if (weight.length != source.length && weight.length != 1 && source.length != 1) {
      refuse_quantity(fmt::format("the lengths do not agree: the weight has {}, and its source {}",
                                  weight.length, source.length),
                      "use a scalar, a matrix, or a vector as long as the source");
    }
    return Algebra().apply(Op::mul, std::array{weight, source});
  }
  const std::size_t rows = weight.matrix->rows;
  if (!source.matrix && weight.columns() != source.length) {
    const std::vector<Term>& terms = edge.weight->terms;
    refuse_quantity(fmt::format("the lengths do not agree: {} has {}, and its source has length {}",
                                terms.size() == 1 ? quote(terms[0].name) : "the matrix",
                                count_of(weight.columns(), "column"), source.length),
                    fmt::format("give it the shape [{}, {}]", rows, source.length));
  }
  if (!source.matrix && matrices == WideMatrices::whole && rows * source.length >= wide_matrix) {
    const Exprs entries = weight.listed().scalars();
    if (const std::optional<std::size_t> first = first_of_weights(entries)) {
      return Value(matrix_edge(*entries[0].graph(), *first, rows, source.items.scalars()));
    }
  }
  return Algebra().product(weight, source);
}

}  // namespace

Quantity edge_value(const Edge& edge, const Meanings& meanings, WideMatrices matrices) {
  Quantity source = evaluate(edge.source, meanings);
  if (!edge.weight) {
    return source;
  }
  const Quantity weight = evaluate(*edge.weight, meanings);
  try {
    return weighted_source(edge, weight, source, matrices);
  } catch (const MistakeError& error) {
    Mistake mistake = error.mistakes.front();
    mistake.offset = edge.offset;
    throw MistakeError(mistake);
  }
}

}  // namespace dagnet
