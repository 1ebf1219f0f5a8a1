#include <cmath>

#include <dagnet/ode.hpp>

#include "support.hpp"

TEST_CASE("a solution has its summaries, its firings and where it stopped", "[ode]") {
  namespace ode = dagnet::ode;
  const ode::Problem problem = ode::Problem::parse(R"(
state: [A]
parameters: {k: {lognormal: [0.5, 0.2]}}
rhs: [-k * A]
initial: [0]
interval: [0, 30]
doses: [{to: A, amount: 8, every: 1, count: 2}]
events:
  high: {when: A > 9}
  low: {when: A < 1, stop: true}
summaries: {area: {integral: A}, peak: {max: A}}
)");
  const std::vector<double> rates{0.5, 0.25};
  const ode::Solution solution =
      ode::solve(problem, rates, ode::SolveOptions().at({0.5, 30}).check(false));
  for (std::size_t member = 0; member < rates.size(); ++member) {
    const double k = rates[member];
    const double peak = 8 * (1 + std::exp(-k));
    CHECK(solution.ok(member));
    CHECK(solution.status(member) == "stopped");
    CHECK(solution(member, 0, 0) == Approx(8 * std::exp(-k / 2)));
    CHECK(std::isnan(solution(member, 1, 0)));
    CHECK(solution.summary(member, "peak") == Approx(peak));
    CHECK(solution.summary(member, "area") == Approx(15 / k));
    CHECK(solution.last_row(member).at(0) == Approx(1 + std::log(peak) / k));
    REQUIRE(solution.firings(member, "high").size() == 1);
    CHECK(solution.firings(member, "high")[0][0] == 1);
  }
  CHECK_THROWS_AS(solution.summary(0, "trough"), dagnet::InputError);
}

TEST_CASE("the installed interface gives sensitivities and steady states") {
  namespace ode = dagnet::ode;
  const ode::Problem problem = ode::Problem::parse(
      "{state: [y], parameters: {k: 2}, rhs: [1 - k * y], initial: [0], interval: [0, 1], "
      "outputs: {twice: 2 * y}}");
  const ode::SolveOptions options = ode::SolveOptions().sensitivities({"k", "y"}).rtol(1e-9);
  const ode::Solution at_end = ode::solve(problem, {}, options);
  CHECK(at_end.row(0, 0).size() == 2);
  CHECK(at_end(0, 0, 1) == Approx(1 - std::exp(-2)));
  CHECK(at_end.sensitivity(0, 0, "twice", "y") == Approx(2 * std::exp(-2)));
  const ode::Solution steady = ode::solve(problem, {}, options.steady());
  CHECK(steady(0, 0, 0) == Approx(0.5));
  CHECK(steady.sensitivity(0, 0, "y", "k") == Approx(-0.25));
  CHECK_THROWS_AS(steady.sensitivity(0, 0, "y", "t"), dagnet::InputError);
}
