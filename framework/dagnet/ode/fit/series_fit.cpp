#include <cmath>
#include <set>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/ode/fit/likelihood_search.hpp>
#include <dagnet/ode/fit/series_fit.hpp>
#include <dagnet/ode/fit/simulation/precision.hpp>

namespace dagnet {
namespace {

constexpr std::size_t final_leeway = 50;

bool are_near(const Vector& a, const Vector& b) {
  return std::ranges::equal(a, b, [](double x, double y) {
    return std::abs(x - y) <= 0.05 * (std::abs(x) + std::abs(y));
  });
}

/// The distinct minima that may turn out to be the lowest. Of equal ones, the first is kept, which
/// is the nearest to the spec's start values.
std::vector<Candidate> finalists_of(const Exploration& found, std::size_t most) {
  const std::vector<std::size_t> order =
      ranking(mapped(found.candidates, std::mem_fn(&Candidate::start)));
  const double lowest = found.candidates[order[0]].start.loss;
  const auto within = [&](double share) {
    return filtered(order, [&](std::size_t i) {
      return found.candidates[i].start.loss <= lowest + share * std::abs(lowest) + found.floor;
    });
  };
  std::vector<Candidate> chosen;
  for (const std::size_t i : chained(std::vector{std::ranges::min(within(1e-3))}, within(0.02))) {
    const Candidate& next = found.candidates[i];
    if (chosen.size() < most && std::ranges::none_of(chosen, [&](const Candidate& other) {
          return are_near(other.start.weights, next.start.weights);
        })) {
      chosen.push_back(next);
    }
  }
  return chosen;
}

/// `later` went on from where `start` had come to.
void prolong(Start& start, Start later) {
  History history = start.history;
  for (std::size_t i = 1; later.history.stride == 1 && i < later.history.losses.size(); ++i) {
    history.record(start.iterations + i, later.history.losses[i], 1000);
  }
  later.history = start.begun ? std::move(history) : later.history;
  later.iterations += start.iterations;
  start = std::move(later);
}

/// Layers have flat valleys without end, along which they only learn the noise.
std::shared_ptr<SeriesObjective> objective_of(const Simulator& simulator, ErrorKind kind,
                                              const Precision& precision) {
  const bool has_layers = simulator.series().has_layers();
  const double of_likelihood = has_layers ? 1e-2 : 1e-9;
  return std::make_shared<SeriesObjective>(
      simulator, kind, precision,
      kind == ErrorKind::likelihood ? of_likelihood : (has_layers ? 1e-4 : 1e-15));
}

class SeriesFit {
 public:
  SeriesFit(const Simulator& simulator, const Settings& settings, Session& session)
      : simulator_(simulator),
        series_(simulator.series()),
        settings_(settings),
        session_(session),
        plan_(plain_plan(series_.layout, settings.options, 1)),
        explores_(settings.options.optimizer == "lm" && plan_.iterations > 0 &&
                  series_.layout.count > 0),
        progress_(session, "training") {}

  TrainedSeries run() {
    if (has_own_search(settings_, series_.layout)) {
      take_searched();
    } else if (explores_) {
      take_explored();
    } else {
      for (const Vector& weights : plan_.starts) {
        finalists_.push_back({finalists_.size(), {weights}});
      }
      trained_.starts.resize(finalists_.size());
    }
    try {
      // Each check that fails leads to a further descent at its tolerance.
      for (const double tolerance : {1e-9, 1e-11}) {
        if (!session_.is_halted() &&
            !(trained_.result && (trained_.result->is_settled || !explores_))) {
          polish(tolerance);
          check();
        }
      }
      throw_if_interrupted();
      summarize();
    } catch (const Interrupted&) {
      if (ranking(trained_.starts).empty()) {
        throw;
      }
      trained_.starts[trained_.best].stop = StopReason::interrupted;
      trained_.fit.reset();
      trained_.result.reset();
    }
    return std::move(trained_);
  }

 private:
  const Vector& weights() const { return trained_.starts[trained_.best].weights; }

  std::shared_ptr<SeriesObjective> objective(ErrorKind kind, const Precision& precision) const {
    return objective_of(simulator_, kind, precision);
  }

  /// Residuals in units of their sigma or their sd.
  std::shared_ptr<SeriesObjective> squares(const Precision& precision) const {
    return objective(settings_.has_likelihood() ? ErrorKind::likelihood : ErrorKind::sse,
                     precision);
  }

  void take_searched() {
    SeriesSearch model(simulator_, settings_);
    Multistart found = search_likelihood(model, series_.layout, settings_, session_, progress_);
    trained_ = {.starts = std::move(found.starts), .best = found.best, .search = found.account};
    finalists_ = {{found.best, trained_.starts[found.best]}};
    if (!settings_.options.iterations) {
      plan_.iterations =
          static_cast<std::size_t>(std::clamp(found.affordable_iterations, 2.0, 1000.0));
    }
  }

  Task task_at(const Precision& precision) const {
    return series_task(series_, settings_, objective(settings_.error, precision),
                       simulator_.backend());
  }

  void take_explored() {
    const Exploration found = explore(simulator_, settings_, session_, progress_);
    for (const auto& [origin, start] : found.candidates) {
      if (origin == trained_.starts.size()) {
        trained_.starts.push_back(start);
      } else if (const Start& held = trained_.starts[origin];
                 !start.is_dropped() && (held.is_dropped() || start.loss < held.loss)) {
        trained_.starts[origin] = start;
      }
    }
    if (ranking(trained_.starts).empty()) {
      throw_if_interrupted();
      require_a_survivor(
          task_at(objective_at(simulator_, settings_, plan_.starts[0], 1e-11)->precision()),
          trained_.starts);
    }
    finalists_ = finalists_of(found, series_.has_layers() ? 1 : 4);
    trained_.best = finalists_[0].origin;
  }

  void polish(double tolerance) {
    precision_ =
        objective_at(simulator_, settings_, finalists_[0].start.weights, tolerance)->precision();
    const Task task = task_at(precision_);
    SearchPlan plan = plan_;
    plan.activity = fmt::format("training at {:g}", tolerance);
    plan.starts = mapped(finalists_, [](const Candidate& c) { return c.start.weights; });
    if (settings_.options.iterations) {
      plan.iterations -= std::min(plan.iterations, finalists_[0].start.iterations);
    }
    progress_.go_on_to(1, finalists_[0].start.loss);
    const std::vector<Start> polished = search(task, std::move(plan), session_);
    require_a_survivor(task, polished);

    const double lowest = polished[ranking(polished)[0]].loss;
    const double tie = 1e-8 * std::abs(lowest) + objective(settings_.error, precision_)->floor();
    for (std::size_t i = 0; i < polished.size(); ++i) {
      prolong(finalists_[i].start, polished[i]);
    }
    const auto is_best = [&](const Candidate& c) {
      return !c.start.is_dropped() && c.start.loss <= lowest + (explores_ ? tie : 0);
    };
    tied_ = static_cast<std::size_t>(std::ranges::stable_partition(finalists_, is_best).begin() -
                                     finalists_.begin());
    std::for_each(finalists_.rbegin(), finalists_.rend(),
                  [&](const Candidate& c) { trained_.starts[c.origin] = c.start; });
    trained_.best = finalists_[0].origin;
  }

  /// A change d of the residuals r moves the loss by at most the share 2 d / |r|, and a weight by
  /// at most d / s of its standard error, where s is the size of one residual.
  void check() {
    Precision tighter = precision_;
    tighter.tolerance /= 100;
    const auto own = squares(precision_);
    const Vector residuals = own->residuals(weights());
    const auto other = squares(tighter);
    Vector change = other->residuals(weights());
    const double before = dot(residuals, residuals);
    const double loss_change = before > 0 ? std::abs(dot(change, change) / before - 1) : 0;
    add_scaled(change, -1, residuals);
    const bool is_settled = norm(change) <= 2e-7 * norm(residuals) + 1e-9 * own->data_size();
    trained_.result = {precision_, tighter.tolerance, loss_change, is_settled, residuals};
    if (settings_.has_likelihood()) {
      constexpr double harmless = 1e-3;  // Of the log-likelihood, and of a standard error.
      const double gap = std::abs(other->loss(weights()) - own->loss(weights()));
      trained_.result->loss_change = gap / std::abs(own->loss(weights()));
      trained_.result->is_settled =
          gap < harmless + 1e-7 * before && norm(change) < harmless + 1e-7 * std::sqrt(before);
    }
  }

  void summarize() {
    if (!trained_.result) {
      return;
    }
    SeriesResult& result = *trained_.result;
    const Task task = task_at(precision_);
    // The losses of the other starts are taken anew, so that all can be compared.
    for (Start& start : trained_.starts) {
      if (explores_ && !trained_.search && !start.is_dropped() &&
          &start != &trained_.starts[trained_.best]) {
        const double loss = task.objective->loss(start.weights);
        start.loss = std::isfinite(loss) ? loss : start.loss;
      }
    }
    if (const Diagnosis warning =
            simulator_.warning_of(inputs_for(series_.experiments, weights())[0])) {
      session_.log(LogLevel::warning, *warning);
    }
    const bool is_stuck = note_domain_edge(task, trained_.starts[trained_.best], session_);
    FitSummary fit =
        summarize_series(simulator_, settings_, precision_, weights(),
                         !is_stuck && (weights().size() <= limits::modest_weights || explores_));
    const auto own = squares(precision_);
    result.values = own->results(weights(), Observation::Result::value);
    result.sds = own->results(weights(), Observation::Result::sd);
    result.closed_forms =
        trained_.search && settings_.penalties.empty() && settings_.constraints.empty()
            ? own->closed_forms().weights()
            : std::vector<std::size_t>();
    result.has_pattern =
        leftover_of(series_, result.residuals).has_pattern &&
        (settings_.has_likelihood() || norm(result.residuals) > 1e-6 * own->data_size());
    result.twin = fit.uncertainty ? twin_of(*fit.uncertainty) : Vector();
    result.curves = fitted_curves(simulator_, precision_, weights(), fit.uncertainty);
    trained_.fit = std::move(fit);
    progress_.finish(trained_.starts[trained_.best].loss);
  }

  /// A search by likelihood has left its other minima less exact.
  Vector twin_of(const Uncertainty& uncertainty) const {
    const double level = trained_.starts[trained_.best].loss + same_minimum / 10;
    const double apart = trained_.search ? 3 : 1;  // Standard errors.
    for (const Start& other :
         trained_.search
             ? filtered(trained_.starts,
                        [&](const Start& one) { return !one.is_dropped() && one.loss < level; })
             : mapped(std::span(finalists_).first(tied_), std::mem_fn(&Candidate::start))) {
      for (std::size_t j = 0; uncertainty.undetermined.empty() && j < weights().size(); ++j) {
        if (std::abs(other.weights[j] - weights()[j]) >
            apart * uncertainty.standard_errors[j] + 1e-3 * std::abs(weights()[j])) {
          return other.weights;
        }
      }
    }
    return {};
  }

  const Simulator& simulator_;
  const MeasuredSeries& series_;
  const Settings& settings_;
  Session& session_;
  SearchPlan plan_;
  bool explores_;
  ProgressScope progress_;
  std::vector<Candidate> finalists_;  ///< The best first.
  std::size_t tied_ = 0;
  Precision precision_{0};
  TrainedSeries trained_;
};

}  // namespace

TrainedSeries fit_series(const Simulator& simulator, const Settings& settings, Session& session) {
  return SeriesFit(simulator, settings, session).run();
}

std::shared_ptr<const SeriesObjective> objective_at(const Simulator& simulator,
                                                    const Settings& settings, const Vector& weights,
                                                    double tolerance) {
  const auto choose = settings.has_likelihood() ? choose_solver_for_likelihood : choose_solver;
  return objective_of(simulator, settings.error,
                      choose(simulator, inputs_for(simulator.series().experiments, weights),
                             tolerance, final_leeway)
                          .precision);
}

FitSummary summarize_series(const Simulator& simulator, const Settings& settings,
                            const Precision& precision, const Vector& weights,
                            bool with_uncertainty) {
  const MeasuredSeries& series = simulator.series();
  std::set<std::size_t> rows;
  for (const Experiment& experiment : series.experiments) {
    std::ranges::for_each(experiment.measurements,
                          [&](const Measurement& m) { rows.insert(m.row); });
  }
  const auto error = objective_of(simulator, settings.error, precision);
  FitSummary fit{{rows.size(), error->loss(weights)}, {}, {}};
  fit.digits = 7;
  const bool is_likelihood = settings.has_likelihood();
  if (is_likelihood) {
    fit.likelihood = error->likelihood(weights);
  } else if (const Vector residuals = error->residuals(weights); series.has_sigma()) {
    fit.chi_square = dot(residuals, residuals);
  }
  if (with_uncertainty && is_least_squares(settings.error) && !weights.empty()) {
    const Task task = series_task(series, settings, error, simulator.backend());
    const auto squares = objective_of(simulator, ErrorKind::sse, precision);
    Linearization model =
        is_likelihood ? task.objective->information(weights) : squares->linearize(weights);
    // Data without noise determines the weights only as well as the integration does.
    model.loss = std::max(model.loss, squares->floor());
    const double resolution = series.weights_move_jumps() ? 1e-5 : (precision.sweeps ? 1e-6 : 1e-7);
    add_uncertainty(model,
                    {series.measurement_count(), series.has_sigma() && !is_likelihood, resolution,
                     is_likelihood},
                    settings, task, weights, fit);
  }
  return fit;
}

}  // namespace dagnet
