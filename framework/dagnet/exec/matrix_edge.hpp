// A wide matrix of weights times a vector, as one matrix product over a block of samples. Written
// out in scalars it would read a weight from memory for every multiplication.
#pragma once

#include <span>
#include <vector>

#include <dagnet/expr/graph.hpp>

namespace dagnet {

/// From this many entries on, a matrix is multiplied as one.
constexpr std::size_t wide_matrix = 256;

/// W x, where W is the graph's weights from `first_weight` on, by rows.
std::vector<Expr> matrix_edge(Graph& graph, std::size_t first_weight, std::size_t rows,
                              std::span<const Expr> x);

}  // namespace dagnet
