// The plots of a run.
#pragma once

#include <string>
#include <vector>

#include <dagnet/report/plot/plot.hpp>
#include <dagnet/spec/run.hpp>

namespace dagnet {

/// The loss history, and the spread of the starts.
std::vector<Plot> training_plots(const Spec& spec, const Outcome& outcome);

constexpr std::size_t most_plotted_outputs = 6;

/// "fit", "fit2", "fit3" and so on.
inline std::string name_for_output(const std::string& plot, std::size_t output) {
  return output == 0 ? plot : plot + std::to_string(output + 1);
}

/// Data and model, and the residuals; for classes with two inputs, the decision boundary.
std::vector<Plot> fit_plots(const Spec& spec, const SampleSplit& data, const Outcome& outcome,
                            const Backend& backend);

/// Outputs and residuals by the one input, or row by row.
std::vector<Plot> row_plots(const LoweredNetwork& network, const Samples& all,
                            const Vector& weights, const Backend& backend);

constexpr std::size_t most_series_plots = 24;
constexpr std::size_t most_plots_of_conditions = 200;  ///< In a fit by likelihood.

/// Each series with its fitted curve and band, the residuals, and what the networks have learned.
std::vector<Plot> series_plots(const MeasuredSeries& series, const SeriesResult& result);

/// A column's name, with its unit and origin if the table has them.
std::string axis_label(std::string label, const TableMeaning& meaning, const std::string& key);

/// Work and precision, error against time, stability, and the trajectory, as far as each applies.
std::vector<Plot> method_plots(const Spec& spec, const MethodResult& method,
                               const Backend& backend);

/// The digits, and the drift of each invariant, against time.
std::vector<Plot> long_run_plots(const LongRun& run);

/// The spectrum inside the stability region, beside the best rival's region at equal cost.
Plot spectrum_plot(const Method& method, const StabilityVerdict& verdict);

/// The methods in `shown` stand out, in this order; any others are a grey background.
Plot work_precision_plot(const std::vector<Accuracy>& rows, const std::vector<std::string>& shown,
                         const std::string& problem);

}  // namespace dagnet
