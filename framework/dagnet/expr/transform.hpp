// Walks over a graph: plain evaluation, substitution, and the rewriting of divisions.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include <dagnet/expr/graph.hpp>

namespace dagnet {

/// A routine's results for one sample.
std::vector<double> run_once(const Routine& routine, std::span<const double> arguments,
                             std::span<const double> weights = {});

/// The roots' values for one sample, node by node. Slow, and the measure of every back end.
std::vector<double> evaluate(std::span<const Expr> roots, std::span<const double> inputs,
                             std::span<const double> weights);

/// The roots with input i replaced by inputs[i], which may belong to another graph.
std::vector<Expr> substitute(std::span<const Expr> roots, std::span<const Expr> inputs);

/// Likewise, with input i replaced by input_at(i) of the roots' own graph.
std::vector<Expr> move_inputs(std::span<const Expr> roots,
                              const std::function<Expr(std::size_t)>& input_at);

/// The roots with each of some operations replaced by what it is known to equal.
std::vector<Expr> with_known(std::span<const Expr> roots, std::span<const Expr> operations,
                             std::span<const Expr> values);

/// The roots in the graph `target`, with weight i replaced by weights[i].
std::vector<Expr> with_weights(std::span<const Expr> roots, std::span<const Expr> weights,
                               Graph& target);

/// The indices of the leaves of one kind, Op::input or Op::weight, that the roots depend on.
std::vector<std::size_t> leaves_of(std::span<const Expr> roots, Op kind);

/// Where several divisions are by powers of one value, divides once and multiplies. A division
/// costs as much as thirty products; the price is an ulp or two.
std::vector<Expr> share_reciprocals(std::span<const Expr> roots);

}  // namespace dagnet
