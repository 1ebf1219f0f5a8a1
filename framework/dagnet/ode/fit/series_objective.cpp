#include <cmath>
#include <numeric>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/ode/fit/series_objective.hpp>
#include <dagnet/ode/fit/simulation/precision.hpp>

namespace dagnet {
namespace {

using Detail = Observation::Detail;
using ObservedResult = Observation::Result;

bool have_arrived(std::span<const Simulation> simulations) {
  return std::ranges::all_of(simulations,
                             [](const Simulation& own) { return own.ending.has_arrived(); });
}

std::vector<Experiment> within_horizon(const MeasuredSeries& series, double horizon) {
  std::vector<Experiment> all = horizon < 1 ? series.experiments : std::vector<Experiment>();
  for (Experiment& own : all) {
    own.stops.resize(
        static_cast<std::size_t>(std::ceil(horizon * static_cast<double>(own.stops.size()))));
    std::erase_if(own.measurements,
                  [&](const Measurement& m) { return m.stop >= own.stops.size(); });
  }
  return all;
}

/// The same rows, with their columns in other places. The last stays the last.
Matrix spread_out(const Matrix& rows, const std::vector<std::size_t>& places, std::size_t columns) {
  Matrix wide(rows.rows, columns);
  for (std::size_t i = 0; i < rows.rows; ++i) {
    for (std::size_t k = 0; k < places.size(); ++k) {
      wide(i, places[k]) = rows(i, k);
    }
    wide(i, columns - 1) = rows(i, places.size());
  }
  return wide;
}

}  // namespace

SeriesObjective::SeriesObjective(const Simulator& simulator, ErrorKind kind, Precision precision,
                                 double negligible, Easing easing)
    : simulator_(simulator),
      kind_(kind),
      precision_(std::move(precision)),
      negligible_(negligible),
      pull_(easing.pull),
      shortened_(within_horizon(simulator.series(), easing.horizon)),
      observation_(simulator, shortened_.empty() ? simulator.series().experiments : shortened_),
      closed_forms_(simulator.series(), observation_) {
  Vector data;
  for (const Experiment& experiment : observation_.experiments()) {
    append(data,
           mapped(experiment.measurements, [](const Measurement& m) { return m.value / m.sigma; }));
    append(weights_of_solution_, mapped(simulator.series().varied, [&](std::size_t k) {
             return experiment.parameters[k].weight;
           }));
  }
  weights_of_solution_ = without(distinct(weights_of_solution_), {ParameterValue::not_trained});
  data_size_ = norm(data);
  divisor_ = kind == ErrorKind::mse || kind == ErrorKind::mae
                 ? static_cast<double>(std::max<std::size_t>(data.size(), 1))
                 : 1;
}

std::vector<SimulationInput> SeriesObjective::inputs(Weights weights) const {
  std::vector<SimulationInput> all = inputs_for(observation_.experiments(), weights);
  std::ranges::for_each(all, [&](SimulationInput& input) { input.pull = pull_; });
  return all;
}

std::shared_ptr<const std::vector<Simulation>> SeriesObjective::simulations(Weights weights) const {
  const auto last = last_.borrow();
  if (Vector own = mapped(weights_of_solution_, [&](std::size_t j) { return weights[j]; });
      !last->simulations || own != last->weights) {
    *last = {std::move(own), std::make_shared<const std::vector<Simulation>>(simulator_.run(
                                 inputs(weights), precision_, Simulator::Wanted::values))};
  }
  return last->simulations;
}

double SeriesObjective::loss_of(const Observation::Results& results) const {
  const Vector all = observation_.all(
      results, is_least_squares(kind_) ? ObservedResult::loss : ObservedResult::residual);
  double total = kind_ == ErrorKind::max_abs ? largest(all) : 0;
  for (const double x : kind_ == ErrorKind::max_abs ? std::span<const double>() : all) {
    total += kind_ == ErrorKind::mae ? std::abs(x) : x;
  }
  return std::isfinite(total) ? total / divisor_ : infinity;
}

double SeriesObjective::loss_of(Weights weights, std::span<const Simulation> simulations) const {
  return have_arrived(simulations)
             ? loss_of(observation_.evaluate(weights, simulations, Detail::values))
             : infinity;
}

Vector SeriesObjective::results(Weights weights, ObservedResult result) const {
  const auto found = simulations(weights);
  return have_arrived(*found)
             ? observation_.all(observation_.evaluate(weights, *found, Detail::values), result)
             : Vector(observation_.size(), std::nan(""));
}

Vector SeriesObjective::residuals(Weights weights) const {
  return results(weights, ObservedResult::residual);
}

double SeriesObjective::loss(Weights weights) const {
  return loss_of(weights, *simulations(weights));
}

double SeriesObjective::solve_closed_forms(std::span<double> weights,
                                           const std::vector<Range>& bounds) const {
  const auto found = simulations(weights);
  if (have_arrived(*found)) {
    closed_forms_.solve(*found, bounds, weights);
  }
  return loss_of(weights, *found);
}

LikelihoodScore SeriesObjective::likelihood(Weights weights) const {
  const Observation::Results found =
      observation_.evaluate(weights, *simulations(weights), Detail::slopes);
  const Vector own = observation_.all(found, ObservedResult::residual);
  return {-loss(weights), dot(own, own), own.size(),
          static_cast<std::size_t>(
              std::ranges::count(observation_.all(found, ObservedResult::is_censored), 1))};
}

Vector SeriesObjective::losses(const std::vector<Vector>& all) const {
  constexpr std::size_t most_together = 64;
  const std::size_t groups = observation_.experiments().size();
  Vector found;
  while (found.size() < all.size()) {
    std::vector<SimulationInput> some;
    for (std::size_t i = found.size(); i < all.size() && some.size() < most_together; ++i) {
      append(some, inputs(all[i]));
    }
    const std::vector<Simulation> simulations =
        simulator_.run(some, precision_, Simulator::Wanted::values);
    for (std::size_t first = 0; first < simulations.size(); first += groups) {
      found.push_back(loss_of(all[found.size()], std::span(simulations).subspan(first, groups)));
    }
  }
  return found;
}

double SeriesObjective::floor() const {
  return kind_ == ErrorKind::likelihood ? 0
                                        : std::pow(precision_.tolerance * data_size_, 2) / divisor_;
}

double SeriesObjective::work(Weights weights, Simulator::Wanted wanted) const {
  const double of_measurement = wanted == Simulator::Wanted::values ? 70 : 300;
  double sum = of_measurement *
               static_cast<double>(observation_.size() + 8 * simulator_.series().quantities.size());
  for (const Simulation& simulation : simulator_.run(inputs(weights), precision_, wanted)) {
    sum += simulation.work;
  }
  return sum;
}

std::vector<std::array<double, 2>> SeriesObjective::pulls(
    const Observation::Results& results) const {
  const Vector all = observation_.all(results, ObservedResult::residual);
  const double worst = largest(all);
  // Residuals that tie for the largest share its slope.
  const auto is_worst = [&](double r) { return std::abs(r) == worst; };
  const auto tied = static_cast<double>(std::ranges::count_if(all, is_worst));
  std::vector<std::array<double, 2>> found(all.size());
  for (std::size_t i = 0; i < all.size(); ++i) {
    for (const std::size_t row : {ObservedResult::first_row, ObservedResult::second_row}) {
      const double r = observation_.at(results, i, row + 2);
      double pull = is_least_squares(kind_) || r == 0 ? 2 * r : r / std::abs(r);
      pull *= (kind_ == ErrorKind::max_abs ? (is_worst(r) ? 1 / tied : 0) : 1) / divisor_;
      found[i] = {found[i][0] + pull * observation_.at(results, i, row),
                  found[i][1] + pull * observation_.at(results, i, row + 1)};
    }
  }
  return found;
}

/// Up to a vector's width, forward derivatives cost no more than the adjoint.
double SeriesObjective::gradient(Weights weights, std::span<double> result) const {
  const MeasuredSeries& series = simulator_.series();
  const bool is_adjoint =
      precision_.sweeps && series.varied.size() > lanes &&
      std::ranges::none_of(observation_.experiments(),
                           [](const Experiment& own) { return own.stops.back() == infinity; });
  const std::vector<SimulationInput> all = inputs(weights);
  const auto simulations = simulator_.run(
      all, precision_, is_adjoint ? Simulator::Wanted::record : Simulator::Wanted::sensitivities);
  std::ranges::fill(result, have_arrived(simulations) ? 0 : std::nan(""));
  if (!have_arrived(simulations)) {
    return infinity;
  }
  const Observation::Results results = observation_.evaluate(weights, simulations, Detail::slopes);
  const std::vector<std::array<double, 2>> factors = pulls(results);
  std::vector<Vector> rows(all.size());
  const auto of_group = [&](std::size_t group) {
    const Simulation& simulation = simulations[group];
    Matrix of_parts(simulation.values.rows, series.formulas.value().parts.size());
    Vector& row = rows[group] = Vector(observation_.weights_of(group).size());
    for (std::size_t i = observation_.first_of(group); i < observation_.first_of(group + 1); ++i) {
      observation_.add_slopes(results, i, simulation, factors[i], row,
                              is_adjoint ? &of_parts : nullptr);
    }
    if (is_adjoint) {
      observation_.add_varied(group, 1, simulator_.pull_back(all[group], simulation, of_parts),
                              row);
    }
  };
  parallel_for(is_adjoint ? all.size() : 0, of_group);
  for (std::size_t group = 0; group < all.size(); ++group) {
    is_adjoint ? void() : of_group(group);
    for (std::size_t k = 0; const std::size_t j : observation_.weights_of(group)) {
      result[j] += rows[group][k++];
    }
  }
  return loss_of(results);
}

Matrix SeriesObjective::rows_of(std::size_t group, const Observation::Results& results,
                                const Simulation& simulation) const {
  const double factor = 1 / std::sqrt(divisor_);
  const std::size_t first = observation_.first_of(group);
  const std::size_t count = observation_.first_of(group + 1) - first;
  Matrix rows(kind_ == ErrorKind::likelihood ? 2 * count : count,
              observation_.weights_of(group).size() + 1);
  std::size_t kept = 0;
  for (std::size_t k = 0; k < rows.rows; ++k) {
    const std::size_t i = first + (k < count ? k : k - count);
    const auto at = [&, row = k < count ? ObservedResult::first_row : ObservedResult::second_row](
                        std::size_t j) { return factor * observation_.at(results, i, row + j); };
    const std::span<double> row = rows.row(kept);
    observation_.add_slopes(results, i, simulation, {at(0), at(1)}, row);
    if (k < count || std::ranges::any_of(row, [](double x) { return x != 0; })) {
      row.back() = at(2);
      ++kept;
    }
  }
  rows.entries.resize(kept * rows.columns);
  rows.rows = kept;
  return rows;
}

Linearization SeriesObjective::model_of(const std::vector<Matrix>& rows) const {
  constexpr std::size_t rows_at_once = 256;
  const MeasuredSeries& series = simulator_.series();
  const Backend& backend = simulator_.backend();
  Linearization model = series.blocks ? Linearization(Arrow(series.blocks, backend), backend)
                                      : Linearization(series.layout.count, backend);
  Matrix waiting(0, series.layout.count + 1);
  for (std::size_t group = 0; group < rows.size(); ++group) {
    const std::vector<std::size_t>& weights = observation_.weights_of(group);
    if (model.arrow && rows[group].rows > 0) {
      const std::vector<std::size_t> order =
          chained(series.blocks->own[group], series.blocks->shared);
      const auto places = mapped(weights, [&](std::size_t j) {
        return static_cast<std::size_t>(std::ranges::find(order, j) - order.begin());
      });
      model.arrow->absorb(group, spread_out(rows[group], places, order.size() + 1));
    } else if (!model.arrow) {
      // A group with many rows is first folded among its own few columns.
      const bool is_tall = rows[group].rows > 2 * rows[group].columns;
      Triangle own(is_tall ? rows[group].columns : 0, backend);
      is_tall ? own.absorb(rows[group]) : void();
      const Matrix wide = spread_out(is_tall ? own.r() : rows[group], weights, waiting.columns);
      append(waiting.entries, wide.entries);
      waiting.rows += wide.rows;
      if (waiting.rows >= rows_at_once || group + 1 == rows.size()) {
        model.triangle.absorb(std::exchange(waiting, Matrix(0, waiting.columns)));
      }
    }
  }
  return model;
}

Vector SeriesObjective::correction(const std::vector<Matrix>& rows,
                                   const Observation::Results& before, Weights trial,
                                   Weights step) const {
  const Vector values = results(trial, ObservedResult::value);
  Vector result(step.size());
  for (std::size_t group = 0, i = 0; group < rows.size(); ++group) {
    const std::vector<std::size_t>& weights = observation_.weights_of(group);
    const Vector own_step = mapped(weights, [&](std::size_t j) { return step[j]; });
    Vector sum(weights.size());
    for (std::size_t k = 0; i < observation_.first_of(group + 1); ++k, ++i) {
      const double value = observation_.at(before, i, ObservedResult::value);
      const Noise noise =
          simulator_.series().observed[observation_.measurement(i).quantity].distribution;
      const double change =
          is_of_logarithm(noise) ? value * std::log(values[i] / value) : values[i] - value;
      if (const auto row = rows[group].row(k);
          observation_.at(before, i, ObservedResult::is_censored) == 0) {
        add_scaled(
            sum,
            change * observation_.at(before, i, ObservedResult::first_row) / std::sqrt(divisor_) -
                dot(own_step, row),
            row);
      }
    }
    for (std::size_t k = 0; k < weights.size(); ++k) {
      result[weights[k]] += sum[k];
    }
  }
  return result;
}

Linearization SeriesObjective::linearize(Weights weights, Detail detail) const {
  constexpr double signal_to_noise = 100;  // As it usually is.
  const auto simulations =
      simulator_.run(inputs(weights), precision_, Simulator::Wanted::sensitivities);
  if (!have_arrived(simulations)) {
    Linearization none(weights.size(), simulator_.backend());
    std::ranges::fill(none.slope, none.loss = std::nan(""));
    return none;
  }
  Observation::Results results = observation_.evaluate(weights, simulations, detail);
  std::vector<Matrix> rows;
  rows.reserve(simulations.size());
  for (const Simulation& simulation : simulations) {
    rows.push_back(rows_of(rows.size(), results, simulation));
  }
  Linearization model = model_of(rows);
  model.loss = loss_of(results);
  if (kind_ == ErrorKind::likelihood) {
    model.noise = signal_to_noise * precision_.tolerance *
                  std::sqrt(static_cast<double>(observation_.size()));
    model.negligible = negligible_;
  } else {
    model.noise = floor() + 2 * std::sqrt(floor() * model.loss);
    model.negligible = floor() * 1e-4 + negligible_ * model.loss;
  }
  model.correction = [this, kept = std::move(rows), before = std::move(results)](Weights trial,
                                                                                 Weights step) {
    return correction(kept, before, trial, step);
  };
  return model;
}

Linearization SeriesObjective::linearize(Weights weights) const {
  return linearize(weights, Detail::slopes);
}

Linearization SeriesObjective::information(Weights weights) const {
  return linearize(weights, Detail::information);
}

std::string SeriesObjective::diagnose(Weights weights) const {
  const MeasuredSeries& series = simulator_.series();
  const std::vector<SimulationInput> all = inputs(weights);
  const auto found = simulations(weights);
  for (std::size_t group = 0; group < all.size(); ++group) {
    if (!(*found)[group].ending.has_arrived()) {
      return fmt::format("in the series{}, {}", series.describe(series.experiments[group].label),
                         simulator_.explain(all[group], (*found)[group]));
    }
  }
  const Observation::Results results = observation_.evaluate(weights, *found, Detail::values);
  for (std::size_t i = 0; i < observation_.size(); ++i) {
    const Measurement& m = observation_.measurement(i);
    const std::string place =
        fmt::format("at t = {} ({})", series.rows.times[m.row], series.rows.name_of(m.row));
    const double value = observation_.at(results, i, ObservedResult::value);
    if (!std::isfinite(value)) {
      return fmt::format("the formula for {} is not finite {}",
                         quote(series.quantities[m.quantity]), place);
    }
    if (kind_ == ErrorKind::likelihood &&
        !std::isfinite(observation_.at(results, i, ObservedResult::loss))) {
      return fmt::format(
          "{} is {:.4g} with an sd of {:.4g} {}, and {}", quote(series.quantities[m.quantity]),
          value, observation_.at(results, i, ObservedResult::sd), place, undefined_likelihood);
    }
  }
  return std::isfinite(loss(weights)) ? "a derivative by a weight is not finite" : "";
}

}  // namespace dagnet
