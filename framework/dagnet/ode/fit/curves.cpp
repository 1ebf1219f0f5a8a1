#include <cmath>

#include <dagnet/expr/derivative.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/fit/curves.hpp>
#include <dagnet/ode/fit/observation/observation.hpp>
#include <dagnet/ode/fit/simulation/precision.hpp>
#include <dagnet/ode/problem/text/problem_network.hpp>

namespace dagnet {
namespace {

constexpr std::size_t fewest_curve_points = 120;

bool spans_decades(const MeasuredSeries& series) {
  return series.problem.axis.direction > 0 &&
         std::ranges::all_of(series.experiments, [&](const Experiment& e) {
           const double middle = series.problem.axis.outer(e.stops[e.stops.size() / 2]);
           return series.problem.axis.outer(e.begin) >= 0 && middle > 0 &&
                  middle < 0.04 * series.problem.axis.outer(e.end());
         });
}

/// A few times between each two measurements, so that the curve is as fine as they are. Doses and
/// events may change it anywhere.
Vector curve_times(const Experiment& experiment, bool has_jumps) {
  constexpr std::size_t most_marks = 600;
  Vector marks{experiment.begin};
  const std::size_t stride = experiment.stops.size() / most_marks + 1;
  for (std::size_t i = (experiment.stops.size() - 1) % stride; i < experiment.stops.size();
       i += stride) {
    marks.push_back(std::min(experiment.stops[i], experiment.end()));
  }
  const std::size_t parts = std::max<std::size_t>(fewest_curve_points / (marks.size() - 1), 3);
  Vector times{experiment.begin};
  for (std::size_t i = 1; i < marks.size(); ++i) {
    for (std::size_t k = 1; k <= parts && marks[i] > marks[i - 1]; ++k) {
      times.push_back(
          std::lerp(marks[i - 1], marks[i], static_cast<double>(k) / static_cast<double>(parts)));
    }
  }
  if (has_jumps && experiment.end() > experiment.begin) {
    for (std::size_t k = 1; k < most_marks; ++k) {
      times.push_back(
          std::lerp(experiment.begin, experiment.end(), static_cast<double>(k) / most_marks));
    }
    std::ranges::sort(times);
    times.erase(std::ranges::unique(times).begin(), times.end());
  }
  return times;
}

/// The group with measurements at the times of its curves, one curve after the other.
Experiment for_curves(const MeasuredSeries& series, const Experiment& measured) {
  constexpr std::size_t most_of_quantity = 8;
  Experiment drawn{measured.label,
                   measured.parameters,
                   measured.begin,
                   curve_times(measured, measured.subject || series.problem.text().has_jumps()),
                   {},
                   {},
                   measured.subject,
                   measured.equilibrates};
  const std::size_t width = series.row_columns.size();
  for (std::size_t q = 0; q < series.quantities.size(); ++q) {
    const std::vector<std::size_t>& read =
        series.formulas.value().quantities[q].parameters_of_value;
    // By the cells that the value depends on.
    std::map<std::vector<ParameterValue>, std::vector<ParameterValue>> curves;
    for (std::size_t i = 0; i < measured.measurements.size() && curves.size() < most_of_quantity;
         ++i) {
      if (const Measurement& m = measured.measurements[i];
          m.quantity == q && measured.stops[m.stop] < infinity) {
        const std::vector<ParameterValue> cells = slice(measured.of_rows, i * width, width);
        std::vector<ParameterValue> key;
        for (std::size_t k = 0; k < width; ++k) {
          key.insert(key.end(), std::ranges::binary_search(read, series.row_columns[k]) ? 1 : 0,
                     cells[k]);
        }
        curves.try_emplace(key, cells);
      }
    }
    if (width == 0 && series.data.quantity.empty()) {
      curves[{}];
    }
    for (const auto& [key, cells] : curves) {
      for (std::size_t stop = 0; stop < drawn.stops.size(); ++stop) {
        drawn.measurements.push_back({stop, q, 1, 1, 0});
        append(drawn.of_rows, cells);
      }
    }
  }
  return drawn;
}

Range range_along(const MeasuredSeries& series, Expr quantity,
                  const std::vector<SimulationInput>& inputs,
                  const std::vector<Simulation>& simulations) {
  Range range{infinity, -infinity};
  for (std::size_t group = 0; group < inputs.size(); ++group) {
    for (std::size_t i = 0;
         i < simulations[group].values.rows && simulations[group].ending.has_arrived(); ++i) {
      const Vector point = chained(
          Vector{series.problem.axis.outer(inputs[group].experiment->stops[i])},
          simulations[group].values.row(i).last(series.problem.size()), inputs[group].member);
      const double value = evaluate({&quantity, 1}, point, {})[0];
      range = {std::min(range.low, value), std::max(range.high, value)};
    }
  }
  return range;
}

/// With the first group's weights.
BandedCurve learned_curve(const MeasuredSeries& series, const LearnedFunction& learned, Range range,
                          const Vector& member, const std::optional<Uncertainty>& uncertainty) {
  Graph graph;
  const Exprs leaves = graph.weights(0, series.weights());
  const Expr value = with_weights({&learned.value, 1}, leaves, graph)[0];
  const Exprs roots = chained(gradient(value, leaves), std::array{value});
  const auto own = std::span(series.experiments[0].parameters).last(series.weights());
  Vector inputs(series.problem.network().lowered.input_size);
  BandedCurve curve;
  for (std::size_t i = 0; i <= fewest_curve_points && range.low < range.high; ++i) {
    inputs[learned.input] = curve.x.emplace_back(
        std::lerp(range.low, range.high, static_cast<double>(i) / fewest_curve_points));
    const Vector found = evaluate(roots, inputs, std::span(member).last(series.weights()));
    curve.y.push_back(found.back());
    std::vector<std::size_t> entries;
    Vector slopes;
    for (std::size_t p = 0; p < own.size(); ++p) {
      if (own[p].is_trained()) {
        entries.push_back(own[p].weight);
        slopes.push_back(found[p]);
      }
    }
    curve.reach.push_back(uncertainty ? uncertainty->reach(entries, slopes) : infinity);
  }
  return curve;
}

}  // namespace

ExpectedValues expected_values(const Simulator& simulator, std::span<const Experiment> experiments,
                               const Precision& precision, const Vector& weights,
                               const Uncertainty* uncertainty) {
  using Result = Observation::Result;
  const Observation observation(simulator, experiments);
  std::vector<Simulation> simulations = simulator.run(
      inputs_for(experiments, weights), precision,
      uncertainty != nullptr ? Simulator::Wanted::sensitivities : Simulator::Wanted::values);
  const Observation::Results results =
      observation.evaluate(weights, simulations, Observation::Detail::slopes);
  ExpectedValues found{observation.all(results, Result::value),
                       observation.all(results, Result::sd), Vector(observation.size(), infinity),
                       std::move(simulations)};
  parallel_for(experiments.size(), [&](std::size_t group) {
    const Simulation& simulation = found.simulations[group];
    for (std::size_t i = observation.first_of(group); i < observation.first_of(group + 1); ++i) {
      if (!simulation.ending.has_arrived() &&
          observation.measurement(i).stop >= simulation.ending.rows) {
        found.values[i] = std::nan("");
      } else if (uncertainty != nullptr) {
        Vector slopes(observation.weights_of(group).size());
        observation.add_slopes(results, i, simulation, {1, 0}, slopes);
        found.reaches[i] = uncertainty->reach(observation.weights_of(group), slopes);
      }
    }
  });
  return found;
}

FittedCurves fitted_curves(const Simulator& simulator, Precision precision, const Vector& weights,
                           const std::optional<Uncertainty>& uncertainty) {
  const MeasuredSeries& series = simulator.series();
  const std::size_t most =
      series.has_likelihood() ? FittedCurves::most_groups_of_likelihood : FittedCurves::most_groups;
  const std::vector<Experiment> drawn =
      mapped(std::span(series.experiments).first(std::min(series.experiments.size(), most)),
             [&](const Experiment& measured) { return for_curves(series, measured); });
  precision.most_evaluations +=
      100 * std::ranges::max(mapped(drawn, [](const Experiment& e) { return e.stops.size(); }));
  const ExpectedValues expected =
      expected_values(simulator, drawn, precision, weights, uncertainty ? &*uncertainty : nullptr);

  FittedCurves curves{spans_decades(series)};
  for (std::size_t i = 0; const Experiment& experiment : drawn) {
    auto& own = curves.of_groups.emplace_back(series.quantities.size());
    for (const Measurement& m : experiment.measurements) {
      BandedCurve& curve = m.stop == 0 ? own[m.quantity].emplace_back() : own[m.quantity].back();
      if (expected.simulations[curves.of_groups.size() - 1].ending.has_arrived()) {
        curve.x.push_back(series.problem.axis.outer(experiment.stops[m.stop]));
        curve.y.push_back(expected.values[i]);
        curve.reach.push_back(expected.reaches[i]);
      }
      ++i;
    }
  }
  const std::vector<LearnedFunction> learned = learned_functions(series.problem);
  const std::vector<SimulationInput> inputs = inputs_for(drawn, weights);
  for (std::size_t k = 0; k < std::min(learned.size(), FittedCurves::most_learned); ++k) {
    curves.learned.push_back(learned_curve(
        series, learned[k], range_along(series, learned[k].along, inputs, expected.simulations),
        inputs[0].member, uncertainty));
  }
  return curves;
}

}  // namespace dagnet
