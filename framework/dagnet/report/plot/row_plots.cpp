// The plots of a fit that has no curve through its data: one of residuals that are formulas, or of
// a network that remembers.
#include <algorithm>
#include <numeric>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/report/plot/plots.hpp>
#include <dagnet/train/objective/rows/losses.hpp>
#include <dagnet/train/objective/rows/predictor.hpp>

namespace dagnet {
namespace {

/// The beginning of the first sequence, or else rows from all over, by their one input if so.
std::vector<std::size_t> rows_to_show(const Samples& all, bool by_input) {
  constexpr std::size_t most_in_a_row = 300;
  constexpr std::size_t most_scattered = 2000;
  std::vector<std::size_t> rows;
  if (!all.sequences.empty()) {
    rows.resize(std::min(all.sequences[0].length, most_in_a_row));
    std::iota(rows.begin(), rows.end(), all.sequences[0].first);
    return rows;
  }
  for (std::size_t i = 0; i < all.size(); i += (all.size() - 1) / most_scattered + 1) {
    rows.push_back(i);
  }
  std::ranges::stable_sort(rows, {}, [&](std::size_t i) { return by_input ? all.table(i, 0) : 0; });
  return rows;
}

}  // namespace

std::vector<Plot> row_plots(const LoweredNetwork& network, const Samples& all,
                            const Vector& weights, const Backend& backend) {
  const bool by_input = !network.memory && network.input_size == 1;
  const std::vector<std::size_t> rows = rows_to_show(all, by_input);
  const Samples shown = all.select(rows);
  const auto series_of = [&](std::string name, Series::Style style, const Table& table,
                             std::size_t column) {
    Series series{std::move(name), style, style == Series::Style::points ? 1U : 0U};
    for (std::size_t i = 0; i < rows.size(); ++i) {
      if (shown.counts(i) || style != Series::Style::points) {
        series.add(by_input ? shown.table(i, 0) : static_cast<double>(rows[i] + 1),
                   table(i, column));
      }
    }
    return series;
  };
  const std::string note =
      network.memory && rows.size() < all.size()
          ? fmt::format(" These are the first {} of {}.", rows.size(), count_of(all.size(), "row"))
          : "";
  const auto plot_of = [&](const char* name, std::size_t number, std::string title,
                           const std::string& caption, std::string label) {
    return Plot{.name = name_for_output(name, number),
                .title = std::move(title),
                .caption = caption + note,
                .x_label = by_input ? network.inputs[0].name : "row",
                .y_label = std::move(label),
                .whole_x = !by_input};
  };

  std::vector<std::string> names;
  for (const LoweredNode& output : network.outputs) {
    append(names, component_names(output.name, output.value.size()));
  }
  std::vector<Plot> plots;
  const Table outputs = predict(network, weights, shown.table, backend);
  for (std::size_t j = 0;
       (by_input || network.memory) && j < std::min(names.size(), most_plotted_outputs); ++j) {
    Plot& plot = plots.emplace_back(
        plot_of("fit", j, "The output " + names[j], "The line is the trained network.", names[j]));
    plot.series.push_back(
        series_of(all.targets > 0 ? "model" : "", Series::Style::line, outputs, j));
    if (all.targets > 0) {
      plot.series.push_back(series_of("data", Series::Style::points, shown.table, all.inputs + j));
    }
  }
  const Table residuals =
      Predictor(network, row_loss(network, ErrorKind::sse, all.has_sigma).residuals, backend)
          .run(weights, shown.table);
  for (std::size_t j = 0;
       rows.size() > 1 && j < std::min(residuals.columns(), most_plotted_outputs); ++j) {
    const std::string number =
        residuals.columns() > 1 ? fmt::format(" {} of {}", j + 1, residuals.columns()) : "";
    Plot& plot = plots.emplace_back(plot_of("residuals", j, "Residual" + number,
                                            "This is what training has left.",
                                            all.targets > 0 ? "model minus data" : "residual"));
    plot.series = {
        series_of("", by_input && all.are_drawn ? Series::Style::line : Series::Style::points,
                  residuals, j),
        {"", Series::Style::context, 0, {-1e299, 1e299}, {0, 0}}};
  }
  return plots;
}

}  // namespace dagnet
