#include <cmath>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/ode/fit/precision.hpp>
#include <dagnet/ode/fit/series_objective.hpp>

namespace dagnet {

SeriesObjective::SeriesObjective(const Simulator& simulator, ErrorKind kind, Precision precision,
                                 double negligible, Easing easing)
    : simulator_(simulator),
      kind_(kind),
      precision_(std::move(precision)),
      negligible_(negligible),
      pull_(easing.pull) {
  Vector data;
  for (const Experiment& experiment : simulator.series().experiments) {
    const auto count = static_cast<std::size_t>(
        std::ceil(easing.horizon * static_cast<double>(experiment.stops.size())));
    const auto& all = experiment.measurements;
    places_.push_back(simulator.series().places(stops_.size()));
    stops_.push_back(std::span(experiment.stops).first(count));
    counted_.emplace_back(all.begin(),
                          std::ranges::lower_bound(all, count, {}, &Measurement::stop));
    append(data, mapped(counted_.back(), [](const Measurement& m) { return m.value / m.sigma; }));
  }
  data_size_ = norm(data);
  divisor_ = kind == ErrorKind::mse || kind == ErrorKind::mae
                 ? static_cast<double>(std::max<std::size_t>(data.size(), 1))
                 : 1;
}

std::vector<SimulationInput> SeriesObjective::inputs(Weights weights) const {
  const MeasuredSeries& series = simulator_.series();
  std::vector<SimulationInput> all = inputs_for(series, weights);
  for (std::size_t i = 0; i < all.size(); ++i) {
    all[i].stops = stops_[i];
    all[i].means = &series.experiments[i].means;
    all[i].pull = pull_;
  }
  return all;
}

Vector SeriesObjective::residuals_of(std::span<const Simulation> simulations) const {
  const bool arrived = std::ranges::all_of(
      simulations, [](const Simulation& simulation) { return simulation.ending.has_arrived(); });
  Vector all;
  for (std::size_t group = 0; group < simulations.size(); ++group) {
    for (const Measurement& m : counted_[group]) {
      all.push_back(arrived ? (simulations[group].values(m.stop, m.quantity) - m.value) / m.sigma
                            : std::nan(""));
    }
  }
  return all;
}

double SeriesObjective::loss_of(const Vector& residuals) const {
  double total = kind_ == ErrorKind::max_abs ? largest(residuals) : 0;
  for (const double r : kind_ == ErrorKind::max_abs ? std::span<const double>() : residuals) {
    total += kind_ == ErrorKind::mae ? std::abs(r) : r * r;
  }
  return std::isnan(total) ? infinity : total / divisor_;
}

template <class Visit>
void SeriesObjective::for_each_slope(const std::vector<Simulation>& simulations,
                                     Visit visit) const {
  const std::size_t quantities = simulator_.series().problem.outputs.size();
  for (std::size_t group = 0, residual = 0; group < simulations.size(); ++group) {
    for (const Measurement& m : counted_[group]) {
      for (std::size_t p = 0; p < places_[group].size(); ++p) {
        if (places_[group][p] != MeasuredSeries::not_trained) {
          visit(residual, places_[group][p],
                simulations[group].sensitivities(m.stop * quantities + m.quantity, p) / m.sigma);
        }
      }
      ++residual;
    }
  }
}

Vector SeriesObjective::residuals(Weights weights) const {
  const auto last = last_.borrow();
  if (last->residuals.empty() || !std::ranges::equal(last->weights, weights)) {
    *last = {{weights.begin(), weights.end()},
             residuals_of(simulator_.run(inputs(weights), precision_, Simulator::Wanted::values))};
  }
  return last->residuals;
}

double SeriesObjective::loss(Weights weights) const {
  return loss_of(residuals(weights));
}

Vector SeriesObjective::losses(const std::vector<Vector>& all) const {
  constexpr std::size_t most_together = 64;
  const std::size_t groups = stops_.size();
  Vector found;
  while (found.size() < all.size()) {
    std::vector<SimulationInput> some;
    for (std::size_t i = found.size(); i < all.size() && some.size() < most_together; ++i) {
      append(some, inputs(all[i]));
    }
    const std::vector<Simulation> simulations =
        simulator_.run(some, precision_, Simulator::Wanted::values);
    for (std::size_t first = 0; first < simulations.size(); first += groups) {
      found.push_back(loss_of(residuals_of(std::span(simulations).subspan(first, groups))));
    }
  }
  return found;
}

double SeriesObjective::floor() const {
  return std::pow(precision_.tolerance * data_size_, 2) / divisor_;
}

double SeriesObjective::gradient(Weights weights, std::span<double> result) const {
  const auto simulations =
      simulator_.run(inputs(weights), precision_, Simulator::Wanted::sensitivities);
  const Vector found = residuals_of(simulations);
  const double worst = largest(found);
  // Residuals that tie for the largest share its slope.
  const auto is_worst = [&](double r) { return std::abs(r) == worst; };
  const auto tied = static_cast<double>(std::ranges::count_if(found, is_worst));
  const Vector pulls = mapped(found, [&](double r) {
    if (kind_ == ErrorKind::mse || kind_ == ErrorKind::sse || r == 0) {
      return 2 * r / divisor_;
    }
    const double slope = r / std::abs(r) / divisor_;
    return kind_ == ErrorKind::max_abs ? slope * (is_worst(r) ? 1 / tied : 0) : slope;
  });
  std::ranges::fill(result, 0);
  for_each_slope(simulations, [&](std::size_t i, std::size_t j, double slope) {
    result[j] += pulls[i] * slope;
  });
  return loss_of(found);
}

Linearization SeriesObjective::model_of_groups(const std::vector<Simulation>& simulations,
                                               const Vector& found) const {
  const MeasuredSeries& series = simulator_.series();
  const double factor = 1 / std::sqrt(divisor_);
  Arrow arrow(series.blocks, simulator_.backend());
  for (std::size_t group = 0, residual = 0; group < simulations.size(); ++group) {
    const std::vector<std::size_t> columns =
        mapped(chained(series.blocks->own[group], series.blocks->shared), [&](std::size_t place) {
          return static_cast<std::size_t>(std::ranges::find(places_[group], place) -
                                          places_[group].begin());
        });
    Matrix rows(0, columns.size() + 1);
    for (const Measurement& m : counted_[group]) {
      const auto slopes =
          simulations[group].sensitivities.row(m.stop * series.problem.outputs.size() + m.quantity);
      rows.append_row(
          chained(mapped(columns, [&](std::size_t p) { return factor * slopes[p] / m.sigma; }),
                  std::array{factor * found[residual++]}));
    }
    if (rows.rows > 0) {
      arrow.absorb(group, rows);
    }
  }
  return {std::move(arrow), simulator_.backend()};
}

Linearization SeriesObjective::dense_model(const std::vector<Simulation>& simulations,
                                           const Vector& found) const {
  constexpr std::size_t rows_at_once = 256;
  const std::size_t size = simulator_.series().layout.count;
  const double factor = 1 / std::sqrt(divisor_);

  Linearization model(size, simulator_.backend());
  Table rows(std::min(rows_at_once, found.size()), size + 1);
  std::size_t first = 0;
  const auto absorb_rows = [&] {
    for (std::size_t i = first; i < std::min(first + rows_at_once, found.size()); ++i) {
      rows(i - first, size) = factor * found[i];
    }
    model.triangle.absorb(rows.from(0), rows.groups());
    rows = Table(rows.samples(), size + 1);
    first += rows_at_once;
  };
  for_each_slope(simulations, [&](std::size_t i, std::size_t j, double slope) {
    while (i >= first + rows_at_once) {
      absorb_rows();
    }
    rows(i - first, j) = factor * slope;
  });
  while (first < found.size()) {
    absorb_rows();
  }
  return model;
}

Linearization SeriesObjective::linearize(Weights weights) const {
  auto simulations = simulator_.run(inputs(weights), precision_, Simulator::Wanted::sensitivities);
  Vector found = residuals_of(simulations);
  Linearization model = simulator_.series().blocks ? model_of_groups(simulations, found)
                                                   : dense_model(simulations, found);
  model.loss = loss_of(found);
  model.noise = floor() + 2 * std::sqrt(floor() * model.loss);
  model.negligible = floor() * 1e-4 + negligible_ * model.loss;
  model.correction = [this, kept = std::move(simulations), before = std::move(found)](
                         Weights trial, Weights step) {
    Vector gap = residuals(trial);
    add_scaled(gap, -1, before);
    for_each_slope(kept,
                   [&](std::size_t i, std::size_t j, double slope) { gap[i] -= slope * step[j]; });
    Vector result(step.size());
    for_each_slope(kept, [&](std::size_t i, std::size_t j, double slope) {
      result[j] += slope * gap[i] / divisor_;
    });
    return result;
  };
  return model;
}

std::string SeriesObjective::diagnose(Weights weights) const {
  const MeasuredSeries& series = simulator_.series();
  const std::vector<SimulationInput> all = inputs(weights);
  const std::vector<Simulation> simulations =
      simulator_.run(all, precision_, Simulator::Wanted::values);
  for (std::size_t group = 0; group < all.size(); ++group) {
    const std::string whose = "the series" + series.describe(series.experiments[group].label);
    if (!simulations[group].ending.has_arrived()) {
      return fmt::format("in {}, {}", whose, simulator_.explain(all[group], simulations[group]));
    }
    for (const Measurement& m : counted_[group]) {
      if (!std::isfinite(simulations[group].values(m.stop, m.quantity))) {
        return fmt::format("the formula for {} is not finite at t = {} ({})",
                           quote(series.problem.outputs[m.quantity]), series.rows.times[m.row],
                           series.rows.name_of(m.row));
      }
    }
  }
  return std::isfinite(loss(weights)) ? "a derivative by a weight is not finite" : "";
}

}  // namespace dagnet
