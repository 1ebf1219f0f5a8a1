// The limit of an expression where its plain value is 0 * inf, 0 / 0 or the like.
#pragma once

#include <optional>
#include <span>

#include <dagnet/expr/graph.hpp>
#include <dagnet/linalg/matrix.hpp>

namespace dagnet {

/// What the roots tend to as the first `moving` inputs come near their values. They come from
/// above, since a dose or a time does; if they can come from below too, that must not lead to
/// another number. A root without a finite limit, or whose limit cannot be told, is NaN.
Vector limits_at(std::span<const Expr> roots, std::span<const double> inputs, std::size_t moving,
                 std::span<const double> weights);

}  // namespace dagnet
