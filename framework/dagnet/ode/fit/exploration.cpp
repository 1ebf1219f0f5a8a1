#include <cmath>
#include <numeric>

#include <fmt/format.h>

#include <dagnet/ode/fit/exploration.hpp>
#include <dagnet/ode/fit/scatter.hpp>
#include <dagnet/ode/fit/simulation/precision.hpp>
#include <dagnet/train/uncertainty.hpp>

namespace dagnet {
namespace {

class Explorer {
 public:
  Explorer(const Simulator& simulator, const Settings& settings, Session& session)
      : simulator_(simulator),
        series_(simulator.series()),
        settings_(settings),
        session_(session),
        given_(series_.layout.draw(settings.options.seed, 0)),
        solver_(choose_solver(simulator, inputs_for(series_.experiments, given_), 1e-5, 10)),
        whole_(objective({})),
        can_pull_(std::ranges::any_of(series_.components, [](auto c) { return c.has_value(); })) {}

  Exploration run(ProgressScope& progress) {
    const std::size_t most = settings_.options.starts.value_or(affordable_origins());
    for (std::size_t count = 1; origins_ < most && !session_.is_halted(); count *= 2) {
      // At first, a step to where the method is slow is more likely a wild one than a need.
      solver_.precision.may_switch = ++round_ > 2 || settings_.options.starts;
      progress.go_on_to(
          0.9 * std::min(static_cast<double>(origins_ + count) / static_cast<double>(most), 1.0),
          best() != nullptr ? best()->start.loss : infinity);
      if (follow(
              next_origins(settings_.options.starts.value_or(std::min(count, most - origins_))))) {
        break;
      }
    }
    return {std::move(found_), 10 * whole_->floor()};
  }

 private:
  std::shared_ptr<SeriesObjective> objective(Easing easing) const {
    Precision precision = solver_.precision;
    precision.tolerance *= easing.is_none() ? 1 : 10;
    return std::make_shared<SeriesObjective>(simulator_, settings_.error, precision,
                                             easing.is_none() ? 1e-4 : 3e-2, easing);
  }

  /// Counted, not timed, so that the result can be repeated.
  std::size_t affordable_origins() const {
    constexpr double budget = 1e8;  // For one linearization of each.
    const auto weights = static_cast<double>(series_.blocks ? series_.weights() : given_.size());
    const double each =
        static_cast<double>(solver_.evaluations) *
            simulator_.cost_with_sensitivities(solver_.precision.is_stiff) +
        weights * weights * (static_cast<double>(series_.measurement_count()) + 10 * weights) / 4;
    return static_cast<std::size_t>(
        std::clamp(budget / each, 1.0, series_.has_layers() ? 15.0 : 63.0));
  }

  const Candidate* best() const {
    const auto loss_of = [](const Candidate& one) {
      return one.start.is_dropped() || std::isnan(one.start.loss) ? infinity : one.start.loss;
    };
    const auto lowest = std::ranges::min_element(found_, {}, loss_of);
    return lowest != found_.end() && std::isfinite(loss_of(*lowest)) ? &*lowest : nullptr;
  }

  /// The first of all is the spec's own. Any other is the best of several draws.
  std::vector<Vector> next_origins(std::size_t count) {
    const std::size_t draws = series_.has_layers() ? 1 : 8;
    std::vector<Vector> origins(origins_ == 0 ? 1 : 0, given_);
    const Vector found = best() != nullptr ? best()->start.weights : given_;
    std::vector<Vector> drawn;
    for (std::size_t origin = origins_ + origins.size(); origin < origins_ + count; ++origin) {
      constexpr std::array spreads{3.0, 1.0, 0.5, 2.0, 1.0, 1.5, 0.3, 5.0};
      for (std::size_t k = 0; k < draws; ++k) {
        drawn.push_back(scattered(series_, given_, found, spreads.at(origin % spreads.size()),
                                  settings_.options.seed, origin * draws + k));
      }
    }
    Precision once = solver_.precision;
    once.may_switch = false;
    const Vector losses =
        SeriesObjective(simulator_, settings_.error, once, 0, {1, can_pull_ ? 1.0 : 0})
            .losses(drawn);
    for (std::size_t first = 0; first < drawn.size(); first += draws) {
      const auto own = std::span(losses).subspan(first, draws);
      origins.push_back(
          drawn[first + static_cast<std::size_t>(std::ranges::min_element(own) - own.begin())]);
    }
    return origins;
  }

  std::vector<Start> descend(std::vector<Vector> from, const std::string& route, Easing easing) {
    Task task = series_task(series_, settings_, objective(easing), simulator_.backend());
    task.options.goal = easing.is_none() ? task.options.goal : std::nullopt;
    const std::size_t iterations = easing.is_none() ? 60 : 12;
    return search(
        task,
        {fmt::format("round {}, {}, horizon {}, pull {}", round_, route, easing.horizon,
                     easing.pull),
         std::move(from), std::min(iterations, settings_.options.iterations.value_or(iterations))},
        session_);
  }

  /// From the shortest that has twice as many measurements as there are weights, and a few times in
  /// each series.
  std::vector<Easing> horizons() const {
    const auto needed = static_cast<double>(
        std::max(2 * given_.size(), 4 * series_.experiments.size() * series_.quantities.size()));
    const auto count = static_cast<double>(series_.measurement_count());
    std::vector<Easing> all;
    for (int halvings = 1; std::ldexp(count, -halvings) >= needed && halvings <= 8; ++halvings) {
      all.insert(all.begin(), {std::ldexp(1, -halvings), 0});
    }
    return all;
  }

  /// Returns whether the search can end.
  bool follow(const std::vector<Vector>& origins) {
    const std::size_t earlier = found_.size();
    const std::vector<Easing> pulls{{1, 1}, {1, 0.25}};
    for (const auto& [route, easings] : {std::pair{"straight", std::vector<Easing>()},
                                         {"pulled", can_pull_ ? pulls : std::vector<Easing>()},
                                         {"growing", horizons()}}) {
      if (easings.empty() && found_.size() > earlier) {
        continue;
      }
      std::vector<Vector> from = origins;
      for (const Easing easing : easings) {
        from = mapped(descend(std::move(from), route, easing), std::mem_fn(&Start::weights));
      }
      std::size_t origin = origins_;
      for (Start& start : descend(std::move(from), route, {})) {
        found_.push_back({origin++, std::move(start)});
      }
      if (!session_.is_halted() && is_beyond_doubt()) {
        return true;
      }
    }
    origins_ += origins.size();
    return false;
  }

  /// A wrong minimum is seldom reached from everywhere, and nearly always leaves a pattern.
  bool is_beyond_doubt() const {
    const Candidate* lowest = best();
    if (lowest == nullptr) {
      return false;
    }
    const double loss = lowest->start.loss;
    if (lowest->start.stop == StopReason::goal || loss < 10 * whole_->floor()) {
      return true;
    }
    const auto agreeing = std::ranges::count_if(found_, [&](const Candidate& other) {
      return !other.start.is_dropped() &&
             other.start.loss <= loss * (series_.has_layers() ? 1.2 : 1.01);
    });
    if (agreeing < 2) {
      return false;
    }
    const auto [unexplained, has_pattern] =
        leftover_of(series_, whole_->residuals(lowest->start.weights));
    if (!series_.has_layers() && !determines_all(lowest->start.weights)) {
      return unexplained < 0.5 && agreeing >= 12;
    }
    return (unexplained < 0.15 && !has_pattern) ||
           ((unexplained < 0.5 || !has_pattern) && agreeing >= 4);
  }

  /// In a wrong minimum, a part of the equation is often switched off, or has run away.
  bool determines_all(const Vector& weights) const {
    const Linearization model =
        SeriesObjective(simulator_, ErrorKind::sse, solver_.precision).linearize(weights);
    if (!model.is_finite()) {
      return false;
    }
    const Task task = series_task(series_, settings_, whole_, simulator_.backend());
    const Uncertainty found = uncertainty_of(model, {series_.measurement_count(), false, 1e-5},
                                             *task.constraints, weights);
    return found.at_bounds.empty() &&
           std::ranges::equal(found.standard_errors, weights,
                              [](double error, double weight) { return error < std::abs(weight); });
  }

  const Simulator& simulator_;
  const MeasuredSeries& series_;
  const Settings& settings_;
  Session& session_;
  Vector given_;
  SolverChoice solver_;
  std::shared_ptr<SeriesObjective> whole_;
  bool can_pull_;
  std::vector<Candidate> found_;
  std::size_t origins_ = 0;
  std::size_t round_ = 0;
};

}  // namespace

Exploration explore(const Simulator& simulator, const Settings& settings, Session& session,
                    ProgressScope& progress) {
  return Explorer(simulator, settings, session).run(progress);
}

Task series_task(const MeasuredSeries& series, const Settings& settings,
                 std::shared_ptr<const Objective> error, const Backend& backend) {
  return make_task(settings, std::move(error), series.layout.count, series.layout.bounds(), {},
                   backend);
}

Leftover leftover_of(const MeasuredSeries& series, const Vector& residuals) {
  struct Observed {
    Vector data = {};
    double squares = 0;
    double products = 0;  // Of residuals that follow each other.
    double pairs = 0;
  };
  std::vector<Observed> quantities(series.quantities.size());
  auto residual = residuals.begin();
  for (const Experiment& experiment : series.experiments) {
    std::vector<std::optional<double>> last(quantities.size());
    for (const Measurement& m : experiment.measurements) {
      Observed& own = quantities[m.quantity];
      const double r = *residual++;
      own.data.push_back(m.value / m.sigma);
      own.squares += r * r;
      own.products += r * last[m.quantity].value_or(0);
      own.pairs += std::exchange(last[m.quantity], r) ? 1 : 0;
    }
  }
  std::erase_if(quantities, [](const Observed& own) { return own.pairs == 0 || own.squares == 0; });
  Leftover leftover;
  double correlation = 0;
  double pairs = 0;
  for (Observed& own : quantities) {
    const double mean =
        std::reduce(own.data.begin(), own.data.end()) / static_cast<double>(own.data.size());
    std::ranges::for_each(own.data, [&](double& x) { x -= mean; });
    leftover.unexplained += std::min(own.squares / dot(own.data, own.data), 1.0) /
                            static_cast<double>(quantities.size());
    correlation += own.pairs * own.products / own.squares;
    pairs += own.pairs;
  }
  // By chance, the correlation has a standard deviation of 1 / sqrt(pairs).
  leftover.has_pattern = correlation > 3 * std::sqrt(pairs);
  return leftover;
}

}  // namespace dagnet
