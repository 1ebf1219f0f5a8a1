#include <algorithm>
#include <cmath>

#include <dagnet/base/random.hpp>
#include <dagnet/ode/integrate/accuracy.hpp>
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

RolloutSchedule::RolloutSchedule(const TrueSolutions& truth, const Driver& driver,
                                 std::vector<std::size_t> lengths, const Stepping& spread)
    : steps(std::move(lengths)),
      targets(steps.size(), samples * truth.problem().size()),
      counted(steps.size(), samples),
      units(steps.size(), truth.problem().size()) {
  const Problem& problem = truth.problem();
  std::ranges::sort(steps, std::greater());
  const std::vector<Stepping> steppings =
      mapped(steps, [&](std::size_t count) { return spread.with_steps(count); });
  steps = mapped(steppings, std::mem_fn(&Stepping::steps));
  std::vector<Integration> all;
  std::vector<std::size_t> chosen;
  for (std::size_t lane = 0; lane < steps.size(); ++lane) {
    if (lane % lanes == 0) {
      chosen = sampled_steps(steps[lane], lane / lanes);
      for (std::size_t sample = 0; sample < chosen.size(); ++sample) {
        stops.push_back({chosen[sample], lane / lanes, sample});
      }
    }
    const std::size_t member = members.emplace_back(lane % truth.members().rows);
    all.push_back(integration_of(truth, member, problem.interval.low, steppings[lane]));

    Vector times;
    for (std::size_t sample = 0;
         sample < chosen.size() && (sample == 0 || chosen[sample - 1] < steps[lane]); ++sample) {
      times.push_back(all.back().time_after(chosen[sample]));
      counted(lane, sample) = 1;
    }
    Vector states(times.size() * problem.size());
    truth.sample(member, times, states);
    targets.set_sample(lane, states);
    units.set_sample(lane, truth.units(member));
  }
  initial = driver.prepare(std::move(all));
  std::ranges::stable_sort(stops, {}, &Stop::step);
}

}  // namespace dagnet
