// Primitives applied to Values, element by element.
#pragma once

#include <dagnet/expr/op.hpp>
#include <dagnet/expr/value.hpp>

namespace dagnet {

/// Of values that meet element by element. Throws MistakeError if two lengths do not agree.
std::size_t common_length(std::span<const std::size_t> lengths);

/// Scalars broadcast. Throws MistakeError if two lengths do not agree.
Value broadcast(Op op, const Value& a, const Value& b = 0, const Value& c = 0);

inline Value scalar(Expr expr) {
  return Value(std::vector{expr});
}

}  // namespace dagnet
