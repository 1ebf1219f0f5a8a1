#include <cmath>

#include <dagnet/base/limits.hpp>
#include <dagnet/ode/fit/precision.hpp>

namespace dagnet {
namespace {

/// Of each component: what its measurements and its initial values show, or else 0.
Vector known_sizes(const MeasuredSeries& series, std::span<const Trip> trips) {
  const SeriesModel& model = series.model;
  Vector sizes(model.size());
  const auto see = [&](std::size_t component, double value) {
    sizes[component] = std::max(sizes[component], std::isfinite(value) ? std::abs(value) : 0);
  };
  for (const Experiment& experiment : series.experiments) {
    for (const Measurement& m : experiment.measurements) {
      if (const std::optional<std::size_t> component = model.components[m.quantity]) {
        see(*component, m.value);
      }
    }
  }
  for (const Trip& trip : trips) {
    const Vector first = model.initial(series.axis.outer(trip.begin), trip.member);
    for (std::size_t c = 0; c < first.size(); ++c) {
      see(c, first[c]);
    }
  }
  return sizes;
}

/// The most that a track took, or none if one did not arrive.
std::optional<std::size_t> evaluations_in(const std::vector<Track>& tracks) {
  std::size_t most = 0;
  for (const Track& track : tracks) {
    if (!track.ending.has_arrived()) {
      return std::nullopt;
    }
    most = std::max(most, track.ending.evaluations);
  }
  return most;
}

bool is_exhausted(const std::vector<Track>& tracks) {
  return std::ranges::any_of(tracks, [](const Track& track) {
    return track.ending.status == AdaptiveDriver::Status::exhausted;
  });
}

/// Gives the explicit method a head start, and then both more and more evaluations. Sets the
/// method.
std::vector<Track> race(const Simulator& simulator, std::span<const Trip> trips, std::size_t usual,
                        Precision& precision) {
  const auto run = [&](bool is_stiff, std::size_t most) {
    precision.is_stiff = is_stiff;
    precision.most_evaluations = most;
    return simulator.run(trips, precision, Simulator::Wanted::states);
  };
  for (std::size_t most = usual;; most *= 8) {
    std::vector<Track> plain = run(false, most);
    if (!is_exhausted(plain) && most == usual) {
      return plain;
    }
    // An evaluation of the stiff method comes with a solve, so it must take clearly fewer.
    std::vector<Track> stiff = run(true, evaluations_in(plain).value_or(2 * most) / 2);
    if (evaluations_in(stiff)) {
      return stiff;
    }
    if (!is_exhausted(plain) || !is_exhausted(stiff) || 8 * most > limits::adaptive_evaluations) {
      precision.is_stiff = false;
      return plain;
    }
  }
}

}  // namespace

std::vector<Trip> trips_of(const MeasuredSeries& series, std::span<const double> weights) {
  std::vector<Trip> trips;
  trips.reserve(series.experiments.size());
  for (const Experiment& experiment : series.experiments) {
    trips.push_back({series.member(trips.size(), weights), experiment.begin, experiment.stops});
  }
  return trips;
}

Pilot pilot(const Simulator& simulator, std::span<const Trip> trips, double tolerance,
            std::size_t leeway) {
  constexpr std::size_t evaluations_of_step = 10;
  const MeasuredSeries& series = simulator.series();
  const SeriesModel& model = series.model;
  const Vector known = known_sizes(series, trips);
  const double greatest = largest(known) > 1e-290 ? largest(known) : 1;
  // A component that is only rounding noise beside the others must not set the step size.
  const double least = 1e-6 * greatest;

  Precision precision{.tolerance = tolerance, .may_switch = false};
  precision.scale = mapped(known, [&](double size) { return size > 1e-290 ? size : least; });
  precision.weight_sizes.resize(model.weights());
  std::size_t stops = 0;
  for (const Trip& trip : trips) {
    stops = std::max(stops, trip.stops.size());
    for (std::size_t p = 0; p < model.weights(); ++p) {
      const double size = std::abs(trip.member[model.columns.size() + p]);
      precision.weight_sizes[p] = std::max(precision.weight_sizes[p], size);
    }
  }
  const auto steps = static_cast<std::size_t>(30 * std::pow(tolerance, -1.0 / 7));
  const std::vector<Track> tracks =
      race(simulator, trips, evaluations_of_step * (2 * stops + steps), precision);

  for (const Track& track : tracks) {
    for (std::size_t i = 0; i < track.values.rows * model.size(); ++i) {
      const std::size_t c = i % model.size();
      const double size = std::abs(track.values(i / model.size(), model.observed.size() + c));
      if (known[c] == 0) {
        precision.scale[c] = std::max(precision.scale[c], std::min(size, greatest));
      }
    }
  }
  const Vector given = model.scale(trips[0].member);
  for (std::size_t c = 0; c < given.size(); ++c) {
    precision.scale[c] = given[c] > 1e-300 && given[c] < 1e300 ? given[c] : precision.scale[c];
  }
  const std::size_t taken = evaluations_in(tracks).value_or(evaluations_of_step * stops);
  precision.most_evaluations =
      std::min(leeway * (taken + evaluations_of_step * (stops + steps / 4)),
               limits::adaptive_evaluations + 2 * taken);
  precision.may_switch = true;
  return {std::move(precision), taken};
}

}  // namespace dagnet
