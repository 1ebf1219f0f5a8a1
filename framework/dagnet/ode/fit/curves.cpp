#include <cmath>

#include <dagnet/expr/derivative.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/fit/curves.hpp>
#include <dagnet/ode/problem/text/problem_network.hpp>

namespace dagnet {
namespace {

constexpr std::size_t fewest_curve_points = 120;

bool spans_decades(const MeasuredSeries& series) {
  return series.problem.axis.direction > 0 &&
         std::ranges::all_of(series.experiments, [&](const Experiment& e) {
           const double middle = series.problem.axis.outer(e.stops[e.stops.size() / 2]);
           return series.problem.axis.outer(e.begin) >= 0 && middle > 0 &&
                  middle < 0.04 * series.problem.axis.outer(e.stops.back());
         });
}

/// A few times between each two measurements, so that the curve is as fine as they are.
Vector curve_times(const Experiment& experiment) {
  constexpr std::size_t most_marks = 600;
  Vector marks{experiment.begin};
  const std::size_t stride = experiment.stops.size() / most_marks + 1;
  for (std::size_t i = (experiment.stops.size() - 1) % stride; i < experiment.stops.size();
       i += stride) {
    marks.push_back(experiment.stops[i]);
  }
  const std::size_t parts = std::max<std::size_t>(fewest_curve_points / (marks.size() - 1), 3);
  Vector times{experiment.begin};
  for (std::size_t i = 1; i < marks.size(); ++i) {
    for (std::size_t k = 1; k <= parts && marks[i] > marks[i - 1]; ++k) {
      times.push_back(
          std::lerp(marks[i - 1], marks[i], static_cast<double>(k) / static_cast<double>(parts)));
    }
  }
  return times;
}

/// Of a quantity that has these slopes by one group's weights.
double reach_of(std::span<const double> slopes, const std::vector<std::size_t>& places,
                const std::optional<Uncertainty>& uncertainty) {
  if (!uncertainty) {
    return infinity;
  }
  Vector by_all(uncertainty->spread.rows);
  for (std::size_t p = 0; p < places.size(); ++p) {
    if (places[p] != MeasuredSeries::not_trained) {
      by_all[places[p]] = slopes[p];
    }
  }
  return uncertainty->reach(by_all);
}

Range range_along(const MeasuredSeries& series, Expr quantity,
                  const std::vector<SimulationInput>& inputs,
                  const std::vector<Simulation>& simulations) {
  Range range{infinity, -infinity};
  for (std::size_t group = 0; group < inputs.size(); ++group) {
    for (std::size_t i = 0;
         i < inputs[group].stops.size() && simulations[group].ending.has_arrived(); ++i) {
      const Vector point =
          chained(Vector{series.problem.axis.outer(inputs[group].stops[i])},
                  simulations[group].values.row(i).subspan(series.problem.outputs.size()),
                  inputs[group].member);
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
  const std::vector<std::size_t> places = series.places(0);
  Vector inputs(series.problem.network().lowered.input_size);
  BandedCurve curve;
  for (std::size_t i = 0; i <= fewest_curve_points && range.low < range.high; ++i) {
    inputs[learned.input] = curve.x.emplace_back(
        std::lerp(range.low, range.high, static_cast<double>(i) / fewest_curve_points));
    const Vector found = evaluate(roots, inputs, std::span(member).last(series.weights()));
    curve.y.push_back(found.back());
    curve.reach.push_back(reach_of(found, places, uncertainty));
  }
  return curve;
}

}  // namespace

FittedCurves fitted_curves(const Simulator& simulator, Precision precision, const Vector& weights,
                           const std::optional<Uncertainty>& uncertainty) {
  const MeasuredSeries& series = simulator.series();
  const std::size_t quantities = series.problem.outputs.size();
  const auto shown = std::span(series.experiments)
                         .first(std::min(series.experiments.size(), FittedCurves::most_groups));
  const std::vector<Vector> times = mapped(shown, curve_times);
  std::vector<SimulationInput> inputs;
  inputs.reserve(times.size());
  for (const Vector& own : times) {
    inputs.push_back(
        {series.member(inputs.size(), weights), own.front(), own, shown[inputs.size()].subject});
  }
  precision.most_evaluations += 100 * std::ranges::max(times, {}, &Vector::size).size();

  FittedCurves curves{spans_decades(series)};
  for (const Simulation& simulation :
       simulator.run(inputs, precision, Simulator::Wanted::sensitivities)) {
    const std::size_t group = curves.of_groups.size();
    const std::vector<std::size_t> places = series.places(group);
    std::vector<BandedCurve>& own = curves.of_groups.emplace_back(quantities);
    for (std::size_t i = 0; simulation.ending.has_arrived() && i < simulation.values.entries.size();
         ++i) {
      own[i % quantities].x.push_back(series.problem.axis.outer(times[group][i / quantities]));
      own[i % quantities].y.push_back(simulation.values.entries[i]);
      own[i % quantities].reach.push_back(
          simulation.sensitivities.rows > 0
              ? reach_of(simulation.sensitivities.row(i), places, uncertainty)
              : infinity);
    }
  }
  const std::vector<LearnedFunction> learned = learned_functions(series.problem);
  const std::vector<Simulation> states =
      simulator.run(std::span(inputs).first(learned.empty() ? 0 : inputs.size()), precision,
                    Simulator::Wanted::states);
  for (std::size_t k = 0; k < std::min(learned.size(), FittedCurves::most_learned); ++k) {
    curves.learned.push_back(learned_curve(series, learned[k],
                                           range_along(series, learned[k].along, inputs, states),
                                           inputs[0].member, uncertainty));
  }
  return curves;
}

}  // namespace dagnet
