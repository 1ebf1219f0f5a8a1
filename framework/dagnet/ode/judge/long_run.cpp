#include <algorithm>
#include <cmath>
#include <deque>
#include <memory>

#include <dagnet/base/parallel.hpp>
#include <dagnet/ode/integrate/accuracy.hpp>
#include <dagnet/ode/judge/long_run.hpp>
#include <dagnet/ode/method/nystrom_tableau.hpp>
#include <dagnet/ode/train/study.hpp>

namespace dagnet {
namespace {

/// Of each member in each interval.
constexpr std::size_t most_samples = 256;

/// The evaluations of each member. One of a field counts once for each row of its components.
constexpr std::size_t most_long_run_work = 20'000'000;

/// A member's solution at some times: a row for each, with t and the state.
using PointRows = Matrix;

/// The largest error of each member so far, and the largest drift of each invariant.
class Record {
 public:
  Record(const TrueSolutions& truth, const SharedKernel& invariants)
      : errors(truth.members().rows),
        drifts(truth.problem().invariants.size()),
        truth_(truth),
        invariants_(invariants) {
    for (std::size_t member = 0; member < errors.size(); ++member) {
      const double t = truth.problem().interval.low;
      PointRows first(0, 1 + truth.problem().size());
      first.append_row(chained(Vector{t}, truth.state_from(member, t)));
      first_values.push_back(values_at(member, first));
    }
  }

  void add(std::size_t member, const PointRows& seen) {
    const auto raise = [](double& most, double x) {
      most = std::isnan(x) ? infinity : std::max(most, std::abs(x));
    };
    const Table values = values_at(member, seen);

    for (std::size_t i = 0; i < seen.rows; ++i) {
      raise(errors[member], truth_.error_of(member, seen(i, 0), seen.row(i).subspan(1)));
      for (std::size_t k = 0; k < drifts.size(); ++k) {
        raise(drifts[k], values(i, k) - first_values[member](0, k));
      }
    }
  }

  Accuracy accuracy() const {
    Accuracy found;
    std::ranges::for_each(errors, [&](double error) { found.add_error(error, truth_); });
    return found;
  }

  Vector errors;
  Vector drifts;
  std::vector<Table> first_values;

 private:
  Table values_at(std::size_t member, const PointRows& seen) const {
    Table values(seen.rows, drifts.size());
    if (!drifts.empty() && seen.rows > 0) {
      Table points(seen.rows, seen.columns + truth_.members().columns);
      for (std::size_t i = 0; i < seen.rows; ++i) {
        points.set_sample(i, seen.row(i));
        points.set_sample(i, truth_.members().row(member), seen.columns);
      }
      points.pad();
      invariants_.runner()->run(points.from(0), values.from(0), points.groups());
    }
    return values;
  }

  const TrueSolutions& truth_;
  const SharedKernel& invariants_;
};

std::vector<Integration> long_integrations(const TrueSolutions& truth, Range whole,
                                           const Stepping& stepping, std::size_t evaluations) {
  constexpr std::size_t leeway = 10;
  const Problem& problem = truth.problem();
  std::vector<Integration> all;
  for (std::size_t member = 0; member < truth.members().rows; ++member) {
    const std::span<const double> values = truth.members().row(member);
    const Breaks breaks = stepping.steps > 0 ? Breaks() : problem.switches.breaks(values, whole);
    all.push_back({values, whole, stepping, problem.initial(values),
                   breaks.for_tolerance(stepping.tolerance),
                   leeway * long_run_intervals * evaluations});
  }
  return all;
}

/// All members under one method, which are integrated interval by interval.
class LongIntegration {
 public:
  LongIntegration(const SteppedMethod& competitor, const TrueSolutions& truth, Range whole,
                  std::size_t evaluations, const Backend& backend)
      : problem_(truth.problem()),
        steps_(competitor.tolerance > 0
                   ? 0
                   : std::max<std::size_t>(evaluations / competitor.method.cost(), 1)),
        driver_(problem_,
                steps_ > 0 ? with_equal_steps(problem_, competitor.method.fixed)
                           : with_control(problem_, competitor.method),
                backend),
        initial_(driver_.prepare(long_integrations(
            truth, whole, {steps_ * long_run_intervals, competitor.tolerance}, evaluations))),
        ensemble_(driver_, initial_, {.groups = initial_.slots.groups()}),
        seen_(truth.members().rows, PointRows(0, 1 + problem_.size())),
        last_seen_(seen_.size(), -infinity) {}

  /// Through the next interval, which ends at this time.
  void go_on(double until, Record& record) {
    steps_ > 0 ? take_equal_steps() : take_controlled_steps(until);
    for (std::size_t member = 0; member < seen_.size(); ++member) {
      // With step-size control, a member may be ahead of the others.
      PointRows now(0, seen_[member].columns);
      PointRows later = now;
      for (std::size_t i = 0; i < seen_[member].rows; ++i) {
        (steps_ > 0 || seen_[member](i, 0) <= until ? now : later).append_row(seen_[member].row(i));
      }
      record.add(member, now);
      seen_[member] = std::move(later);
      const Ending& ending = ensemble_.endings()[member];
      if (!ensemble_.is_running(member) && !ending.has_arrived() && ending.t <= until) {
        record.errors[member] = infinity;
      }
    }
  }

 private:
  void sample(const Ensemble& now, std::size_t member) {
    row_[0] = last_seen_[member] = now.time(member);
    now.read_state(member, std::span(row_).subspan(1));
    seen_[member].append_row(row_);
  }

  void take_equal_steps() {
    const std::size_t count = std::min(steps_, most_samples);
    std::size_t i = 1;
    const auto look = [&](const Ensemble& now) {
      for (std::size_t member = 0; member < seen_.size(); ++member) {
        sample(now, member);
      }
      const std::size_t before = steps_ * i++ / count;
      return i > count ? Ensemble::pause : steps_ * i / count - before;
    };
    ensemble_.run({look, steps_ / count});
  }

  void take_controlled_steps(double until) {
    const double gap = (problem_.interval.high - problem_.interval.low) / most_samples;
    ensemble_.run({[&](const Ensemble& now) {
      bool is_behind = false;
      for (std::size_t member = 0; member < seen_.size(); ++member) {
        if (now.has_moved(member) && now.time(member) >= last_seen_[member] + gap) {
          sample(now, member);
        }
        is_behind = is_behind || (now.is_running(member) && now.time(member) <= until);
      }
      return is_behind ? 1 : Ensemble::pause;
    }});
  }

  const Problem& problem_;
  std::size_t steps_;  ///< In each interval, if they are equal. A start is too short to count.
  Driver driver_;
  InitialConditions initial_;
  Ensemble ensemble_;
  std::vector<PointRows> seen_;
  Vector last_seen_;
  Vector row_ = Vector(1 + problem_.size());
};

/// Of the interval that ends at this time.
void record_truth(const TrueSolutions& truth, double until, Record& record) {
  constexpr int count = 32;
  const Range interval = truth.problem().interval;
  for (std::size_t member = 0; member < record.errors.size(); ++member) {
    PointRows seen(0, 1 + truth.problem().size());
    for (int i = count - 1; i >= 0; --i) {
      const double t = until - (interval.high - interval.low) * i / count;
      seen.append_row(chained(Vector{t}, truth.at(member, t)));
    }
    record.add(member, seen);
  }
}

/// Adds the interval that has just been run to the tracks, and to those judged if it can be.
void note_interval(const std::deque<Record>& records, double solution_size, LongRun& run) {
  const std::vector<Accuracy> found = mapped(records, std::mem_fn(&Record::accuracy));
  for (std::size_t i = 0; i < run.tracks.size(); ++i) {
    run.tracks[i].digits.push_back(found[i].digits());
    for (std::size_t k = 0; k < run.invariants.size(); ++k) {
      run.tracks[i].drifts[k].push_back(records[i].drifts[k]);
    }
  }
  const Accuracy& best = *std::max_element(
      found.begin(), found.end() - 1,
      [](const Accuracy& a, const Accuracy& b) { return a.digits() < b.digits(); });
  // One method at the truth's limit is still ahead of the others. Two cannot be told apart.
  const bool is_tied =
      found.front().at_truth_limit &&
      std::any_of(found.begin() + 1, found.end() - 1, std::mem_fn(&Accuracy::at_truth_limit));
  if (best.digits() + std::log10(solution_size) >= 1) {
    run.ends_at_truth_limit = is_tied;
    run.judged = is_tied ? run.judged : run.followed();
  } else {
    run.ends_at_truth_limit = false;
  }
}

void note_true_drifts(const Record& own, const TrueSolutions& truth, LongRun& run) {
  run.true_drifts = own.drifts;
  for (std::size_t k = 0; k < run.invariants.size(); ++k) {
    double noise = 0;
    for (std::size_t member = 0; member < run.members; ++member) {
      noise = std::max({noise, 1e-8 * std::abs(own.first_values[member](0, k)),
                        std::min(1e3 * truth.uncertainty(member), 1e-8)});
    }
    if (!(own.drifts[k] <= noise)) {
      run.not_conserved.push_back(run.invariants[k]);
    }
  }
}

}  // namespace

std::optional<LongRunComparison> compare_long_run(const LongRun& run, Rivals rivals) {
  std::vector<const LongRun::Track*> others;
  for (const LongRun::Track& track : std::span(run.tracks).subspan(1)) {
    if (rivals == Rivals::all || track.is_symplectic) {
      others.push_back(&track);
    }
  }
  if (others.empty() || run.judged == 0) {
    return std::nullopt;
  }
  const auto best_at = [&](std::size_t intervals) {
    return std::ranges::max(others, {},
                            [&](const auto* track) { return track->digits[intervals - 1]; });
  };
  const auto gain_at = [&](std::size_t intervals) {
    return run.tracks.front().digits[intervals - 1] - best_at(intervals)->digits[intervals - 1];
  };
  LongRunComparison found{best_at(run.judged)->method, gain_at(run.judged), run.judged};
  while (found.since > 1 && (gain_at(found.since - 1) > 0) == (found.gain > 0)) {
    --found.since;
  }
  return found;
}

std::vector<const LongRun::Track*> shown_tracks(const LongRun& run) {
  const std::size_t last = std::max<std::size_t>(run.judged, 1) - 1;
  std::vector shown{&run.tracks.front()};
  for (const bool is_symplectic : {false, true}) {
    const LongRun::Track* best = nullptr;
    for (const LongRun::Track& track : std::span(run.tracks).subspan(1)) {
      if (track.is_symplectic == is_symplectic &&
          (best == nullptr || track.digits[last] > best->digits[last])) {
        best = &track;
      }
    }
    if (best != nullptr) {
      shown.push_back(best);
    }
  }
  return shown;
}

LongRun run_long(const Problem& problem, const std::vector<SteppedMethod>& competitors,
                 std::size_t evaluations, const Backend& backend) {
  constexpr std::size_t members = 4;
  TrueSolutions truth(problem, unseen_members(problem, members), problem.interval.high, backend);
  const auto end_of = [&](std::size_t intervals) {
    return std::lerp(problem.interval.low, problem.interval.high, static_cast<double>(intervals));
  };
  const Range whole{problem.interval.low, end_of(long_run_intervals)};
  Graph graph;
  const SharedKernel invariants(
      [&] {
        return Program{.outputs = problem.invariants_at(problem.point_in(graph)),
                       .lengths = Lengths(problem.is_field() ? problem.invariants.size() : 0, 1)};
      },
      backend);

  LongRun run{truth.members().rows, evaluations, {}, problem.invariants, {}, {}, 0, false, {}};
  std::deque<LongIntegration> integrations;
  for (const SteppedMethod& competitor : competitors) {
    const bool adapts = competitor.tolerance > 0;
    run.tracks.push_back({competitor.method.name,
                          !adapts && splitting_of(competitor.method.fixed),
                          adapts,
                          {},
                          std::vector<Vector>(run.invariants.size())});
    integrations.emplace_back(competitor, truth, whole, evaluations, backend);
  }
  std::deque<Record> records(competitors.size() + 1, Record(truth, invariants));
  const std::size_t work = evaluations * (problem.is_field() ? groups_for(problem.size()) : 1);
  const std::size_t affordable = std::max<std::size_t>(most_long_run_work / work, 2);
  run.ends_for_cost = affordable < long_run_intervals;
  for (std::size_t intervals = 1; intervals <= std::min(long_run_intervals, affordable);
       ++intervals) {
    const auto go_on = [&] {
      truth.go_on(end_of(intervals));
      return Diagnosis();
    };
    if (const Diagnosis failure = intervals > 1 ? failure_in(go_on) : Diagnosis()) {
      run.stop = *failure;
      break;
    }
    parallel_for(records.size(), [&](std::size_t i) {
      i < competitors.size() ? integrations[i].go_on(end_of(intervals), records[i])
                             : record_truth(truth, end_of(intervals), records[i]);
    });
    note_interval(records, truth.peak(), run);
  }
  note_true_drifts(records.back(), truth, run);
  return run;
}

}  // namespace dagnet
