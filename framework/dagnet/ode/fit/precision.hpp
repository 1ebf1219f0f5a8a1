// Chooses how a fitted equation is integrated, by trying it.
#pragma once

#include <dagnet/ode/fit/simulator.hpp>

namespace dagnet {

struct Pilot {
  Precision precision;
  std::size_t evaluations;  ///< Of the longest trip.
};

/// The cheaper method for these trips, and the sizes of their components. Other weights may take
/// `leeway` times the evaluations, before their integration is given up.
Pilot pilot(const Simulator& simulator, std::span<const Trip> trips, double tolerance,
            std::size_t leeway);

/// A trip for each group, to the times of its measurements.
std::vector<Trip> trips_of(const MeasuredSeries& series, std::span<const double> weights);

}  // namespace dagnet
