#include <array>
#include <optional>

#include <dagnet/export/printer/stage_times.hpp>
#include <dagnet/ode/method/tableau.hpp>

namespace dagnet {
namespace {

/// of_t * t + of_h * h
struct TimeSum {
  double of_t = 0;
  double of_h = 0;
};

using TimeSums = std::map<Id, TimeSum>;

std::optional<TimeSum> time_sum_at(const Graph& graph, Id id, const TimeSums& known) {
  const Op op = graph.node(id).op;
  const std::array<Id, 3>& operands = graph.node(id).operands;
  if (op == Op::input && operands[0] < 2) {
    return operands[0] == 0 ? TimeSum{1, 0} : TimeSum{0, 1};
  }
  const auto is_sum = [&](std::size_t i) { return known.contains(operands[i]); };
  const auto is_number = [&](std::size_t i) { return graph.node(operands[i]).op == Op::constant; };
  const auto scaled = [&](std::size_t i, double factor) {
    return TimeSum{factor * known.at(operands[i]).of_t, factor * known.at(operands[i]).of_h};
  };
  if (op == Op::neg && is_sum(0)) {
    return scaled(0, -1);
  }
  if ((op == Op::add || op == Op::sub) && is_sum(0) && is_sum(1)) {
    const TimeSum first = scaled(0, 1);
    const TimeSum second = scaled(1, op == Op::add ? 1 : -1);
    return TimeSum{first.of_t + second.of_t, first.of_h + second.of_h};
  }
  if (op == Op::mul && is_number(0) && is_sum(1)) {
    return scaled(1, graph.constant_at(operands[0]));
  }
  if ((op == Op::mul || op == Op::div) && is_sum(0) && is_number(1)) {
    const double number = graph.constant_at(operands[1]);
    return scaled(0, op == Op::mul ? number : 1 / number);
  }
  return std::nullopt;
}

}  // namespace

std::map<Id, double> stage_times(const Step& step) {
  Exprs roots = chained(step.next(), step.estimate());
  append(roots, mapped(step.calls(), [](const Step::Evaluation& e) { return e.time; }));
  TimeSums sums;
  std::map<Id, double> times;
  for (const Id id : step.graph().reachable(roots)) {
    if (const std::optional<TimeSum> sum = time_sum_at(step.graph(), id, sums)) {
      sums[id] = *sum;
      if (sum->of_t == 1) {
        times[id] = exact_at_end(sum->of_h);
      }
    }
  }
  return times;
}

}  // namespace dagnet
