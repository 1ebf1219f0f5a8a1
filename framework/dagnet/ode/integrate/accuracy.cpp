#include <algorithm>
#include <array>
#include <cmath>
#include <deque>
#include <limits>
#include <map>
#include <memory>
#include <numeric>
#include <span>
#include <vector>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/ode/integrate/accuracy.hpp>
#include <dagnet/ode/integrate/adaptive.hpp>
#include <dagnet/ode/integrate/fixed.hpp>
#include <dagnet/ode/method/order.hpp>

namespace dagnet {
namespace {

/// One member at one budget.
struct Integration {
  std::size_t member;
  std::size_t budget;  ///< Its place in the list.
  std::size_t steps;
};

/// Some integrations, by methods of equal cost. Those pass the same times, and share the truth's.
struct Voyage {
  std::span<const std::size_t> methods;
  std::vector<Integration> integrations = {};
};

/// The true states after the steps from `done` on: for each step a table like a fleet's.
void sample_stretch(const Truth& truth, const FixedDriver& driver, const Voyage& voyage,
                    std::size_t done, std::size_t count, Table& targets) {
  const std::size_t size = truth.problem().size();
  const std::size_t width = groups_for(voyage.integrations.size()) * lanes;
  Vector times(count);
  Vector states(count * size);
  for (std::size_t lane = 0; lane < voyage.integrations.size(); ++lane) {
    const auto [member, budget, steps] = voyage.integrations[lane];
    if (steps + count <= done) {
      continue;  // It has ended, and the stretch before left its last state everywhere.
    }
    const double h = driver.step_size(steps);
    const double first = driver.time_at(0, steps);
    for (std::size_t k = 0; k < count; ++k) {
      times[k] = done + k + 1 < steps ? first + static_cast<double>(done + k + 1) * h : truth.end();
    }
    truth.sample(member, times, states);
    double* cell = &targets(lane, 0);
    for (std::size_t k = 0; k < count; ++k, cell += width * size) {
      for (std::size_t c = 0; c < size; ++c) {
        cell[c * lanes] = states[k * size + c];
      }
    }
  }
}

/// errors = max(errors, |states - targets|), lane by lane. A NaN stays.
void track_errors(const double* states, const double* targets, std::size_t size, double* errors) {
  // Written out for each lane, so that it becomes vector code.
  std::array<double, lanes> most{};
  std::copy_n(errors, lanes, most.begin());
  for (std::size_t i = 0; i < size * lanes; i += lanes) {
#pragma GCC unroll 8
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      const double error = std::abs(states[i + lane] - targets[i + lane]);
      most[lane] = (error > most[lane] ? error : most[lane]) + 0 * error;
    }
  }
  std::ranges::copy(most, errors);
}

/// The largest errors, a row for each of the voyage's methods.
Matrix sail(const Voyage& voyage, const std::deque<FixedDriver>& drivers, const Truth& truth,
            double begin) {
  constexpr std::size_t stretch = 64;
  const std::size_t size = truth.problem().size();
  const std::size_t groups = groups_for(voyage.integrations.size());
  const auto all = mapped(voyage.integrations, [&](const Integration& one) {
    return FixedDriver::Lane{truth.members().row(one.member), truth.state_from(one.member, begin),
                             one.steps};
  });
  std::vector<FixedDriver::Run> runs = mapped(voyage.methods, [&](std::size_t method) {
    return drivers[method].launch(drivers[method].beginnings(all), {.groups = groups});
  });
  Table targets(stretch * groups * lanes, size);
  Matrix errors(runs.size(), groups * lanes);
  for (std::size_t done = 0; done < all.front().steps; done += stretch) {
    sample_stretch(truth, drivers[voyage.methods[0]], voyage, done, stretch, targets);
    for (std::size_t i = 0; i < runs.size(); ++i) {
      for (std::size_t k = 0; k < stretch; ++k) {
        for (std::size_t group = runs[i].advance_to(done + k + 1); group-- > 0;) {
          track_errors(runs[i].fleet().values(group), targets.from(k * groups + group).data, size,
                       &errors(i, group * lanes));
        }
      }
    }
  }
  return errors;
}

/// The row of the lanes from `first` on.
Accuracy row_of_lanes(const AdaptiveDriver::Run& run, std::size_t first, const Vector& errors,
                      double tolerance, const Truth& truth) {
  const std::size_t members = truth.members().rows;
  Accuracy accuracy{.method = {}, .tolerance = tolerance};
  double log_total = 0;
  for (std::size_t lane = first; lane < first + members; ++lane) {
    accuracy.add_error(
        run.status(lane) == AdaptiveDriver::Status::arrived ? errors[lane] : infinity, truth);
    accuracy.member_evaluations.push_back(static_cast<double>(run.evaluations(lane)));
    log_total += std::log(accuracy.member_evaluations.back());
  }
  accuracy.evaluations = members == 1 ? accuracy.member_evaluations[0]
                                      : std::exp(log_total / static_cast<double>(members));
  return accuracy;
}

/// Integrates all members at these tolerances side by side, and appends their rows in turn. False
/// after one that took `enough` evaluations.
bool measure_at(std::span<const double> tolerances, const AdaptiveDriver& driver,
                const Truth& truth, double begin, double enough, std::vector<Accuracy>& rows) {
  const auto most =
      static_cast<std::size_t>(std::min(30 * enough, double{limits::adaptive_evaluations}));
  const std::size_t members = truth.members().rows;
  std::vector<AdaptiveDriver::Lane> all;
  for (const double tolerance : tolerances) {
    for (std::size_t member = 0; member < members; ++member) {
      all.push_back({truth.members().row(member), truth.state_from(member, begin), tolerance});
    }
  }
  AdaptiveDriver::Run run =
      driver.launch(driver.beginnings(all), {.groups = groups_for(all.size())});
  Vector errors(all.size());
  Vector state(truth.problem().size());
  for (std::size_t lane = 0; lane < all.size(); ++lane) {
    while (run.status(lane) == AdaptiveDriver::Status::running && run.advance(most)) {
      for (const std::size_t moved : run.moved()) {
        truth.sample(moved % members, std::array{run.fleet()(moved, driver.time_column())}, state);
        for (std::size_t c = 0; c < state.size(); ++c) {
          const double error = std::abs(run.fleet()(moved, c) - state[c]);
          errors[moved] = std::isnan(error) ? infinity : std::max(errors[moved], error);
        }
      }
    }
    if ((lane + 1) % members == 0) {
      rows.push_back(row_of_lanes(run, lane + 1 - members, errors, all[lane].tolerance, truth));
      if (rows.back().evaluations >= enough) {
        return false;
      }
    }
  }
  return true;
}

}  // namespace

double Accuracy::digits() const {
  return std::accumulate(member_digits.begin(), member_digits.end(), 0.0) /
         static_cast<double>(member_digits.size());
}

double Accuracy::worst_digits() const {
  return std::ranges::min(member_digits);
}

void Accuracy::add_error(double error, const Truth& truth) {
  const double floor = truth.uncertainty(member_digits.size());
  at_truth_limit = at_truth_limit || error < floor;
  member_digits.push_back(std::isfinite(error) ? -std::log10(std::max(error, floor)) : -infinity);
}

std::vector<Accuracy> measure_fixed(const Truth& truth, double begin,
                                    const std::vector<Method>& methods,
                                    const std::vector<std::size_t>& budgets,
                                    const Backend& backend) {
  constexpr std::size_t most_lanes = most_interleaved * lanes;
  const std::size_t members = truth.members().rows;
  std::deque<FixedDriver> drivers;
  std::map<std::size_t, std::vector<std::size_t>> by_cost;
  for (const Method& method : methods) {
    by_cost[method.cost()].push_back(drivers.size());
    drivers.emplace_back(method.fixed, truth.problem(), Range{begin, truth.end()}, backend);
  }
  std::vector<std::size_t> falling(budgets.size());
  std::iota(falling.begin(), falling.end(), 0);
  std::ranges::stable_sort(falling, std::greater(), [&](std::size_t b) { return budgets[b]; });
  // With few lanes, the voyages would be too few and too long to share among threads.
  const std::size_t together = budgets.size() * members <= lanes ? 3 : methods.size();
  std::vector<Voyage> voyages;
  for (const auto& [cost, alike] : by_cost) {
    for (std::size_t first = 0; first < alike.size(); first += together) {
      for (std::size_t job = 0;
           job < budgets.size() * members && budgets[falling[job / members]] >= cost; ++job) {
        if (job % most_lanes == 0) {
          voyages.push_back(
              {std::span(alike).subspan(first, std::min(together, alike.size() - first))});
        }
        const std::size_t b = falling[job / members];
        voyages.back().integrations.push_back({job % members, b, budgets[b] / cost});
      }
    }
  }

  Matrix errors(methods.size() * budgets.size(), members);
  std::ranges::fill(errors.entries, infinity);  // Stands for a budget too small for one step.
  parallel_for(voyages.size(), [&](std::size_t v) {
    const Voyage& voyage = voyages[v];
    const Matrix found = sail(voyage, drivers, truth, begin);
    for (std::size_t i = 0; i < found.rows; ++i) {
      for (std::size_t lane = 0; lane < voyage.integrations.size(); ++lane) {
        const Integration& one = voyage.integrations[lane];
        errors(voyage.methods[i] * budgets.size() + one.budget, one.member) = found(i, lane);
      }
    }
  });

  std::vector<Accuracy> rows;
  for (std::size_t row = 0; row < errors.rows; ++row) {
    rows.push_back(
        {methods[row / budgets.size()].name, static_cast<double>(budgets[row % budgets.size()])});
    std::ranges::for_each(errors.row(row),
                          [&](double error) { rows.back().add_error(error, truth); });
  }
  return rows;
}

std::vector<Accuracy> measure_adaptive(const Truth& truth, double begin,
                                       const std::vector<Method>& pairs, const Vector& tolerances,
                                       const Backend& backend, double enough) {
  // Few members leave lanes for more tolerances. The tightest take longest, and go together.
  const std::size_t together = std::max<std::size_t>(lanes / truth.members().rows, 1);
  std::vector<std::vector<Accuracy>> curves(pairs.size());
  parallel_for(pairs.size(), [&](std::size_t i) {
    require_estimate(pairs[i]);
    const AdaptiveDriver driver(*pairs[i].adaptive, truth.problem(), {begin, truth.end()},
                                {estimate_order(pairs[i])}, AdaptiveDriver::Rejections::real,
                                backend);
    std::span<const double> left = tolerances;
    for (bool goes_on = true; goes_on && !left.empty();) {
      const std::size_t count = (left.size() - 1) % together + 1;
      goes_on = measure_at(left.first(count), driver, truth, begin, enough, curves[i]);
      left = left.subspan(count);
    }
    std::ranges::for_each(curves[i], [&](Accuracy& row) { row.method = pairs[i].name; });
  });
  std::vector<Accuracy> rows;
  for (std::vector<Accuracy>& curve : curves) {
    std::ranges::move(curve, std::back_inserter(rows));
  }
  return rows;
}

}  // namespace dagnet
