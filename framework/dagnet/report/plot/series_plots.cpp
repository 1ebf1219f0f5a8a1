// The plots of an equation that is fitted to measured series.
#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/report/plot/plots.hpp>

namespace dagnet {
namespace {

constexpr const char* band_caption =
    "The pale band is the 95% interval of the curve itself, not of new measurements.";

/// The line, and its band. The axis makes room for the band, within reason.
void add_curve(Plot& plot, const BandedCurve& curve, std::size_t colour) {
  plot.series.push_back({"", Series::Style::line, colour, curve.x, curve.y});
  if (curve.x.empty() || !all_finite(curve.reach)) {
    return;
  }
  const auto [low, high] = std::ranges::minmax(curve.y);
  Series band{"", Series::Style::area, colour};
  for (std::size_t k = 0; k < 2 * curve.x.size(); ++k) {
    const std::size_t i = k < curve.x.size() ? k : 2 * curve.x.size() - 1 - k;
    band.add(curve.x[i], curve.y[i] + (k == i ? 1 : -1) * curve.reach[i]);
  }
  const auto [bottom, top] = std::ranges::minmax(band.y);
  plot.y_values.insert(plot.y_values.end(), {std::max(bottom, low - (high - low) / 2),
                                             std::min(top, high + (high - low) / 2)});
  plot.series.push_back(std::move(band));
}

class SeriesPlots {
 public:
  SeriesPlots(const MeasuredSeries& series, const SeriesResult& result)
      : series_(series), result_(result), quantities_(series.problem.outputs.size()) {}

  std::vector<Plot> all() const {
    const std::size_t groups = series_.experiments.size();
    const std::size_t together = groups * quantities_ <= 12 ? 1 : (groups <= 6 ? groups : 4);
    std::vector<Plot> plots;
    for (std::size_t first = 0; first < result_.curves.of_groups.size(); first += together) {
      for (std::size_t q = 0; q < quantities_ && plots.size() < most_series_plots; ++q) {
        plots.push_back(
            panel(q, first, std::min(first + together, result_.curves.of_groups.size())));
        plots.back().name = name_for_output("fit", plots.size() - 1);
      }
    }
    if (((groups - 1) / together + 1) * quantities_ > plots.size()) {
      plots.back().caption +=
          " The further series are not drawn; 'dagnet predict' gives their values.";
    }
    for (std::size_t q = 0; q < std::min(quantities_, most_plotted_outputs); ++q) {
      plots.push_back(residuals(q));
    }
    for (std::size_t k = 0; k < result_.curves.learned.size(); ++k) {
      plots.push_back(learned(k));
    }
    return plots;
  }

 private:
  std::string label_of(const std::string& name) const {
    return axis_label(name, series_.rows.account.meaning, name);
  }

  std::string name_of_group(std::size_t group) const {
    return series_.data.group.empty() ? "measured"
                                      : series_.data.group + " " + series_.experiments[group].label;
  }

  Plot panel(std::size_t quantity, std::size_t first, std::size_t end) const {
    constexpr std::size_t most_points = 1200;
    const std::string& name = series_.problem.outputs[quantity];
    Plot plot{.name = {},
              .title = "Data and fit: " + name +
                       (end - first == 1 ? series_.describe(series_.experiments[first].label) : ""),
              .caption = std::string("A line is the fitted solution. ") + band_caption,
              .x_label = label_of(series_.data.time),
              .y_label = label_of(name),
              .log_x = result_.curves.has_logarithmic_times};
    Series bars{"", Series::Style::context};
    for (std::size_t group = first; group < end; ++group) {
      const auto own = filtered(series_.experiments[group].measurements,
                                [&](const Measurement& m) { return m.quantity == quantity; });
      Series& points = plot.series.emplace_back(
          Series{name_of_group(group), Series::Style::points, group - first});
      for (std::size_t i = 0; i < own.size(); i += own.size() / most_points + 1) {
        points.add(series_.rows.times[own[i].row], own[i].value);
        for (const double side : {-1.0, 1.0, std::nan("")}) {
          bars.add(points.x.back(), own[i].value + side * own[i].sigma);
        }
      }
      add_curve(plot, result_.curves.of_groups[group][quantity], group - first);
    }
    if (series_.has_sigma()) {
      plot.caption += " A bar reaches one sigma to each side.";
      plot.series.push_back(std::move(bars));
    }
    return plot;
  }

  Plot residuals(std::size_t quantity) const {
    constexpr std::size_t most_points = 2400;
    const bool tells_groups = series_.experiments.size() > 1 && series_.experiments.size() <= 6;
    const std::size_t stride = series_.rows.times.size() / most_points + 1;
    Plot plot{.name = name_for_output("residuals", quantity),
              .title = "Residuals: " + series_.problem.outputs[quantity],
              .caption = "A pattern here is something that the equation misses.",
              .x_label = label_of(series_.data.time),
              .y_label = series_.has_sigma() ? "(data minus fit) / sigma" : "data minus fit",
              .log_x = result_.curves.has_logarithmic_times};
    for (std::size_t group = 0, next = 0, seen = 0; group < series_.experiments.size(); ++group) {
      if (tells_groups || group == 0) {
        plot.series.push_back(
            {tells_groups ? name_of_group(group) : "", Series::Style::points, group});
      }
      for (const Measurement& m : series_.experiments[group].measurements) {
        if (const double r = result_.residuals[next++];
            m.quantity == quantity && seen++ % stride == 0) {
          plot.series.back().add(series_.rows.times[m.row], -r);
        }
      }
    }
    plot.series.push_back(
        {"", Series::Style::context, 0, {plot.log_x ? 1e-299 : -1e299, 1e299}, {0, 0}});
    return plot;
  }

  Plot learned(std::size_t which) const {
    const LearnedFunction function = learned_functions(series_.problem)[which];
    Plot plot{
        .name = name_for_output("learned", which),
        .title = fmt::format("The learned function: {} of {}", function.name, function.argument),
        .caption = fmt::format(
            "It is drawn over the values that {} takes in the fitted solutions; the data "
            "says nothing of others. {}",
            function.argument, band_caption),
        .x_label = function.argument,
        .y_label = function.name};
    add_curve(plot, result_.curves.learned[which], 0);
    return plot;
  }

  const MeasuredSeries& series_;
  const SeriesResult& result_;
  std::size_t quantities_;
};

}  // namespace

std::vector<Plot> series_plots(const MeasuredSeries& series, const SeriesResult& result) {
  return SeriesPlots(series, result).all();
}

}  // namespace dagnet
