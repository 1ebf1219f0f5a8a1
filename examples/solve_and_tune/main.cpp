// Compiles a solver once and calls it often. Then tunes a method for the equation, and uses that.
#include <iostream>
#include <vector>

#include <dagnet/ode.hpp>

namespace ode = dagnet::ode;

constexpr const char* spring = R"(
state: [x, v]
parameters: {w: {uniform: [1, 2]}}
rhs: {x: v, v: -w^2 * x}
initial: {x: 1, v: 0}
interval: [0, 4]
)";

int main(int argc, char** argv) try {
  const ode::Problem problem = ode::Problem::parse(spring);
  std::cout.precision(10);

  // One member a call, at three times. The method is chosen for the tolerance.
  const ode::Solver solver(problem, ode::SolveOptions().at({1, 2.5, 4}).rtol(1e-9));
  for (const double w : {1.0, 1.5, 2.0}) {
    const ode::Solution solution = solver({w});
    for (std::size_t time = 0; time < solution.times().size(); ++time) {
      std::cout << "solved: w = " << w << ", t = " << solution.times()[time]
                << ", x = " << solution(0, time, 0) << '\n';
    }
  }

  // The run stays in its folder, so the next start of this program does not tune again.
  const char* folder = argc > 1 ? argv[1] : "spring_run";
  const ode::Problem tuned = ode::tune(problem, 5, folder, {"target.effort=quick"});

  // Many members in one call, at the end of the interval.
  const std::vector<double> members{1.2, 1.4, 1.6, 1.8};
  const ode::Solution ends = ode::solve(tuned, members);
  for (std::size_t member = 0; member < ends.members(); ++member) {
    if (!ends.ok(member)) {
      std::cerr << "w = " << members[member] << " failed: " << ends.status(member) << '\n';
      return 1;
    }
    std::cout << "tuned: w = " << members[member] << ", t = " << ends.times()[0]
              << ", x = " << ends(member, 0, 0) << '\n';
  }
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
