#include <algorithm>
#include <cmath>

#include <dagnet/base/random.hpp>
#include <dagnet/ode/objective/rollout_schedule.hpp>

namespace dagnet {
namespace {

/// One step from each of equal stretches, and the last. They are drawn at random, since even
/// spacing could keep time with a periodic solution.
std::vector<std::size_t> sampled_steps(std::size_t steps, std::size_t group) {
  const std::size_t count = std::min(steps, RolloutSchedule::samples);
  Random random(0, "sampled steps", group);
  std::vector<std::size_t> chosen;
  for (std::size_t i = 0; i + 1 < count; ++i) {
    const std::size_t first = steps * i / count;
    chosen.push_back(first + 1 + random.below(steps * (i + 1) / count - first));
  }
  chosen.push_back(steps);
  return chosen;
}

}  // namespace

RolloutSchedule::RolloutSchedule(const Truth& truth, Vector budgets, std::size_t stages)
    : beginnings(budgets.size(), truth.problem().size() + 2 + truth.members().columns),
      targets(budgets.size(), samples * truth.problem().size()),
      counted(budgets.size(), samples) {
  const Problem& problem = truth.problem();
  std::ranges::sort(budgets, std::greater());
  std::vector<std::size_t> chosen;
  for (std::size_t lane = 0; lane < budgets.size(); ++lane) {
    const std::size_t steps =
        std::max<std::size_t>(1, static_cast<std::size_t>(std::llround(budgets[lane])) / stages);
    if (lane % lanes == 0) {
      chosen = sampled_steps(steps, lane / lanes);
      for (std::size_t sample = 0; sample < chosen.size(); ++sample) {
        stops.push_back({chosen[sample], lane / lanes, sample});
      }
    }
    const std::size_t member = members.emplace_back(lane % truth.members().rows);
    const std::span<const double> parameters = truth.members().row(member);
    const double h = (truth.end() - problem.interval.low) / static_cast<double>(steps);
    Vector row = problem.initial(parameters);
    row.insert(row.end(), {static_cast<double>(steps), h});
    row.insert(row.end(), parameters.begin(), parameters.end());
    beginnings.set_sample(lane, row);

    Vector times;
    for (std::size_t sample = 0;
         sample < chosen.size() && (sample == 0 || chosen[sample - 1] < steps); ++sample) {
      times.push_back(problem.interval.low +
                      static_cast<double>(std::min(chosen[sample], steps)) * h);
      counted(lane, sample) = 1;
    }
    Vector states(times.size() * problem.size());
    truth.sample(member, times, states);
    targets.set_sample(lane, states);
  }
  beginnings.pad();
  std::ranges::stable_sort(stops, {}, &Stop::step);
}

}  // namespace dagnet
