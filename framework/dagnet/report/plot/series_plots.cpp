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
      : series_(series), result_(result), quantities_(series.quantities.size()) {}

  std::vector<Plot> all() const {
    std::vector<Plot> plots;
    const std::vector<Panel> wanted = panels();
    for (const auto& [quantity, groups] : std::span(wanted).first(
             std::min(wanted.size(),
                      series_.has_likelihood() ? most_plots_of_conditions : most_series_plots))) {
      plots.push_back(panel(quantity, groups));
      plots.back().name = name_for_output("fit", plots.size() - 1);
    }
    if (!plots.empty() && (wanted.size() > plots.size() ||
                           series_.experiments.size() > result_.curves.of_groups.size())) {
      plots.back().caption +=
          " The further series are not drawn; 'dagnet predict' gives their values.";
    }
    if (std::ranges::count(series_.rows.times, infinity) > 0) {
      plots.push_back(steady_states());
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
  using Panel = std::pair<std::size_t, std::vector<std::size_t>>;  ///< A quantity, and some groups.

  std::vector<Panel> panels() const {
    std::vector<Panel> curves;
    for (std::size_t q = 0; q < quantities_; ++q) {
      curves.emplace_back(q, std::vector<std::size_t>());
      for (std::size_t group = 0; group < result_.curves.of_groups.size(); ++group) {
        result_.curves.of_groups[group][q].empty() ? void() : curves.back().second.push_back(group);
      }
    }
    const std::size_t count =
        total_of(mapped(curves, [](const Panel& own) { return own.second.size(); }));
    const std::size_t groups = series_.experiments.size();
    const std::size_t together = count <= 12 ? 1 : (groups <= 6 ? groups : 4);
    std::vector<Panel> found;
    for (std::size_t first = 0; first < groups; first += together) {
      for (const auto& [q, own] : curves) {
        first < own.size()
            ? void(found.emplace_back(q, slice(own, first, std::min(together, own.size() - first))))
            : void();
      }
    }
    return found;
  }

  /// Calls visit(group, measurement, its place among all).
  template <class Visit>
  void for_each_measurement(Visit visit) const {
    for (std::size_t group = 0, i = 0; group < series_.experiments.size(); ++group) {
      std::ranges::for_each(series_.experiments[group].measurements,
                            [&](const Measurement& m) { visit(group, m, i++); });
    }
  }

  Plot steady_states() const {
    Series points{"", Series::Style::points};
    for_each_measurement([&](std::size_t, const Measurement& m, std::size_t i) {
      series_.rows.times[m.row] == infinity ? points.add(result_.values[i], m.value) : void();
    });
    const auto [low, high] = std::ranges::minmax(
        chained(points.x, points.y, std::array{points.x.empty() ? 0 : points.x[0]}));
    const bool spans_decades = low > 0 && high > 100 * low;
    return {.name = "steady_states",
            .title = "Data and fit at steady state",
            .caption = "A measurement that the model fits exactly lies on the line.",
            .x_label = "fitted",
            .y_label = "measured",
            .log_x = spans_decades,
            .log_y = spans_decades,
            .series = {points, {"", Series::Style::context, 0, {low, high}, {low, high}}}};
  }

  std::string label_of(const std::string& name) const {
    return axis_label(name, series_.rows.account.meaning, name);
  }

  std::string name_of_group(std::size_t group) const {
    return series_.data.group.empty() ? "measured"
                                      : series_.data.group + " " + series_.experiments[group].label;
  }

  Plot panel(std::size_t quantity, const std::vector<std::size_t>& groups) const {
    constexpr std::size_t most_points = 1200;
    const std::string& name = series_.quantities[quantity];
    Plot plot{
        .name = {},
        .title = "Data and fit: " + name +
                 (groups.size() == 1 ? series_.describe(series_.experiments[groups[0]].label) : ""),
        .caption = std::string("A line is the fitted solution. ") + band_caption,
        .x_label = label_of(series_.data.time),
        .y_label = label_of(name),
        .log_x = result_.curves.has_logarithmic_times};
    Series bars{"", Series::Style::context};
    Series limits{"only an upper limit", Series::Style::points, groups.size()};
    const bool is_relative = is_of_logarithm(series_.observed[quantity].distribution);
    for (std::size_t colour = 0; const std::size_t group : groups) {
      std::vector<std::pair<const Measurement*, std::size_t>> own;
      for_each_measurement([&](std::size_t whose, const Measurement& m, std::size_t i) {
        whose == group&& m.quantity == quantity&& series_.rows.times[m.row] < infinity
            ? void(own.emplace_back(&m, i))
            : void();
      });
      Series& points =
          plot.series.emplace_back(Series{name_of_group(group), Series::Style::points, colour});
      for (std::size_t k = 0; k < own.size(); k += own.size() / most_points + 1) {
        const auto [m, i] = own[k];
        const double t = series_.rows.times[m->row];
        (m->is_censored ? limits : points).add(t, m->value);
        for (const double side : {-result_.sds[i], result_.sds[i], std::nan("")}) {
          m->is_censored || own.size() > most_points / 10
              ? void()
              : bars.add(t, is_relative ? m->value * std::exp(side) : m->value + side);
        }
      }
      for (const BandedCurve& curve : result_.curves.of_groups[group][quantity]) {
        add_curve(plot, curve, colour);
      }
      ++colour;
    }
    limits.x.empty() ? void() : plot.series.push_back(std::move(limits));
    if ((series_.has_sigma() || series_.has_likelihood()) && !bars.x.empty()) {
      plot.caption += series_.has_likelihood() ? " A bar reaches one sd to each side."
                                               : " A bar reaches one sigma to each side.";
      plot.series.push_back(std::move(bars));
    }
    return plot;
  }

  Plot residuals(std::size_t quantity) const {
    constexpr std::size_t most_points = 2400;
    const bool tells_groups = series_.experiments.size() > 1 && series_.experiments.size() <= 6;
    const std::size_t stride = series_.rows.times.size() / most_points + 1;
    Plot plot{.name = name_for_output("residuals", quantity),
              .title = "Residuals: " + series_.quantities[quantity],
              .caption = "A pattern here is something that the equation misses.",
              .x_label = label_of(series_.data.time),
              .y_label = series_.has_likelihood() ? "data minus fit, in units of the sd"
                         : series_.has_sigma()    ? "(data minus fit) / sigma"
                                                  : "data minus fit",
              .log_x = result_.curves.has_logarithmic_times};
    for (std::size_t group = 0, next = 0, seen = 0; group < series_.experiments.size(); ++group) {
      if (tells_groups || group == 0) {
        plot.series.push_back(
            {tells_groups ? name_of_group(group) : "", Series::Style::points, group});
      }
      for (const Measurement& m : series_.experiments[group].measurements) {
        if (const double r = result_.residuals[next++]; m.quantity == quantity &&
                                                        !(series_.has_likelihood() && r == 0) &&
                                                        seen++ % stride == 0) {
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
