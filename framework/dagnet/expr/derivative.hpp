// Derivatives as graph-to-graph transforms. Their results are ordinary expressions, so they are
// simplified, compiled and differentiated again like any other.
#pragma once

#include <span>
#include <vector>

#include <dagnet/expr/graph.hpp>

namespace dagnet {

/// Reverse mode: for each of `leaves`, the sum over i of seeds[i] * d outputs[i] / d leaf.
std::vector<Expr> pull_back(std::span<const Expr> outputs, std::span<const Expr> seeds,
                            std::span<const Expr> leaves, std::vector<Expr>* deposits = nullptr);

/// Forward mode: for each of `outputs`, the sum over j of d output / d leaves[j] * seeds[j].
/// The result of a call may count as a leaf.
std::vector<Expr> push_forward(std::span<const Expr> outputs, std::span<const Expr> leaves,
                               std::span<const Expr> seeds);

/// For y(x, w), where x has the derivatives S by w: those of y, which are A S + B with A = dy/dx
/// and B = dy/dw. S is stored weight by weight, and so is the result.
std::vector<Expr> chain_sensitivities(const Exprs& y, const Exprs& x, const Exprs& weights,
                                      const Exprs& s);

/// If the gradient is only to be summed over samples, pass `deposits`. The weights that routines
/// read themselves are then left out of the result, and calls that add them up are put there.
std::vector<Expr> gradient(Expr output, std::span<const Expr> leaves,
                           std::vector<Expr>* deposits = nullptr);

}  // namespace dagnet
