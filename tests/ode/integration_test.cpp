#include <algorithm>
#include <cmath>
#include <numbers>
#include <string>

#include <dagnet/ode/integrate/accuracy.hpp>
#include <dagnet/ode/judge/analysis.hpp>
#include <dagnet/ode/objective/single_steps.hpp>
#include <dagnet/ode/solve/solver.hpp>
#include <dagnet/spec/problem/problem_section.hpp>

#include "support.hpp"

namespace dagnet {
namespace {

Problem scalar_problem(const std::string& rhs, const std::string& initial, double end) {
  return {
      {.name = "test", .state = {"y"}, .rhs = {rhs}, .initial = {initial}, .interval = {0, end}},
      builtin()};
}

Effort solve_fixed(const Problem& problem, std::span<const double> member, const Method& method,
                   std::size_t steps, const Backend& backend, const RowSink& sink) {
  return Solver(problem, method, {{steps}}, {}, backend).follow(member, sink);
}

Vector last_row(const Problem& problem, const Method& method, std::size_t steps) {
  Vector last;
  solve_fixed(problem, {}, method, steps, {},
              [&](auto row) { last.assign(row.begin(), row.end()); });
  return last;
}

TrueSolutions truth_of(const Problem& problem) {
  return {problem, problem.draw_members(4, 0, "test"), problem.interval.high, {}};
}

}  // namespace

TEST_CASE("Fixed steps use the stage times, and end exactly on the end", "[ode]") {
  const Method& rk4 = method_named("rk4");
  CHECK(last_row(scalar_problem("4 * t^3", "0", 1), rk4, 1)[1] == about(1));
  CHECK(last_row(scalar_problem("y", "1", 0.1), rk4, 10)[1] == about(1.1051709181, 1e-10));
  CHECK(last_row(scalar_problem("y", "1", 0.3), rk4, 3)[0] == 0.3);
  CHECK(last_row(scalar_problem("y", "1", 1), method_named("heun2"), 2)[1] == 169.0 / 64);
  CHECK(solve_fixed(scalar_problem("y", "1", 1), {}, rk4, 20, {}, [](auto) {}).evaluations == 80);
  CHECK(step_count(0.3, 0.1) == 3);
  CHECK(step_count(1, 0.1) == 10);
}

TEST_CASE("Halving the step shows each explicit Runge-Kutta method's order", "[ode]") {
  // y = exp(sin t) solves this, which is neither linear nor autonomous.
  const Problem problem = scalar_problem("y * cos(t) - y^2 + exp(2 * sin(t))", "1", 10);
  for (const Method& method : filtered(catalogue_for(false), [](const Method& one) {
         return !one.is_implicit() && !one.has_memory();
       })) {
    const auto error = [&](std::size_t steps) {
      double most = 0;
      solve_fixed(problem, {}, method, steps, {}, [&](auto row) {
        most = std::max(most, std::abs(row[1] - std::exp(std::sin(row[0]))));
      });
      return most;
    };
    // Optimised methods have so small a leading term that the next one shows as long as rounding
    // lets anything be measured. They may seem better than their order, but never worse. At order
    // 10, rounding ends the measurement before the steps are short enough to show all of it.
    const auto order = static_cast<double>(find_order(method).order);
    Vector observed;
    const double rounding = method.decimals > 0 ? 100 * std::pow(0.1, method.decimals)
                                                : 1e-13 * std::max(1.0, largest(method.weights));
    for (std::size_t steps = 30; steps < 1000 && error(2 * steps) > rounding;
         steps += 1 + steps / 20) {
      observed.push_back(std::log2(error(steps) / error(2 * steps)));
    }
    std::ranges::sort(observed);
    INFO(method.name);
    REQUIRE(observed.size() > 2);
    CHECK(observed[observed.size() / 2] > order - std::max(0.4, order / 15));
    CHECK(observed[observed.size() / 2] < order + (order < 5 ? 0.5 : order / 4));
  }
}

TEST_CASE("The last stage does not pass the end of the interval", "[ode]") {
  for (std::size_t steps = 90; steps < 100; ++steps) {
    CHECK(last_row(scalar_problem("sqrt(1 - t)", "0", 1), method_named("rk4"), steps)[1] ==
          about(2.0 / 3, 1e-3));
  }
}

TEST_CASE("The reference sees a short pulse, and works far from t = 0", "[ode]") {
  const auto at_end = [](const Problem& problem) {
    return TrueSolutions(problem, Matrix(1, 0), problem.interval.high, {})
        .at(0, problem.interval.high)[0];
  };
  CHECK(at_end(scalar_problem("exp(-((t - 53) / 0.05)^2)", "0", 100)) ==
        about(0.05 * std::sqrt(std::numbers::pi)));
  CHECK(at_end(scalar_problem("abs(t - 5.3) < 0.02", "1", 10)) == about(1.04));
  Problem late = scalar_problem("cos(t)", "0", 1);
  late.interval = {1e6, 1e6 + 10};
  CHECK(at_end(late) == about(std::sin(1e6 + 10) - std::sin(1e6), 0, 1e-8));
}

TEST_CASE("An integration that fails says where", "[ode]") {
  expect_error<Error>(
      [] { last_row(scalar_problem("-sqrt(y)", "1", 2), method_named("heun2"), 1); },
      {"stage 2", "step 1", "t = 0"});
  const auto adaptive = [](const char* method) {
    Solver(scalar_problem("y^2", "1", 2), method_named(method), {{0, 1e-9}}, {}, {})
        .follow({}, [](auto) {});
  };
  expect_error<Error>([&] { adaptive("dp5"); }, {"collapsed at t = "});
  expect_error([&] { adaptive("rk4"); }, {"no embedded row"});
}

TEST_CASE("The reference solution is within its own estimate of Kepler's", "[ode]") {
  const Problem problem = load_problem("kepler", builtin());
  const TrueSolutions truth = truth_of(problem);
  for (std::size_t member = 0; member < truth.members().rows; ++member) {
    const double e = truth.members()(member, 0);
    CHECK(truth.uncertainty(member) < 1e-11);
    for (const double t : {0.37, 20.0, 61.9}) {
      double anomaly = t;
      for (int iteration = 0; iteration < 100; ++iteration) {
        anomaly = t + e * std::sin(anomaly);
      }
      // The rounding of the initial state alone moves the orbit by about 1e-13.
      CHECK(truth.at(member, t)[0] ==
            about(std::cos(anomaly) - e, 0, truth.uncertainty(member) + 3e-13));
    }
  }
}

TEST_CASE("Methods that share lanes have the digits that each has alone", "[ode]") {
  const Problem problem = load_problem("forced_oscillator", builtin());
  const TrueSolutions truth = truth_of(problem);
  const std::vector<std::size_t> budgets{900, 700, 1350};
  std::vector<Method> methods = catalogue_for(false);
  std::erase_if(methods,
                [](const Method& method) { return method.cost() < 4 || method.cost() > 6; });
  const std::vector<Accuracy> together = measure_fixed(truth, 0, methods, budgets, {});
  for (std::size_t row = 0; row < together.size(); ++row) {
    double error = 0;
    const Method& method = methods[row / 3];
    solve_fixed(problem, truth.members().row(3), method, budgets[row % 3] / method.cost(), {},
                [&](auto at) {
                  Vector difference = truth.at(3, at[0]);
                  add_scaled(difference, -1, at.subspan(1));
                  error = std::max(error, largest(difference));
                });
    INFO(method.name);
    CHECK(together[row].member_digits[3] == about(-std::log10(error), 1e-6));
  }
}

TEST_CASE("No digits are claimed beyond the reference's", "[ode]") {
  const Problem problem = scalar_problem("2 * t", "0", 1);
  const Accuracy row = measure_fixed(truth_of(problem), 0, {method_named("rk4")}, {8}, {})[0];
  CHECK(row.digits() < 16);
  CHECK(row.at_truth_limit);
}

TEST_CASE("A problem that blows up or is stiff is told so", "[ode]") {
  expect_error<Error>([] { truth_of(scalar_problem("y^2", "1", 2)); }, {"blows up at t = 1"});
  expect_error<Error>(
      [] { truth_of(scalar_problem("-1e6 * (y - cos(t))", "0", 10)).require_explicit_chance(); },
      {"stiff", "rodas5p"});
}

}  // namespace dagnet
