#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <limits>

#include <fmt/format.h>

#include <dagnet/base/lists.hpp>
#include <dagnet/expr/faults.hpp>
#include <dagnet/expr/fold.hpp>
#include <dagnet/expr/op.hpp>
#include <dagnet/expr/transform.hpp>

namespace dagnet {

namespace {

/// Of an operation whose result is not finite, and none of whose operands is NaN.
Fault fault_in(Op op, double a, double b, double result) {
  using enum Fault::Kind;
  if (op == Op::div && (b == 0 || std::isnan(result))) {
    return std::isnan(result) ? Fault{indeterminate, b == 0 ? "is 0/0" : "is infinity/infinity"}
                              : Fault{outside_domain, "divides by 0"};
  }
  if (op <= Op::mul && std::isnan(result)) {
    return {indeterminate, op == Op::mul ? "is 0 times infinity" : "is infinity minus infinity"};
  }
  if (std::isnan(result) && (op == Op::sqrt || op == Op::pow)) {
    return {outside_domain, op == Op::sqrt ? "takes the root of a negative number"
                                           : "raises a negative number to a fractional power"};
  }
  if (op == Op::mod || (op == Op::pow && a == 0)) {
    return {outside_domain, "divides by 0"};
  }
  if (std::isnan(result) || std::abs(a) <= 1) {
    return {outside_domain, fmt::format("takes the {} of {:.3g}", primitive(op).name, a)};
  }
  return {overflow, "overflows"};
}

struct Examined {
  explicit Examined(double number, Fault cause = {}) : value(number), fault(std::move(cause)) {}
  double value;
  Fault fault;
};

Examined examine(Op op, const std::vector<Examined>& x) {
  if (op == Op::where) {
    return x[x[0].value != 0 ? 1 : 2];
  }
  const double value = primitive(op).value(x[0].value, x[1].value, x[2].value);
  if (std::isfinite(value)) {
    return Examined(value);
  }
  // An infinity is harmless where it is divided by, so only what turns it to NaN is a new fault.
  const auto inherited = std::ranges::find_if(x, [&](const Examined& operand) {
    return std::isnan(value) ? std::isnan(operand.value) : std::isinf(operand.value);
  });
  return Examined(
      value, inherited != x.end() ? inherited->fault : fault_in(op, x[0].value, x[1].value, value));
}

struct Rounded {
  explicit Rounded(double number, double bound = 0) : value(number), error(bound) {}
  double value;
  double error;
};

Rounded rounded(Op op, const std::vector<Rounded>& x) {
  const Primitive& rule = primitive(op);
  const double value = rule.value(x[0].value, x[1].value, x[2].value);
  const Operands partials = rule.partials(x[0].value, x[1].value, x[2].value, value);
  double error = std::numeric_limits<double>::epsilon() * std::abs(value);
  for (std::size_t i = 0; i < rule.arity; ++i) {
    if (!partials[i].is(0) && x[i].error != 0) {
      error += std::abs(partials[i].number()) * x[i].error;
    }
  }
  return Rounded(value, error);
}

}  // namespace

Fault fault_of(Expr root, std::span<const double> inputs) {
  const auto on_node = [&](Id, const GraphNode& node, const std::vector<Examined>& x) {
    return is_primitive(node.op)
               ? examine(node.op, x)
               : Examined(inputs[node.operands[0]], {Fault::Kind::overflow, "overflows"});
  };
  const auto on_call = [](Id, const Call& call, const std::vector<Examined>& x) {
    const std::vector<double> arguments = mapped(x, std::mem_fn(&Examined::value));
    return mapped(run_once(*call.routine, arguments), [&](double value) {
      return Examined(value, {Fault::Kind::outside_domain, call.routine->fault(arguments)});
    });
  };
  const Examined found = fold<Examined>(std::array{root}, on_node, on_call)[0];
  if (std::isfinite(found.value)) {
    return {};
  }
  return found.fault.what.empty() ? Fault{Fault::Kind::outside_domain, "is not finite"}
                                  : found.fault;
}

std::vector<double> rounding_errors(std::span<const Expr> roots, std::span<const double> inputs,
                                    std::span<const double> input_errors) {
  const auto on_node = [&](Id, const GraphNode& node, const std::vector<Rounded>& x) {
    const std::size_t i = node.operands[0];
    return is_primitive(node.op)
               ? rounded(node.op, x)
               : Rounded(inputs[i], i < input_errors.size() ? input_errors[i] : 0);
  };
  const auto on_call = [](Id, const Call& call, const std::vector<Rounded>& x) {
    return mapped(run_once(*call.routine, mapped(x, std::mem_fn(&Rounded::value))),
                  [](double value) { return Rounded(value); });
  };
  return mapped(fold<Rounded>(roots, on_node, on_call), std::mem_fn(&Rounded::error));
}

}  // namespace dagnet
