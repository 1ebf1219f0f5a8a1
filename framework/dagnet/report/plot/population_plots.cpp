#include <algorithm>
#include <cmath>
#include <numeric>

#include <fmt/format.h>

#include <dagnet/base/lists.hpp>
#include <dagnet/report/plot/population_plots.hpp>

namespace dagnet {
namespace {

constexpr std::size_t band_colour = 1;

/// Values that stand for equal shares of a column.
Vector representatives(const Quantiles& quantiles, std::size_t column) {
  constexpr std::size_t most = 5000;
  const std::size_t count = std::min(quantiles.count(column), most);
  Vector values;
  for (std::size_t i = 0; i < count; ++i) {
    const auto place = static_cast<double>(i);
    const double share =
        count < most ? place / std::max(static_cast<double>(count - 1), 1.0) : (place + 0.5) / most;
    values.push_back(quantiles.at(column, share).value);
  }
  return filtered(values, [](double x) { return std::isfinite(x); });
}

Series bars_of(const Vector& rising) {
  constexpr double most_bars = 40;
  const auto count = static_cast<double>(rising.size());
  const double range = rising.back() - rising.front();
  const double bars = std::min(std::ceil(std::sqrt(count)), most_bars);
  // Counts get whole bars. Only a rare value lies between two of them.
  const auto whole = std::ranges::count_if(
      rising, [](double x) { return std::abs(x - std::round(x)) < 1e-9 * std::abs(x) || x == 0; });
  const bool are_whole = static_cast<double>(whole) > 0.95 * count && range >= 1;
  const double usual =
      range > 0 ? range / bars : (rising[0] != 0 ? std::abs(rising[0]) : 1) / most_bars;
  const double width = are_whole ? std::ceil(usual) : usual * (1 + 1e-9);
  const double first = rising.front() - (are_whole ? 0.5 : (range > 0 ? 0 : width / 2));
  Series series{"", Series::Style::boxes, band_colour};
  if (range == 0) {  // One bar would fill the frame.
    series.add(rising[0] - width * most_bars / 2, 0);
    series.add(rising[0] + width * most_bars / 2, 0);
  }
  for (auto from = rising.begin(); from != rising.end();) {
    const double left = first + width * std::floor((*from - first) / width);
    const auto to = std::lower_bound(from + 1, rising.end(), left + width);
    series.add(left, 0);
    series.add(left + width, 100 * static_cast<double>(to - from) / count);
    from = to;
  }
  return series;
}

}  // namespace

std::vector<Plot> band_plots(const Quantiles& quantiles, const Vector& times,
                             const std::vector<std::string>& names, Vector shares) {
  std::vector<std::size_t> order(times.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](std::size_t k) { return times[k]; });
  std::ranges::sort(shares = distinct(shares));
  std::vector<Plot> plots;
  for (std::size_t j = 0; j < names.size(); ++j) {
    const auto curve = [&](double share) {
      Series line{fmt::format("{:g}%", 100 * share), Series::Style::line, 0};
      for (const std::size_t k : order) {
        line.add(times[k], quantiles.at(k * names.size() + j, share).value);
      }
      return line;
    };
    Plot& plot = plots.emplace_back(
        Plot{.name = names[j], .title = names[j], .x_label = "t", .y_label = names[j]});
    for (std::size_t k = 0; k < shares.size() / 2; ++k) {
      const double upper = shares[shares.size() - 1 - k];
      Series band = curve(shares[k]);
      const Series top = curve(upper);
      band.name = fmt::format("{:g} to {:g}%", 100 * shares[k], 100 * upper);
      band.style = Series::Style::band;
      band.colour = band_colour + k;
      band.x.insert(band.x.end(), top.x.rbegin(), top.x.rend());
      band.y.insert(band.y.end(), top.y.rbegin(), top.y.rend());
      plot.series.push_back(std::move(band));
    }
    if (shares.size() % 2 == 1) {
      plot.series.push_back(curve(shares[shares.size() / 2]));
    }
  }
  return plots;
}

std::vector<Plot> histograms(const Quantiles& quantiles, const std::vector<std::string>& names) {
  std::vector<Plot> plots;
  for (std::size_t j = 0; j < names.size(); ++j) {
    Plot& plot = plots.emplace_back(
        Plot{.name = names[j], .title = names[j], .x_label = names[j], .y_label = "% of members"});
    if (const Vector values = representatives(quantiles, j); !values.empty()) {
      plot.series.push_back(bars_of(values));
      plot.y_values = {1.05 * std::ranges::max(plot.series[0].y)};
    }
  }
  return plots;
}

}  // namespace dagnet
