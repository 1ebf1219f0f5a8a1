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
  Vector values = {};  ///< The model's, in that order.
  Vector sds = {};
  std::vector<std::size_t> closed_forms = {};  ///< The entries that had one.
  Vector twin = {};  ///< Other weights that fit just as well, if the search met some.
  FittedCurves curves = {};
};

struct TrainedSeries {
  std::vector<Start> starts;  ///< The best that each origin led to.
  std::size_t best = 0;
  std::optional<FitSummary> fit = {};  ///< None if the training was cut short.
  std::optional<SeriesResult> result = {};
  std::optional<SearchAccount> search = {};  ///< Of a likelihood.
};

/// Throws Error if no start stays finite.
TrainedSeries fit_series(const Simulator& simulator, const Settings& settings, Session& session);

/// The error at a tolerance, integrated in a way that suits these weights.
std::shared_ptr<const SeriesObjective> objective_at(const Simulator& simulator,
                                                    const Settings& settings, const Vector& weights,
                                                    double tolerance);

/// Of weights that minimise the loss, with their standard errors if it is to have any.
FitSummary summarize_series(const Simulator& simulator, const Settings& settings,
                            const Precision& precision, const Vector& weights,
                            bool with_uncertainty);

}  // namespace dagnet
