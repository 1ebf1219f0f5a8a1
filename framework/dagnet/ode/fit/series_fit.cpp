#include <cmath>
#include <set>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/ode/fit/precision.hpp>
#include <dagnet/ode/fit/series_fit.hpp>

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
    if (explores_) {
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
    // Layers have flat valleys without end, along which they only learn the noise.
    return std::make_shared<SeriesObjective>(simulator_, kind, precision,
                                             series_.has_layers() ? 1e-4 : 1e-15);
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
      require_a_survivor(precise_task(simulator_, settings_, plan_.starts[0]), trained_.starts);
    }
    finalists_ = finalists_of(found, series_.has_layers() ? 1 : 4);
    trained_.best = finalists_[0].origin;
  }

  void polish(double tolerance) {
    precision_ = choose_solver(simulator_, inputs_for(series_, finalists_[0].start.weights),
                               tolerance, final_leeway)
                     .precision;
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
    const auto own = objective(ErrorKind::sse, precision_);
    const Vector residuals = own->residuals(weights());
    Vector change = objective(ErrorKind::sse, tighter)->residuals(weights());
    const double before = dot(residuals, residuals);
    const double loss_change = before > 0 ? std::abs(dot(change, change) / before - 1) : 0;
    add_scaled(change, -1, residuals);
    const bool is_settled = norm(change) <= 2e-7 * norm(residuals) + 1e-9 * own->data_size();
    trained_.result = {precision_, tighter.tolerance, loss_change, is_settled, residuals};
  }

  void summarize() {
    if (!trained_.result) {
      return;
    }
    SeriesResult& result = *trained_.result;
    const Task task = task_at(precision_);
    // The losses of the other starts are taken anew, so that all can be compared.
    for (Start& start : trained_.starts) {
      if (explores_ && !start.is_dropped() && &start != &trained_.starts[trained_.best]) {
        const double loss = task.objective->loss(start.weights);
        start.loss = std::isfinite(loss) ? loss : start.loss;
      }
    }
    if (const Diagnosis warning = simulator_.warning_of(inputs_for(series_, weights())[0])) {
      session_.log(LogLevel::warning, *warning);
    }
    std::set<std::size_t> rows;
    for (const Experiment& experiment : series_.experiments) {
      std::ranges::for_each(experiment.measurements,
                            [&](const Measurement& m) { rows.insert(m.row); });
    }
    FitSummary fit{{rows.size(), objective(settings_.error, precision_)->loss(weights())}, {}, {}};
    fit.digits = 7;
    if (series_.has_sigma()) {
      fit.chi_square = dot(result.residuals, result.residuals);
    }
    const auto squares = objective(ErrorKind::sse, precision_);
    const bool is_stuck = note_domain_edge(task, trained_.starts[trained_.best], session_);
    if (is_least_squares(settings_.error) && !weights().empty() && !is_stuck &&
        (weights().size() <= limits::modest_weights || explores_)) {
      Linearization model = squares->linearize(weights());
      // Data without noise determines the weights only as well as the integration does.
      model.loss = std::max(model.loss, squares->floor());
      const double resolution = series_.weights_move_jumps() ? 1e-5 : 1e-7;
      if (model.is_finite()) {
        fit.uncertainty =
            uncertainty_of(model, {result.residuals.size(), series_.has_sigma(), resolution},
                           *task.constraints, weights());
      }
    }
    result.has_pattern = leftover_of(series_, result.residuals).has_pattern &&
                         norm(result.residuals) > 1e-6 * squares->data_size();
    result.twin = fit.uncertainty ? twin_of(*fit.uncertainty) : Vector();
    result.curves = fitted_curves(simulator_, precision_, weights(), fit.uncertainty);
    trained_.fit = std::move(fit);
    progress_.finish(trained_.starts[trained_.best].loss);
  }

  Vector twin_of(const Uncertainty& uncertainty) const {
    for (const Candidate& other : std::span(finalists_).first(tied_)) {
      for (std::size_t j = 0; uncertainty.undetermined.empty() && j < weights().size(); ++j) {
        if (std::abs(other.start.weights[j] - weights()[j]) >
            uncertainty.standard_errors[j] + 1e-3 * std::abs(weights()[j])) {
          return other.start.weights;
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

Task precise_task(const Simulator& simulator, const Settings& settings, const Vector& weights) {
  const MeasuredSeries& series = simulator.series();
  Precision precision =
      choose_solver(simulator, inputs_for(series, weights), 1e-11, final_leeway).precision;
  return series_task(
      series, settings,
      std::make_shared<SeriesObjective>(simulator, settings.error, std::move(precision)),
      simulator.backend());
}

}  // namespace dagnet
