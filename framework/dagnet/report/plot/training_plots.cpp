#include <algorithm>
#include <string>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/report/plot/plots.hpp>

namespace dagnet {
namespace {

bool suits_logarithms(const Vector& losses) {
  const auto [low, high] = std::ranges::minmax(losses);
  return low > 0 && high > 10 * low;
}

Plot history_plot(const Start& best, const std::string& label) {
  Series line{"", best.iterations < 30 ? Series::Style::marked_line : Series::Style::line};
  for (const auto& [iteration, loss] : best.course()) {
    line.add(static_cast<double>(iteration), loss);
  }
  return {.name = "loss",
          .title = "Loss history",
          .caption = "Of the start that gave the result.",
          .x_label = "iteration",
          .y_label = label,
          .log_y = suits_logarithms(line.y),
          .whole_x = true,
          .series = {line}};
}

Plot starts_plot(const Outcome& outcome, const std::string& label) {
  constexpr std::size_t most_points = 500;
  std::vector<Series> series{{"the result", Series::Style::points, 0},
                             {"other starts", Series::Style::points, 1},
                             {"given up early", Series::Style::points, 2}};
  const std::vector<std::size_t> order = ranking(outcome.starts);
  // Only differences of log-likelihoods mean anything, and the small ones matter most.
  const double shift = outcome.search && !order.empty() ? 1 - outcome.starts[order[0]].loss : 0;
  Vector losses;
  for (std::size_t place = 0; place < order.size(); ++place) {
    const Start& start = outcome.starts[order[place]];
    const bool is_best = order[place] == outcome.best;
    if (is_best || place % (order.size() / most_points + 1) == 0) {
      series[is_best ? 0 : (start.stop == StopReason::abandoned ? 2 : 1)].add(
          static_cast<double>(place + 1), losses.emplace_back(start.loss + shift));
    }
  }
  return {.name = "starts",
          .title = "Spread of the starts",
          .caption = outcome.starts.size() == 1 ? "There was one start. With train.starts, more "
                                                  "would show whether it found the lowest minimum."
                                                : "The final loss of each start, lowest first.",
          .x_label = "rank",
          .y_label = outcome.search ? "1 + loss above the lowest" : label,
          .log_y = suits_logarithms(losses),
          .whole_x = true,
          .series = series};
}

}  // namespace

std::vector<Plot> training_plots(const Spec& spec, const Outcome& outcome) {
  const std::string label =
      fmt::format("loss ({})", spec.settings.has_likelihood() ? "negative log-likelihood"
                                                              : spec.settings.options.loss.error);
  return {history_plot(outcome.winner(), label), starts_plot(outcome, label)};
}

}  // namespace dagnet
