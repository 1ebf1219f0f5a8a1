// Fits an equation's weights to measured series, and judges the fit.
#pragma once

#include <dagnet/ode/fit/curves.hpp>
#include <dagnet/ode/fit/exploration.hpp>
#include <dagnet/train/fit.hpp>

namespace dagnet {

/// What a series fit has beyond a curve fit.
struct SeriesResult {
  Precision precision;
  double tighter_tolerance;
  double loss_change;  ///< Under that tolerance, as a share of the loss.
  bool is_settled;     ///< Whether that leaves the result alone.
  Vector residuals;    ///< (model - measurement) / sigma, in the order of the experiments.
  bool has_pattern = false;
  Vector twin = {};  ///< Other weights that fit just as well, if the search met some.
  FittedCurves curves = {};
};

struct TrainedSeries {
  std::vector<Start> starts;  ///< The best that each origin led to.
  std::size_t best = 0;
  std::optional<FitSummary> fit = {};  ///< None if the training was cut short.
  std::optional<SeriesResult> result = {};
};

/// Throws Error if no start stays finite.
TrainedSeries fit_series(const Simulator& simulator, const Settings& settings, Session& session);

/// What is minimised, at a tolerance that suits a test of its gradient at these weights.
Task precise_task(const Simulator& simulator, const Settings& settings, const Vector& weights);

}  // namespace dagnet
