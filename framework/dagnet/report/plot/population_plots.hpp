// Pictures of many members, from their quantiles.
#pragma once

#include <dagnet/ode/solve/quantiles.hpp>
#include <dagnet/report/plot/plot.hpp>

namespace dagnet {

/// A plot for each name. The quantiles have a column for each time and name. The outermost two
/// shares make a band, and so on inward, and one that is left over is a line.
std::vector<Plot> band_plots(const Quantiles& quantiles, const Vector& times,
                             const std::vector<std::string>& names, Vector shares);

/// The quantiles have a column for each name.
std::vector<Plot> histograms(const Quantiles& quantiles, const std::vector<std::string>& names);

}  // namespace dagnet
