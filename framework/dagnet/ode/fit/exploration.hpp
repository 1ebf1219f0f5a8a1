// The search for the lowest minimum of a series fit, at a loose tolerance.
//
// Each origin is followed by three routes: straight downhill; with the solution pulled to the
// measurements at each of their times, less and less; and over a horizon that doubles. More
// origins, scattered further, are tried for as long as the best fit is in doubt.
#pragma once

#include <dagnet/ode/fit/series_objective.hpp>
#include <dagnet/train/search/settings.hpp>

namespace dagnet {

struct Candidate {
  std::size_t origin;
  Start start;
};

struct Exploration {
  /// By round, route and origin, so the first comes straight from the spec's start values.
  std::vector<Candidate> candidates;
  double floor = 0;  ///< Losses that differ by less cannot be told apart.
};

/// It ends early if the session is halted.
Exploration explore(const Simulator& simulator, const Settings& settings, Session& session,
                    ProgressScope& progress);

Task series_task(const MeasuredSeries& series, const Settings& settings,
                 std::shared_ptr<const Objective> error, const Backend& backend);

/// What a fit leaves of the measurements.
struct Leftover {
  /// The mean over the quantities of the residuals' share of the measurements' variance.
  double unexplained = 0;
  /// Whether neighbouring residuals are more alike than chance would make them.
  bool has_pattern = false;
};

Leftover leftover_of(const MeasuredSeries& series, const Vector& residuals);

}  // namespace dagnet
