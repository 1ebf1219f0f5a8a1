// The part of a Solver that tries one method after another, and then tighter tolerances.
#include <cmath>

#include <dagnet/ode/solve/solver.hpp>
#include <dagnet/ode/solve/steady_state.hpp>

namespace dagnet {

std::unique_ptr<SolverStage> Solver::make_stage(Stage stage) const {
  const bool is_chosen = !options_.stiff_method.empty();
  const Range inside = problem_.interval_varies() ? Range{-infinity, infinity} : problem_.interval;
  SolverStage::Parts parts{
      std::ranges::any_of(times_, [&](double t) { return t > inside.low && t < inside.high; }),
      stage == Stage::first && is_chosen, stage == Stage::pivoting, system_.get()};
  if (is_chosen && (stage == Stage::stiff || stage == Stage::pivoting)) {
    return make_stiff_stage(parts);
  }
  const bool uses_device = options_.device && !parts.exchanges_rows;
  parts.unrolls = uses_device && problem_.is_field() && problem_.size() <= limits::device_states;
  auto own = std::make_unique<SolverStage>(problem_, method_, options_, parts, backend_);
  uses_device ? own->use_device() : void();
  return own;
}

std::unique_ptr<SolverStage> Solver::make_stiff_stage(SolverStage::Parts parts) const {
  const bool needs_pivots = std::exchange(parts.exchanges_rows, false);
  const auto stage_of = [&](StiffMethod stiff) {
    parts.unrolls = stiff == StiffMethod::unrolled_rosenbrock;
    return std::make_unique<SolverStage>(
        problem_,
        stiff == StiffMethod::bdf ? Method::bdf() : options_.catalogue(options_.stiff_method),
        options_, parts, backend_);
  };
  if (options_.device && !needs_pivots) {
    try {
      auto own = stage_of(problem_.is_field() ? StiffMethod::unrolled_rosenbrock
                                              : StiffMethod::rosenbrock);
      own->use_device();
      return own;
    } catch (const NotForDevices&) {
      // The processor takes the stiff members, and they are counted.
    }
  }
  auto own = stage_of(needs_pivots ? StiffMethod::bdf
                                   : stiff_method_for(system_ ? system_->flow() : problem_));
  own->driver().compile();
  return own;
}

const SolverStage* Solver::compiled(Stage stage) const {
  const auto place = static_cast<std::size_t>(stage);
  std::call_once(is_compiled_[place], [&] {
    try {
      compiled_[place] = make_stage(stage);
    } catch (const InputError&) {
      if (stage == Stage::first) {
        throw;
      }  // Otherwise its Jacobian passes a limit.
    }
  });
  return compiled_[place].get();
}

std::vector<Solved> Solver::run(Stage stage, std::vector<Integration> integrations) const {
  const SolverStage* own = integrations.empty() ? nullptr : compiled(stage);
  if (options_.is_steady) {
    return mapped(integrations,
                  [&](const Integration& one) { return settle(*own, problem_, one); });
  }
  return own != nullptr ? own->run(std::move(integrations))
                        : std::vector<Solved>(integrations.size(), {{Termination::exhausted}});
}

/// A step size that collapses is no sign of stiffness: an implicit method might just step through
/// the pole that caused it. A bad pivot spoils equal steps, and keeps others short.
std::vector<Solved> Solver::run_stages(std::vector<Integration> integrations) const {
  const bool may_pivot = method_.is_implicit() && !method_.is_bdf && !problem_.is_field();
  if (options_.stiff_method.empty() && !may_pivot) {
    return run(Stage::first, std::move(integrations));
  }
  std::vector<Solved> solved =
      begins_stiff_ ? std::vector<Solved>(integrations.size(), {{Termination::stiff}})
                    : run(Stage::first, integrations);
  const auto go_over_to = [&](Stage stage, auto needs_it) {
    std::vector<std::size_t> open;
    for (std::size_t i = 0; i < solved.size(); ++i) {
      open.insert(open.end(), needs_it(solved[i]) ? 1 : 0, i);
    }
    std::vector<Solved> again = run(stage, mapped(open, [&](auto i) { return integrations[i]; }));
    for (std::size_t k = 0; k < open.size(); ++k) {
      // Where pivoting does not help, the first failure is the one to tell of.
      if (stage != Stage::pivoting || again[k].ending.has_arrived()) {
        solved[open[k]] = std::move(again[k]);
      }
    }
  };
  const auto may_lack_pivots = [&](const Solved& one) {
    const bool is_written_out =
        one.stage != nullptr && one.stage->method().is_implicit() && !one.stage->method().is_bdf;
    return is_written_out &&
           (std::isnan(one.defect) ||
            (one.ending.how == Termination::exhausted &&
             one.ending.evaluations > limits::adaptive_evaluations) ||
            (options_.stepping.steps > 0 && one.ending.how == Termination::collapsed));
  };
  if (options_.stiff_method.empty()) {
    go_over_to(Stage::pivoting, may_lack_pivots);
    return solved;
  }
  go_over_to(Stage::stiff, [](const Solved& one) {
    return one.ending.how == Termination::stiff || one.ending.how == Termination::exhausted;
  });
  go_over_to(Stage::pivoting, may_lack_pivots);
  go_over_to(Stage::explicit_after_all, [&](const Solved& one) {
    // What its events do is the same with any method.
    return one.stage != compiled(Stage::first) && !one.ending.has_arrived() &&
           one.ending.how < Termination::event;
  });
  return solved;
}

/// A variable that is only rounding noise cannot be held to its own size. So a tighter solve gets a
/// limited effort, and counts only if it arrives.
std::vector<Solved> Solver::run_to_size(std::vector<Integration> integrations) const {
  constexpr int most_rounds = 3;
  constexpr std::size_t effort_ratio = 10;
  constexpr std::size_t least_evaluations = 5'000;
  constexpr std::size_t evaluations_of_dip = 300'000;  // It may span hundreds of decades.
  if (options_.absolute != SolveOptions::Absolute::own_size) {
    return run_stages(std::move(integrations));
  }
  std::vector<Solved> solved = run_stages(integrations);
  for (int round = 0; round < most_rounds; ++round) {
    std::vector<std::size_t> open;
    for (std::size_t i = 0; i < solved.size(); ++i) {
      if (!solved[i].tighter_atol.empty()) {
        open.push_back(i);
      }
    }
    if (open.empty()) {
      break;
    }
    Matrix rows(open.size(), times_.size() * width());
    std::vector<Solved> again = run_stages(mapped(open, [&, k = 0U](std::size_t i) mutable {
      Integration tighter = integrations[i];
      tighter.atol = solved[i].tighter_atol;
      tighter.rows = rows.row(k++).data();
      tighter.most_evaluations =
          std::min(effort_ratio * solved[i].ending.evaluations +
                       (solved[i].dipped ? evaluations_of_dip : least_evaluations),
                   tighter.most_evaluations);
      return tighter;
    }));
    for (std::size_t k = 0; k < open.size(); ++k) {
      again[k].atol = std::exchange(solved[open[k]].tighter_atol, {});
      if (again[k].ending.has_arrived()) {
        solved[open[k]] = std::move(again[k]);
        const Integration& own = integrations[open[k]];
        std::ranges::copy(rows.row(k).first(own.times.size() * width()), own.rows);
      }
    }
  }
  return solved;
}

}  // namespace dagnet
