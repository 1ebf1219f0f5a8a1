#include <cmath>

#include <dagnet/ode/fit/exploration.hpp>
#include <dagnet/ode/fit/likelihood_search.hpp>
#include <dagnet/ode/fit/simulation/precision.hpp>

namespace dagnet {
namespace {

constexpr double tolerance_of_search = 1e-5;
/// A start that gains less in a step has ended.
constexpr double negligible_gain = 2e-4;
/// Weights whose solution takes so many times the usual steps are taken for a wild guess.
constexpr std::size_t leeway_of_search = 8;

}  // namespace

Task SeriesSearch::task_of(std::shared_ptr<const Objective> objective) const {
  return series_task(simulator_.series(), settings_, std::move(objective), simulator_.backend());
}

void SeriesSearch::adapt_to(const Vector& weights) {
  if (std::exchange(adapted_to_, weights) != weights) {
    precision_ = choose_solver_for_likelihood(simulator_,
                                              inputs_for(simulator_.series().experiments, weights),
                                              tolerance_of_search, leeway_of_search)
                     .precision;
    objective_ = std::make_shared<SeriesObjective>(simulator_, ErrorKind::likelihood, precision_,
                                                   negligible_gain);
  }
}

/// The routes of exploration.hpp take turns, where the series are long enough to oscillate.
std::vector<Task> SeriesSearch::preparations(std::size_t round) const {
  constexpr std::size_t long_enough = 16;
  constexpr double negligible = 0.05;
  const MeasuredSeries& series = simulator_.series();
  const bool can_pull =
      !precision_.takes_bdf && !series.data.has_records &&
      std::ranges::any_of(series.components, [](auto c) { return c.has_value(); });
  if (round % 2 == 0 || std::ranges::none_of(series.experiments, [](const Experiment& e) {
        return e.stops.size() >= long_enough;
      })) {
    return {};
  }
  Precision precision = precision_;
  const bool pulls = can_pull && round % 4 == 1;
  precision.sweeps = precision.sweeps && !pulls;
  precision.most_evaluations *= pulls ? 4 : 1;
  return mapped(
      pulls ? std::vector<Easing>{{1, 1}, {1, 0.25}} : std::vector<Easing>{{0.25, 0}, {0.5, 0}},
      [&](Easing easing) {
        return task_of(std::make_shared<SeriesObjective>(simulator_, ErrorKind::likelihood,
                                                         precision, negligible, easing));
      });
}

std::optional<Task> SeriesSearch::tighter_task(const Vector& weights) const {
  constexpr double tighter = 1e-7;
  const Precision precision =
      choose_solver_for_likelihood(simulator_, inputs_for(simulator_.series().experiments, weights),
                                   tighter, leeway_of_search)
          .precision;
  return task_of(std::make_shared<SeriesObjective>(simulator_, ErrorKind::likelihood, precision));
}

double SeriesSearch::work(const Vector& weights) const {
  constexpr double losses_of_iteration = 3;
  const MeasuredSeries& series = simulator_.series();
  const auto size = static_cast<double>(series.blocks ? series.weights() : weights.size());
  const double of_loss = objective_->work(weights, Simulator::Wanted::values);
  const double of_slopes = objective_->work(weights, Simulator::Wanted::sensitivities);
  return losses_of_iteration * of_loss + of_slopes + 2e4 + 100 * size * size +
         2 * std::pow(size, 3);
}

}  // namespace dagnet
