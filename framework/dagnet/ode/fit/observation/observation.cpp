#include <dagnet/base/lists.hpp>
#include <dagnet/ode/fit/observation/observation.hpp>

namespace dagnet {

Observation::Observation(const Simulator& simulator, std::span<const Experiment> experiments)
    : simulator_(simulator),
      formulas_(simulator.series().formulas.value()),
      experiments_(experiments),
      of_quantities_(formulas_.quantities.size()) {
  for (std::size_t group = 0; group < experiments.size(); ++group) {
    add_group(group);
  }
}

void Observation::add_group(std::size_t group) {
  const MeasuredSeries& series = simulator_.series();
  const Experiment& experiment = experiments_[group];
  std::vector<std::size_t>& weights = weights_.emplace_back();
  std::map<std::size_t, std::size_t> columns;
  const auto column_of = [&](ParameterValue value) {
    if (value.is_trained() && columns.try_emplace(value.weight, weights.size()).second) {
      weights.push_back(value.weight);
    }
    return value.is_trained() ? columns[value.weight] : ParameterValue::not_trained;
  };
  columns_of_varied_.push_back(
      mapped(series.varied, [&](std::size_t k) { return column_of(experiment.parameters[k]); }));
  std::vector<ParameterValue> own = experiment.parameters;
  for (auto cell = experiment.of_rows.begin(); const Measurement& m : experiment.measurements) {
    std::ranges::for_each(series.row_columns, [&](std::size_t k) { own[k] = *cell++; });
    measurements_.push_back({&m, group, of_quantities_[m.quantity].size(), parameters_.size()});
    of_quantities_[m.quantity].push_back(measurements_.size() - 1);
    for (const std::size_t k : formulas_.quantities[m.quantity].parameters) {
      columns_.push_back(column_of(parameters_.emplace_back(own[k])));
    }
  }
  firsts_.push_back(measurements_.size());
}

std::span<const ParameterValue> Observation::parameters(std::size_t i) const {
  return std::span(parameters_)
      .subspan(measurements_[i].first_parameter,
               formulas_.quantities[measurement(i).quantity].parameters.size());
}

Observation::Results Observation::evaluate(std::span<const double> weights,
                                           std::span<const Simulation> simulations,
                                           Detail detail) const {
  const ObservationKernels& kernels = simulator_.kernels();
  const bool with_slopes = detail != Detail::values;
  const std::array is_expected{detail == Detail::information ? 1.0 : 0.0};
  Results results(of_quantities_.size());
  for (std::size_t q = 0; q < results.size(); ++q) {
    const ObservedQuantity& quantity = formulas_.quantities[q];
    if (of_quantities_[q].empty()) {
      continue;
    }
    Table inputs(of_quantities_[q].size(), quantity.inputs() + ObservationKernels::measured_inputs);
    for (const std::size_t i : of_quantities_[q]) {
      const auto& [m, group, sample, first] = measurements_[i];
      double* cell = &inputs(sample, 0);
      const auto put = [&](double x) { *std::exchange(cell, cell + lanes) = x; };
      const auto parts = simulations[group].values.row(m->stop);
      std::ranges::for_each(quantity.parts, [&](std::size_t k) { put(parts[k]); });
      std::ranges::for_each(parameters(i),
                            [&](const ParameterValue& own) { put(own.at(weights)); });
      std::ranges::for_each(std::array{m->value, m->sigma, m->is_censored ? 1.0 : 0.0}, put);
    }
    inputs.pad();
    results[q] = Table(inputs.samples(), kernels.results(q, with_slopes));
    kernels.kernel(q, with_slopes)
        .runner(is_expected)
        ->run(inputs.from(0), results[q].from(0), inputs.groups());
  }
  return results;
}

Vector Observation::all(const Results& results, Result result) const {
  return mapped(measurements_,
                [&](const Placed& one) { return results[one.own->quantity](one.sample, result); });
}

void Observation::add_varied(std::size_t group, double factor, std::span<const double> slopes,
                             std::span<double> row) const {
  for (std::size_t p = 0; const std::size_t column : columns_of_varied_[group]) {
    if (column != ParameterValue::not_trained) {
      row[column] += factor * slopes[p];
    }
    ++p;
  }
}

void Observation::add_slopes(const Results& results, std::size_t i, const Simulation& simulation,
                             std::array<double, 2> factors, std::span<double> row,
                             Matrix* of_parts) const {
  const auto& [m, group, sample, first] = measurements_[i];
  const ObservedQuantity& quantity = formulas_.quantities[m->quantity];
  const Table& own = results[m->quantity];
  for (std::size_t k = 0; k < quantity.inputs(); ++k) {
    // What has no part in the loss may have no finite slope.
    const double slope =
        (factors[0] == 0 ? 0 : factors[0] * own(sample, Result::partials + 2 * k)) +
        (factors[1] == 0 ? 0 : factors[1] * own(sample, Result::partials + 2 * k + 1));
    if (k >= quantity.parts.size()) {
      const std::size_t column = columns_[first + k - quantity.parts.size()];
      column != ParameterValue::not_trained ? void(row[column] += slope) : void();
    } else if (of_parts != nullptr) {
      (*of_parts)(m->stop, quantity.parts[k]) += slope;
    } else if (slope != 0 && simulation.sensitivities.rows > 0) {
      add_varied(group, slope,
                 simulation.sensitivities.row(m->stop * formulas_.parts.size() + quantity.parts[k]),
                 row);
    }
  }
}

}  // namespace dagnet
