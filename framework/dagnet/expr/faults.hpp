// What goes wrong when expressions are evaluated in doubles.
#pragma once

#include <span>
#include <string>
#include <vector>

#include <dagnet/expr/graph.hpp>

namespace dagnet {

/// What the first operation does on the way to a root that is not finite.
struct Fault {
  enum class Kind { none, indeterminate, outside_domain, overflow };
  Kind kind = Kind::none;
  std::string what = {};  ///< Such as "is 0/0", or "takes the root of a negative number".
};

/// The root has no weights.
Fault fault_of(Expr root, std::span<const double> inputs);

/// A bound, to first order, on the rounding error of each root. `input_errors` has those of the
/// first inputs; the other inputs are exact.
std::vector<double> rounding_errors(std::span<const Expr> roots, std::span<const double> inputs,
                                    std::span<const double> input_errors);

}  // namespace dagnet
