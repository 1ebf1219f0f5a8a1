#include <algorithm>
#include <cmath>
#include <numeric>
#include <queue>

#include <dagnet/ode/integrate/step_schedule.hpp>

namespace dagnet {

std::shared_ptr<const StepSchedule> StepSchedule::resized(std::size_t count, Vector weights) const {
  weights.resize(steps(), 1);
  Vector sums{0};
  std::partial_sum(weights.begin(), weights.end(), std::back_inserter(sums));
  Vector ends{0};
  for (const double t : breaks) {
    ends.push_back(
        sums[static_cast<std::size_t>(std::ranges::lower_bound(times, t) - times.begin())]);
  }
  // Each further step goes to the stretch whose steps have the most weight.
  std::vector<std::size_t> counts(breaks.size(), 1);
  std::priority_queue<std::pair<double, std::size_t>> heaviest;
  for (std::size_t k = 0; k < counts.size(); ++k) {
    heaviest.emplace(ends[k + 1] - ends[k], k);
  }
  for (std::size_t given = counts.size(); given < count; ++given) {
    const std::size_t k = heaviest.top().second;
    heaviest.pop();
    heaviest.emplace((ends[k + 1] - ends[k]) / static_cast<double>(++counts[k]), k);
  }
  StepSchedule found{{times[0]}, breaks};
  for (std::size_t k = 0; k < counts.size(); ++k) {
    for (std::size_t step = 1; step < counts[k]; ++step) {
      const double sum = std::lerp(ends[k], ends[k + 1],
                                   static_cast<double>(step) / static_cast<double>(counts[k]));
      const auto i =
          static_cast<std::size_t>(std::ranges::upper_bound(sums, sum) - sums.begin()) - 1;
      found.times.push_back(std::lerp(times[i], times[i + 1], (sum - sums[i]) / weights[i]));
    }
    found.times.push_back(breaks[k]);
  }
  return std::make_shared<const StepSchedule>(std::move(found));
}

}  // namespace dagnet
