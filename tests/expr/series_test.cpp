#include <cmath>

#include <dagnet/expr/series.hpp>

#include "support.hpp"

namespace dagnet {

TEST_CASE("Taylor series are those of the tables", "[expr]") {
  Graph graph;
  const Expr x = graph.input(0);
  TaylorSeries series({compute(Op::tan, x), compute(Op::log, 1 + x), compute(Op::pow, 1 + x, 0.3),
                       1 / (1 - x), compute(Op::asin, x), compute(Op::exp, compute(Op::sin, x))});
  const std::vector<Vector> powers{{0, 0, 1, 1, 0, 1},
                                   {1, 1, 0.3, 1, 1, 1},
                                   {0, -0.5, -0.105, 1, 0, 0.5},
                                   {1.0 / 3, 1.0 / 3, 0.0595, 1, 1.0 / 6, 0},
                                   {0, -0.25, -0.0401625, 1, 0, -0.125},
                                   {2.0 / 15, 0.2, 0.02972025, 1, 0.075, -1.0 / 15}};
  for (std::size_t power = 0; power < powers.size(); ++power) {
    const Vector found = series.next(Vector{power == 1 ? 1.0 : 0.0});
    for (std::size_t i = 0; i < found.size(); ++i) {
      CHECK(found[i] == about(powers[power][i]));
    }
  }
}

TEST_CASE("The series of every primitive ends, and sums to its value", "[expr]") {
  for (const Primitive& rule : primitives()) {
    Graph graph;
    const Expr x = graph.input(0);
    const Expr y = compute(rule.op, shift_into_domain(rule.op) + 0.4 + x, 0.7 - x * x, 2 * x);
    TaylorSeries series({y});
    double sum = 0;
    for (int power = 0; power < 12; ++power) {
      sum += series.next(Vector{power == 1 ? 0.02 : 0.0})[0];
    }
    INFO(rule.name);
    CHECK(sum == about(rule.value(shift_into_domain(rule.op) + 0.42, 0.7 - 0.0004, 0.04)));
  }
}

}  // namespace dagnet
