#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>

#include <fmt/format.h>

#include <dagnet/base/lists.hpp>
#include <dagnet/expr/fold.hpp>
#include <dagnet/ode/problem/time_axis.hpp>

namespace dagnet {

namespace {

/// slope * (inner time) + offset. The extra bits serve offsets that nearly cancel.
struct Line {
  long double slope = 0;
  long double offset = 0;
};

/// A node of the rebased graph, and what it is if it is linear in time.
struct Rebased {
  explicit Rebased(double number) : value(number), line(Line{0, number}) {}
  explicit Rebased(Expr expr) : value(expr) {}
  Rebased(Line linear, Expr time)
      : value(static_cast<double>(linear.slope) * time + static_cast<double>(linear.offset)),
        line(linear) {}

  Expr value;
  std::optional<Line> line;
};

std::optional<Line> line_of(Op op, Line a, Line b) {
  switch (op) {
    case Op::add:
      return Line{a.slope + b.slope, a.offset + b.offset};
    case Op::sub:
      return Line{a.slope - b.slope, a.offset - b.offset};
    case Op::neg:
      return Line{-a.slope, -a.offset};
    case Op::mul:
      return a.slope == 0 || b.slope == 0
                 ? std::optional(Line{a.slope * b.offset + b.slope * a.offset, a.offset * b.offset})
                 : std::nullopt;
    case Op::div:
      return b.slope == 0 ? std::optional(Line{a.slope / b.offset, a.offset / b.offset})
                          : std::nullopt;
    default:
      return std::nullopt;
  }
}

/// Comparisons and periodic functions do without the offset's large part.
std::optional<Expr> without_large_offset(Op op, Line a, Line b, Expr time) {
  const auto with_offset = [&](long double offset) {
    return Rebased({a.slope, offset}, time).value;
  };
  if (op >= Op::less && op <= Op::not_equal) {
    return compute(op, Rebased({a.slope - b.slope, a.offset - b.offset}, time).value, 0);
  }
  if (op == Op::sin || op == Op::cos || op == Op::tan) {
    return compute(op, with_offset(std::atan2(std::sin(a.offset), std::cos(a.offset))));
  }
  if (op == Op::mod && b.slope == 0) {
    return compute(op, with_offset(std::fmod(a.offset, b.offset)), static_cast<double>(b.offset));
  }
  return std::nullopt;
}

}  // namespace

// From twice its length away, subtracting the origin from any time of the interval is exact.
TimeAxis::TimeAxis(Range interval)
    : origin(std::abs(interval.low) > 2 * std::abs(interval.high - interval.low) ? interval.low
                                                                                 : 0),
      direction(interval.high < interval.low ? -1 : 1) {}

std::string TimeAxis::text(double inner_time, int digits) const {
  if (origin == 0) {
    return fmt::format("{:.{}g}", outer(inner_time), digits);
  }
  const double lost = inner_time == 0 ? 15 : std::ceil(std::log10(std::abs(origin / inner_time)));
  return fmt::format("{:.{}g}", outer(inner_time),
                     std::clamp(digits + static_cast<int>(lost), digits, 16));
}

Exprs TimeAxis::rebased(const Exprs& roots) const {
  Graph* graph = graph_of(roots);
  if (graph == nullptr || (origin == 0 && direction == 1)) {
    return roots;
  }
  const Expr time = graph->input(0);
  const auto on_node = [&](Id id, const GraphNode& node, const std::vector<Rebased>& x) {
    if (!is_primitive(node.op)) {
      return id == time.id() ? Rebased({direction, origin}, time) : Rebased(graph->expr(id));
    }
    if (x[0].line && x[1].line) {
      if (const std::optional<Line> line = line_of(node.op, *x[0].line, *x[1].line)) {
        return Rebased(*line, time);
      }
      if (const auto reduced = without_large_offset(node.op, *x[0].line, *x[1].line, time)) {
        return Rebased(*reduced);
      }
    }
    return Rebased(compute(node.op, x[0].value, x[1].value, x[2].value));
  };
  const auto on_call = [&](Id, const Call& call, const std::vector<Rebased>& x) {
    return mapped(call_anew(*graph, call.routine, mapped(x, std::mem_fn(&Rebased::value))),
                  [](Expr result) { return Rebased(result); });
  };
  return mapped(fold<Rebased>(roots, on_node, on_call), std::mem_fn(&Rebased::value));
}

}  // namespace dagnet
