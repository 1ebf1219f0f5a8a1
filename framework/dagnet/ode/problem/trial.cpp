#include <algorithm>
#include <array>

#include <dagnet/base/random.hpp>
#include <dagnet/ode/problem/trial.hpp>

namespace dagnet {
namespace {

Problem make_trial_problem(bool second_order, bool uses_time) {
  ProblemText text{
      .name = "a test equation",
      .state = {"x", "y", "z"},
      .let = {{"s", uses_time ? "t" : "0.4"}},
      .rhs = {"sin(y + s) - x * z / 2", "cos(x - z) - y * sin(s + x)", "x * y - sin(z - s / 2)"},
      .initial = {"0.7", "-0.6", "0.9"},
      .interval = {0.3, 2.3}};
  if (second_order) {
    text.rhs.insert(text.rhs.begin(), {"u", "v", "w"});
    text.state.insert(text.state.end(), {"u", "v", "w"});
    text.initial.insert(text.initial.end(), {"-0.5", "0.8", "0.4"});
  }
  return {text, Registry()};
}

}  // namespace

const Problem& trial_problem(bool second_order, bool uses_time) {
  static const std::array problems{make_trial_problem(false, false),
                                   make_trial_problem(false, true), make_trial_problem(true, false),
                                   make_trial_problem(true, true)};
  return problems[(second_order ? 2U : 0U) + (uses_time ? 1U : 0U)];
}

std::vector<TrialPoint> trial_points(const Problem& problem, std::size_t count) {
  const Matrix members = problem.draw_members(count, 0, "check");
  const auto [begin, end] = problem.interval;
  Random random(0, "step");
  std::vector<TrialPoint> points;
  for (std::size_t trial = 0; trial < 4 * count && points.size() < count; ++trial) {
    const std::span<const double> member = members.row(trial % members.rows);
    TrialPoint point{random.uniform(begin, (begin + end) / 2), problem.initial(member),
                     Vector(member.begin(), member.end())};
    point.size = largest(point.state) > 0 ? largest(point.state) : 1;
    for (double& x : point.state) {
      x += random.uniform(-0.3, 0.3) * (x == 0 ? point.size : x);
    }
    const Vector slopes = problem.slopes(point.t, point.state, member);
    point.time_scale = std::min(point.size / largest(slopes), (end - begin) / 2);
    if (all_finite(slopes)) {
      points.push_back(std::move(point));
    }
  }
  return points;
}

}  // namespace dagnet
