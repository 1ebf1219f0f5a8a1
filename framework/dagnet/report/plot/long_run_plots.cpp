#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include <dagnet/report/plot/plots.hpp>

namespace dagnet {

std::vector<Plot> long_run_plots(const LongRun& run) {
  const auto drawn = [&](Plot plot, const auto& values_of) {
    plot.x_label = "time, in trained intervals";
    plot.log_x = true;
    for (const LongRun::Track* track : shown_tracks(run)) {
      Series& curve = plot.series.emplace_back(
          Series{track->method + (track->is_symplectic ? " (symplectic)" : ""), Series::Style::line,
                 plot.series.size()});
      for (const double value : values_of(*track)) {
        curve.add(static_cast<double>(curve.x.size() + 1), value);
      }
    }
    return plot;
  };
  if (run.followed() < 2) {
    return {};
  }
  std::vector plots{
      drawn({.name = "long_run",
             .title = "Long runs",
             .caption = "The digits over all the time so far, at equal cost. Higher is better.",
             .y_label = "correct digits"},
            [](const LongRun::Track& track) {
              // An integration that blows up would only stretch the axis.
              return mapped(track.digits, [&](double digits) {
                return digits > track.digits.front() - 16 ? digits : std::nan("");
              });
            })};
  for (std::size_t k = 0; k < std::min(run.invariants.size(), most_plotted_outputs); ++k) {
    plots.push_back(
        drawn({.name = name_for_output("drift", k),
               .title = "Drift of " + run.invariants[k],
               .caption = fmt::format("Its largest change so far, in any member. A level line "
                                      "means no drift. In the true solution it changes by {:.1e}.",
                                      run.true_drifts[k]),
               .y_label = "change",
               .log_y = true},
              [&](const LongRun::Track& track) { return track.drifts[k]; }));
  }
  return plots;
}

}  // namespace dagnet
