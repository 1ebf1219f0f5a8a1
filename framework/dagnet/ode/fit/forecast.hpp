// The observed quantities of a fitted equation, at the times and in the groups of another table.
#pragma once

#include <dagnet/ode/fit/simulation/simulator.hpp>
#include <dagnet/train/uncertainty.hpp>

namespace dagnet {

struct Forecast {
  Matrix values;   ///< A row for each of the table's; NaN where its time or its group is missing.
  Matrix sds;      ///< Likewise, of the noise in a fit by likelihood.
  Matrix reaches;  ///< Likewise, half the width of each value's 95% interval, if that is asked for.
  TableAccount account;
};

/// A group of the fit keeps its beginning, its weights, and any column that the table lacks. A
/// column that is named after a weight for each group gives that weight. Throws InputError if the
/// table leaves something open, and Error if an integration fails.
Forecast forecast(const MeasuredSeries& series, const Vector& weights, const SeriesData& table,
                  const Backend& backend, const Uncertainty* uncertainty);

}  // namespace dagnet
