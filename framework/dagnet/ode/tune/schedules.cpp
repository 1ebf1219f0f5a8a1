#include <cmath>
#include <numeric>

#include <dagnet/ode/tune/schedules.hpp>

namespace dagnet {
namespace {

Vector rising(Vector times) {
  std::ranges::sort(times);
  times.erase(std::unique(times.begin(), times.end()), times.end());
  return times;
}

/// None unless they are the same for all members.
std::optional<Vector> common_breaks(const TrueSolutions& truth) {
  constexpr double most_doses = 2000;
  const Problem& flow = flow_of(truth, true);
  const HybridSystem* system = truth.system();
  if (flow.is_field() || !truth.is_kept() || truth.problem().interval_varies() ||
      flow.switches.breaks_vary() ||
      (system != nullptr && !(system->events().events.empty() && system->comparisons().empty()))) {
    return std::nullopt;
  }
  const auto [begin, end] = flow.interval;
  Vector times = truth.breaks(0).jumps;
  for (const Dose& dose : system != nullptr ? system->events().doses : std::vector<Dose>()) {
    if (!std::ranges::all_of(Exprs{dose.first, dose.every, dose.count, dose.duration},
                             &Expr::is_number)) {
      return std::nullopt;
    }
    for (std::size_t k = 0; static_cast<double>(k) < dose.count.number(); ++k) {
      const double t =
          dose.first.number() + (k > 0 ? static_cast<double>(k) * dose.every.number() : 0);
      if (t >= end) {
        break;
      }
      if (static_cast<double>(k) > most_doses) {
        return std::nullopt;
      }
      append(times, std::array{t, t + dose.duration.number()});
    }
  }
  std::erase_if(times, [low = begin, high = end](double t) { return t <= low || t >= high; });
  return rising(chained(times, std::array{end}));
}

/// Of each member: the first time, and the end of each step.
std::vector<Vector> steps_taken(const TrueSolutions& truth, const Method& pair, double tolerance,
                                const Backend& backend) {
  const Driver driver = controlled_driver(truth, pair, backend);
  const double begin = truth.problem().interval.low;
  std::vector<Integration> all;
  while (all.size() < truth.members().rows) {
    all.push_back(integration_of(truth, all.size(), begin, {0, tolerance}));
  }
  std::vector<Vector> ends(all.size(), {begin});
  const InitialConditions initial = driver.prepare(std::move(all));
  Ensemble(driver, initial, {.groups = initial.slots.groups()}).run({[&](const Ensemble& now) {
    for (std::size_t lane = 0; lane < now.size(); ++lane) {
      now.time(lane) > ends[lane].back() ? ends[lane].push_back(now.time(lane)) : void();
    }
    return 1;
  }});
  return ends;
}

/// A step that a break has cut short says nothing, nor do those with which an explicit pair finds
/// its size.
Vector wanted_sizes(const Vector& ends, const Vector& breaks, bool is_implicit) {
  constexpr double most_growth = 1.5;
  Vector sizes(ends.size() - 1);
  for (std::size_t i = 0; i < sizes.size(); ++i) {
    const bool is_cut = i > 0 && std::ranges::binary_search(breaks, ends[i + 1]);
    sizes[i] = std::max(ends[i + 1] - ends[i], is_cut ? sizes[i - 1] : 0);
  }
  for (std::size_t i = std::min(sizes.size(), std::size_t{8}); !is_implicit && i-- > 1;) {
    sizes[i - 1] = std::max(sizes[i - 1], sizes[i] / most_growth);
  }
  return sizes;
}

/// Changes of the logarithms of the steps' weights: by their size, by their place behind a break,
/// and for each of some overlapping parts of the schedule.
std::vector<Vector> directions_for(const StepSchedule& schedule) {
  const auto& [times, breaks] = schedule;
  const std::size_t steps = schedule.steps();
  const std::size_t parts = std::clamp<std::size_t>(steps / 2, 2, 12);
  std::vector<Vector> all(3 + parts, Vector(steps));
  for (std::size_t i = 0, age = 0; i < steps; ++i, ++age) {
    age = std::ranges::binary_search(breaks, times[i]) ? 0 : age;
    all[0][i] = std::log(times[i + 1] - times[i]);
    all[1][i] = age == 0 ? 1 : 0;
    all[2][i] = 1 / std::sqrt(static_cast<double>(age + 1));
    for (std::size_t k = 0; k < parts; ++k) {
      const double place = static_cast<double>(i * (parts - 1)) /
                           static_cast<double>(std::max<std::size_t>(steps - 1, 1));
      all[3 + k][i] = std::max(0.0, 1 - std::abs(place - static_cast<double>(k)));
    }
  }
  const auto [least, most] = std::ranges::minmax(all[0]);
  all[0] = scaled(all[0], 1 / std::max(most - least, 1.0));
  return all;
}

/// Near the logarithm of the largest error, but smoother.
double loss_of(const Vector& digits) {
  const double worst = std::ranges::min(digits);
  double sum = 0;
  std::ranges::for_each(digits, [&](double own) { sum += std::pow(0.1, 3 * (own - worst)); });
  return std::isfinite(worst) ? std::log10(sum) / 3 - worst : 300;
}

}  // namespace

std::optional<Stepping> schedule_like(const TrueSolutions& truth, const Method& pair,
                                      double tolerance, const Backend& backend) {
  constexpr double most_disagreement = 1.6;
  constexpr double least_unevenness = 1.3;
  const std::optional<Vector> breaks = common_breaks(truth);
  if (!breaks) {
    return std::nullopt;
  }
  const std::vector<Vector> taken = steps_taken(truth, pair, tolerance, backend);
  const auto members = static_cast<double>(taken.size());
  StepSchedule cells{*breaks, *breaks};
  std::ranges::for_each(taken, [&](const Vector& ends) { append(cells.times, ends); });
  cells.times = rising(cells.times);
  // The members that need the shortest steps count the most.
  Vector densities(cells.steps());
  double mean_steps = 0;
  for (const Vector& ends : filtered(taken, [](const Vector& own) { return own.size() > 1; })) {
    const Vector sizes = wanted_sizes(ends, *breaks, pair.is_implicit());
    mean_steps += static_cast<double>(sizes.size()) / members;
    for (std::size_t cell = 0, i = 0; cell < densities.size(); ++cell) {
      i += i + 1 < sizes.size() && cells.times[cell] >= ends[i + 1] ? 1U : 0U;
      densities[cell] += std::pow(sizes[i], -4) / members;
    }
  }
  Vector weights(densities.size());
  for (std::size_t cell = 0; cell < weights.size(); ++cell) {
    densities[cell] = std::pow(densities[cell], 0.25);
    weights[cell] = densities[cell] * (cells.times[cell + 1] - cells.times[cell]);
  }
  const double steps = std::reduce(weights.begin(), weights.end());
  const bool is_uneven =
      largest(densities) * (breaks->back() - cells.times[0]) > least_unevenness * steps;
  if (!(steps < most_disagreement * mean_steps) || !(is_uneven || breaks->size() > 1)) {
    return std::nullopt;
  }
  const auto found = cells.resized(static_cast<std::size_t>(8 * steps), weights);
  return Stepping{found->steps(), 0, found};
}

Stepping trained_schedule(const TrueSolutions& truth, const Method& method, Stepping stepping,
                          const Vector& at, int rounds, const Backend& backend) {
  constexpr std::size_t most_looks = 64;
  Vector looks = at;
  for (std::size_t k = 0; at.empty() && stepping.steps > most_looks && k < most_looks; ++k) {
    const std::size_t i = (k + 1) * stepping.steps / most_looks - 1;
    looks.push_back(std::midpoint(stepping.schedule->times[i], stepping.schedule->times[i + 1]));
  }
  const auto moved = [&](const Vector& direction, double by) {
    const Vector weights = mapped(direction, [&](double x) { return std::exp(by * x); });
    return Stepping{stepping.steps, 0, stepping.schedule->resized(stepping.steps, weights)};
  };
  const auto losses_of = [&](const std::vector<Stepping>& all) {
    return mapped(digits_between_steps(truth, method, all, static_cast<double>(stepping.steps),
                                       backend, looks),
                  loss_of);
  };
  double stride = 0.3;
  for (int round = 0; round < rounds && stride > 0.02; ++round) {
    const std::vector<Vector> directions = directions_for(*stepping.schedule);
    std::vector<Stepping> tried{stepping};
    for (const Vector& direction : directions) {
      append(tried, std::array{moved(direction, stride), moved(direction, -stride)});
    }
    Vector losses = losses_of(tried);
    // Each direction counts by its gain, on the side where it has one.
    Vector downhill(stepping.steps);
    const double most_gain = losses[0] - std::ranges::min(losses);
    for (std::size_t k = 0; most_gain > 0 && k < directions.size(); ++k) {
      const double gain = losses[0] - std::min(losses[2 * k + 1], losses[2 * k + 2]);
      add_scaled(
          downhill,
          std::copysign(std::max(gain, 0.0) / most_gain, losses[2 * k + 2] - losses[2 * k + 1]),
          directions[k]);
    }
    const std::vector<Stepping> further = mapped(
        std::array{0.5, 1.0, 2.0, 3.5}, [&](double by) { return moved(downhill, by * stride); });
    append(tried, further);
    append(losses, losses_of(further));
    const auto best = static_cast<std::size_t>(std::ranges::min_element(losses) - losses.begin());
    stride /= losses[0] - losses[best] < 0.03 ? 2 : 1;
    stepping = tried[best];
  }
  return stepping;
}

}  // namespace dagnet
