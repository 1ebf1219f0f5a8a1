#include <cmath>

#include <dagnet/ode/integrate/work_precision.hpp>
#include <dagnet/ode/judge/analysis.hpp>

#include "support.hpp"

namespace dagnet {
namespace {

TEST_CASE("The gradient through the controller matches finite differences", "[ode]") {
  const auto spec = shipped_spec(
      "pair_kepler", {"method.stages=6", "problem=forced_oscillator", "data.rollouts.count=3",
                      "method.start=dp5", "train.iterations=3", "evaluate.count=2"});
  Session session;
  Run run(*spec, session);
  const Outcome outcome = run.train();
  const Method& pair = present(outcome.method).method;
  CHECK(find_order(pair).order == 4);
  CHECK(estimate_order(pair) == 3);

  const Task task = run.first_task();
  const Vector& weights = outcome.winner().weights;
  Vector slopes(weights.size());
  task.objective->gradient(weights, slopes);
  for (std::size_t i = 0; i < weights.size(); i += 3) {
    const auto loss = [&](const Vector& x) { return task.objective->loss(x); };
    CHECK(slopes[i] == about(slope_of(loss, weights, i, 1e-9), 1e-3, 1e-4 * largest(slopes)));
  }
}

TEST_CASE("Work is read off a curve where the digits are there to stay", "[ode]") {
  const auto curve_of = [](const Vector& digits) {
    Curve curve;
    for (const double each : digits) {
      const auto rung = static_cast<double>(curve.size());
      curve.push_back({"m",
                       100 * std::pow(4, rung),
                       std::pow(0.1, rung + 3),
                       {each},
                       {100 * std::pow(4, rung)}});
    }
    return curve;
  };
  CHECK(work_for(curve_of({2, 4, 6}), 3) == about(200));
  CHECK(digits_for(curve_of({2, 4, 6}), 800) == about(5));
  CHECK(work_for(curve_of({3.2, 2, 4}), 3) == about(800));
  CHECK(work_for(curve_of({2, 4, 6}), 7) == infinity);
  CHECK(falls_steadily(curve_of({2, 4, 6})));
  CHECK_FALSE(falls_steadily(curve_of({3.2, 2, 4})));
}

}  // namespace
}  // namespace dagnet
