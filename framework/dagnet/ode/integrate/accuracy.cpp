#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <memory>
#include <numeric>
#include <span>
#include <vector>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/ode/integrate/accuracy.hpp>
#include <dagnet/ode/program/dense_output.hpp>

namespace dagnet {
namespace {

double geometric_mean(const Vector& counts) {
  const double logs =
      std::accumulate(counts.begin(), counts.end(), 0.0,
                      [](double total, double count) { return total + std::log(count); });
  return counts.size() == 1 ? counts[0] : std::exp(logs / static_cast<double>(counts.size()));
}

/// The row of the lanes from `first` on.
Accuracy row_of_lanes(const std::vector<Ending>& endings, std::size_t first, const Vector& errors,
                      double tolerance, const TrueSolutions& truth) {
  const std::size_t members = truth.members().rows;
  Accuracy accuracy{.method = {}, .tolerance = tolerance};

  for (std::size_t lane = first; lane < first + members; ++lane) {
    accuracy.add_error(endings[lane].has_arrived() ? errors[lane] : infinity, truth);
    accuracy.member_evaluations.push_back(static_cast<double>(endings[lane].evaluations));
  }
  accuracy.evaluations = geometric_mean(accuracy.member_evaluations);
  return accuracy;
}

/// Integrates all members at these tolerances side by side, and appends their rows in turn. False
/// after one that took `enough` evaluations.
bool measure_at(std::span<const double> tolerances, const Driver& driver,
                const TrueSolutions& truth, double begin, double enough,
                std::vector<Accuracy>& rows) {
  const auto most =
      static_cast<std::size_t>(std::min(30 * enough, double{limits::adaptive_evaluations}));
  const std::size_t members = truth.members().rows;
  std::vector<Integration> all;
  for (const double tolerance : tolerances) {
    for (std::size_t member = 0; member < members; ++member) {
      all.emplace_back(integration_of(truth, member, begin, {0, tolerance})).most_evaluations =
          most;
    }
  }
  const InitialConditions initial = driver.prepare(std::move(all));
  Ensemble ensemble(driver, initial, {.groups = initial.slots.groups()});
  Vector errors(initial.integrations.size());
  std::size_t ended = 0;  // The integrations before this one.
  bool goes_on = true;
  const auto add_rows = [&] {
    while (goes_on && ended < errors.size() &&
           ensemble.endings()[ended].how != Termination::running) {
      if (++ended % members == 0) {
        rows.push_back(row_of_lanes(ensemble.endings(), ended - members, errors,
                                    tolerances[ended / members - 1], truth));
        goes_on = rows.back().evaluations < enough;
      }
    }
    return goes_on;
  };
  ensemble.run({[&](const Ensemble& now) {
    note_errors(now, truth, 0, errors);
    return add_rows() ? 1 : Ensemble::pause;
  }});
  return add_rows();
}

}  // namespace

double Accuracy::digits() const {
  return std::accumulate(member_digits.begin(), member_digits.end(), 0.0) /
         static_cast<double>(member_digits.size());
}

double Accuracy::worst_digits() const {
  return std::ranges::min(member_digits);
}

void Accuracy::add_error(double error, const TrueSolutions& truth) {
  const double floor = truth.uncertainty(member_digits.size());
  at_truth_limit = at_truth_limit || error < floor;
  member_digits.push_back(std::isfinite(error) ? -std::log10(std::max(error, floor)) : -infinity);
}

std::vector<Accuracy> member_by_member(
    const TrueSolutions& truth,
    const std::function<std::vector<Accuracy>(const TrueSolutions&)>& measure) {
  std::vector<std::vector<Accuracy>> each(truth.members().rows);
  parallel_for(each.size(),
               [&](std::size_t member) { each[member] = measure(truth.only(member)); });
  std::vector<Accuracy> rows = each.front();
  for (Accuracy& row : rows) {
    for (const std::vector<Accuracy>& own : std::span(each).subspan(1)) {
      const auto same = std::ranges::find_if(own, [&](const Accuracy& other) {
        return other.method == row.method &&
               (row.tolerance > 0 ? other.tolerance == row.tolerance
                                  : other.evaluations == row.evaluations);
      });
      if (same != own.end()) {
        append(row.member_digits, same->member_digits);
        append(row.member_evaluations, same->member_evaluations);
        row.at_truth_limit = row.at_truth_limit || same->at_truth_limit;
      }
    }
    row.evaluations = row.tolerance > 0 ? geometric_mean(row.member_evaluations) : row.evaluations;
  }
  std::erase_if(rows, [&](const Accuracy& row) { return row.member_digits.size() < each.size(); });
  return rows;
}

Integration integration_of(const TrueSolutions& truth, std::size_t member, double begin,
                           const Stepping& stepping) {
  return {truth.members().row(member),
          {begin, truth.end()},
          stepping,
          truth.state_from(member, begin),
          stepping.steps > 0 ? Vector() : truth.breaks(member).for_tolerance(stepping.tolerance)};
}

const Problem& flow_of(const TrueSolutions& truth, bool is_scheduled) {
  return is_scheduled && truth.system() != nullptr ? truth.system()->flow() : truth.problem();
}

SolveProgram fixed_program(const TrueSolutions& truth, const Step& step, bool is_scheduled) {
  return is_scheduled ? with_schedule(flow_of(truth, true), step, truth.system())
                      : with_equal_steps(truth.problem(), step);
}

Driver controlled_driver(const TrueSolutions& truth, const Method& pair, const Backend& backend,
                         bool has_dense_output) {
  const HybridSystem* system = truth.system();
  const Problem& flow = system != nullptr ? system->flow() : truth.problem();
  SolveProgram program = with_control(flow, pair, system, backend);
  if (has_dense_output) {
    pair.is_bdf ? add_samples(program) : add_dense_output(program);
  }
  return {flow, std::move(program), backend};
}

void note_errors(const Ensemble& ensemble, const TrueSolutions& truth, std::size_t first,
                 Vector& errors) {
  thread_local Vector state;
  state.resize(truth.problem().size());
  for (std::size_t lane = 0; lane < ensemble.size(); ++lane) {
    if (ensemble.has_moved(lane)) {
      ensemble.read_state(lane, state);
      const std::size_t member = (first + ensemble.index(lane)) % truth.members().rows;
      double& error = errors[ensemble.index(lane)];
      error = std::max(error, truth.error_of(member, ensemble.time(lane), state));
    }
  }
}

std::vector<Accuracy> measure_adaptive(const TrueSolutions& truth, double begin,
                                       const std::vector<Method>& pairs, const Vector& tolerances,
                                       const Backend& backend, double enough) {
  if (!truth.is_kept()) {
    return member_by_member(truth, [&](const TrueSolutions& one) {
      return measure_adaptive(one, begin, pairs, tolerances, backend, enough);
    });
  }
  // Few members leave lanes for more tolerances. The tightest take longest, and go together.
  const std::size_t together =
      truth.problem().is_field() ? 1 : std::max<std::size_t>(lanes / truth.members().rows, 1);
  std::vector<std::vector<Accuracy>> curves(pairs.size());
  parallel_for(pairs.size(), [&](std::size_t i) {
    const Driver driver = controlled_driver(truth, pairs[i], backend);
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
