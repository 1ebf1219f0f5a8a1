#include <algorithm>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/report/fit_text.hpp>

namespace dagnet {
namespace {

std::string listed(const std::vector<std::size_t>& entries, const Spec& spec) {
  constexpr std::size_t most = 8;
  const std::vector<std::string> all = spec.network.weights.entry_names();
  std::vector<std::string> names;
  for (std::size_t i = 0; i < std::min(entries.size(), most); ++i) {
    names.push_back(all[entries[i]]);
  }
  return join(names, ", ") +
         (entries.size() > most ? fmt::format(" and {} more", entries.size() - most) : "");
}

void add_uncertainty(const Spec& spec, const Uncertainty& uncertainty, const Vector& weights,
                     std::vector<std::string>& all) {
  const auto is_of_layers = [&](std::size_t entry) {
    return std::ranges::any_of(spec.network.weights.blocks, [&](const WeightBlock& block) {
      return !block.fixed && block.size > 1 && entry - block.offset < block.size;
    });
  };
  if (spec.series && spec.series->has_layers() && !uncertainty.undetermined.empty() &&
      std::ranges::all_of(uncertainty.undetermined, is_of_layers)) {
    all.push_back(fmt::format(
        "The data cannot determine {} of the network's weights. That is usual, since many "
        "weights give one function; judge the function by its band in the report.",
        uncertainty.undetermined.size()));
  } else if (!uncertainty.undetermined.empty()) {
    all.push_back(
        fmt::format("The data cannot determine {}: other values fit as well. Fix a "
                    "weight, or add a constraint.",
                    listed(uncertainty.undetermined, spec)));
  }
  const bool has_sigma = !uncertainty.absolute_errors.empty();
  if (uncertainty.degrees_of_freedom <= 0 && !spec.settings.has_likelihood()) {
    all.push_back(
        fmt::format("There are no more data than weights, so there are no standard "
                    "errors{}.",
                    has_sigma ? " but those from sigma" : ""));
  } else if (has_sigma) {
    all.emplace_back(
        "The standard errors from sigma take the uncertainties as absolute. Those scaled by the "
        "residuals take them as relative, and make the reduced chi-square 1.");
  }
  if (!uncertainty.at_bounds.empty()) {
    all.push_back(fmt::format("At a bound: {}. The standard errors take no account of bounds.",
                              listed(uncertainty.at_bounds, spec)));
  }
  if (const auto past = uncertainty.past_bounds(weights, spec.network.weights.bounds());
      !past.empty()) {
    all.push_back(fmt::format(
        "The 95% interval passes a bound for {}. It comes from a linear model, which does not hold "
        "that far, so the data may leave such a weight far more open on the other side too.",
        listed(past, spec)));
  }
  const std::vector<std::size_t> doubtful =
      filtered(uncertainty.doubtful, std::not_fn(is_of_layers));
  if (!doubtful.empty() && !(spec.series && spec.series->has_layers())) {
    all.push_back(
        fmt::format("The standard errors take the loss to be a parabola, which it is not for {}. "
                    "'dagnet profile' "
                    "finds intervals that hold there too.",
                    listed(doubtful, spec)));
  }
}

/// The pairs of weights that the data can hardly tell apart.
void add_correlations(const Spec& spec, const Uncertainty& uncertainty,
                      std::vector<std::string>& all) {
  constexpr std::size_t most = 4;
  const std::vector<std::string> names = spec.network.weights.entry_names();
  std::vector<std::pair<double, std::string>> pairs;
  for (std::size_t a = 0; a < names.size(); ++a) {
    for (std::size_t b = a + 1; b < names.size(); ++b) {
      if (const double r = uncertainty.correlation(a, b); std::abs(r) > 0.95) {
        pairs.emplace_back(-std::abs(r), fmt::format("{} and {} ({:.3f})", names[a], names[b], r));
      }
    }
  }
  std::ranges::sort(pairs);
  const auto shown = std::span(pairs).first(std::min(most, pairs.size()));
  if (!shown.empty()) {
    all.push_back(fmt::format(
        "These weights are strongly correlated, so a change of one can make up for the other: "
        "{}{}.",
        join(mapped(shown, [](const auto& pair) { return pair.second; }), "; "),
        pairs.size() > most ? fmt::format("; and {} more", count_of(pairs.size() - most, "pair"))
                            : ""));
  }
}

/// A first sample that was taken after a dose is easily mistaken for the beginning.
void add_beginnings(const MeasuredSeries& series, std::vector<std::string>& all) {
  const auto [first, last] = std::ranges::minmax(mapped(
      series.experiments, [&](const Experiment& e) { return series.problem.axis.outer(e.begin); }));
  if (!series.interval && std::max(-first, last) > 1e-300) {
    all.push_back(
        fmt::format("{} at its first row, {}, and 'initial' holds there. If that holds at another "
                    "time, such as that of a dose, begin 'problem.interval' with it.",
                    series.experiments.size() == 1 ? "The series begins" : "Each series begins",
                    first == last ? fmt::format("at t = {:g}", first)
                                  : fmt::format("from t = {:g} to {:g}", first, last)));
  }
}

void add_series_remarks(const Spec& spec, const SeriesResult& result,
                        std::vector<std::string>& all) {
  constexpr std::size_t most = 8;
  if (spec.settings.has_likelihood() && largest(result.sds) < 1e-7 * largest(result.values)) {
    all.emplace_back(
        "The data have next to no noise, so the sd is that of the integration's errors. The "
        "log-likelihood and the intervals then mean nothing.");
  }
  if (!result.twin.empty()) {
    std::vector<std::string> values = spec.network.weights.entry_names();
    values.resize(std::min(most, values.size()));
    for (std::size_t j = 0; j < values.size(); ++j) {
      values[j] += fmt::format(" = {:.4g}", result.twin[j]);
    }
    all.push_back(
        fmt::format("Other weights fit just as well: {}{}. Bounds can choose between them.",
                    join(values, ", "), result.twin.size() > most ? ", ..." : ""));
  }
  if (result.has_pattern) {
    all.emplace_back(
        "The residuals follow a pattern, so the equation misses something or the errors are not "
        "independent. The intervals are then too narrow.");
  }
  if (spec.series.value().weights_move_jumps()) {
    all.emplace_back(
        "The weights can move a jump of the slopes, so the derivatives by them are central "
        "differences.");
  }
  const std::string how = fmt::format(
      "The equation {}was integrated with {} at a tolerance of {:g}",
      result.precision.is_stiff && !spec.settings.has_likelihood() ? "is stiff, and " : "",
      result.precision.method(), result.precision.tolerance);
  all.push_back(
      result.is_settled
          ? fmt::format("{}; {:g} leaves the result alone.", how, result.tighter_tolerance)
          : fmt::format(
                "{}, but {:g} {}. The solution is very sensitive, so trust the weights no further "
                "than that, or cut the series into shorter groups.",
                how, result.tighter_tolerance,
                std::isfinite(result.loss_change)
                    ? fmt::format("changes the loss by a share of {:.1g}", result.loss_change)
                    : "does not reach the end"));
}

std::string search_sentence(const SearchAccount& search) {
  const std::size_t agreeing = search.agreeing + search.derived_agreeing;
  std::string text = fmt::format("{} of {} reached this minimum", with_commas(search.agreeing),
                                 count_of(search.drawn, "independent start"));
  if (search.derived > 0) {
    text += fmt::format(", and {} of {} that were derived from earlier minima",
                        with_commas(search.derived_agreeing), with_commas(search.derived));
  }
  if (search.is_sure) {
    return text + ". A lower one is unlikely.";
  }
  if (search.agreeing >= 3) {
    return text +
           ". A lower one that few starts lead to is still possible; more 'train.starts' would "
           "look further.";
  }
  return text +
         (agreeing > 1
              ? ". That is weak evidence, and there may be a lower one; more 'train.starts' would "
                "look further."
              : ". So there may well be a lower one; more 'train.starts' would look further.");
}

}  // namespace

std::string likelihood_sentence(const LikelihoodScore& score) {
  return fmt::format(
      "The log-likelihood is {:.7g}, and the chi-square {:.7g}, for {}{}.", score.log_likelihood,
      score.chi_square, count_of(score.measurements, "measurement"),
      score.censored > 0 ? fmt::format(", {} of them censored", with_commas(score.censored)) : "");
}

std::vector<std::string> fit_remarks(const Spec& spec, const Outcome& outcome) {
  std::vector<std::string> all;
  const FlatStart& flat = outcome.flat_start;
  if (!flat.weights.empty()) {
    all.push_back(fmt::format(
        "The start values are at fault: here the model is flat in {}, though elsewhere it responds "
        "to them. {} did not get out either. Give start values at which the model is near the "
        "data.",
        listed(flat.weights, spec), count_of(flat.starts_tried, "other start")));
  } else if (flat.was_left) {
    all.push_back(
        fmt::format("The start values led to where the model is flat, so this is the "
                    "best of {} of the data's sizes.",
                    count_of(flat.starts_tried, "other start")));
  }
  if (!outcome.fit) {
    return all;
  }
  const FitSummary& fit = *outcome.fit;
  if (fit.likelihood) {
    all.push_back(fmt::format(
        "{} The AIC is {:.7g}.", likelihood_sentence(*fit.likelihood),
        akaike_criterion(*fit.likelihood, spec.settings, outcome.winner().weights.size())));
  }
  if (outcome.search) {
    all.push_back(search_sentence(*outcome.search));
  }
  if (fit.chi_square) {
    const std::ptrdiff_t freedom = fit.uncertainty ? fit.uncertainty->degrees_of_freedom : 0;
    all.push_back(
        fmt::format("The chi-square is {:.7g}{}.", *fit.chi_square,
                    freedom > 0 ? fmt::format(", with {} of freedom",
                                              count_of(static_cast<std::size_t>(freedom), "degree"))
                                : ""));
  }
  if (fit.uncertainty) {
    add_uncertainty(spec, *fit.uncertainty, outcome.winner().weights, all);
  }
  if (spec.series && outcome.series) {
    if (fit.uncertainty && !fit.uncertainty->has_groups && !spec.series->has_layers()) {
      add_correlations(spec, *fit.uncertainty, all);
    }
    add_beginnings(*spec.series, all);
    add_series_remarks(spec, *outcome.series, all);
  }
  if (fit.validation && !fit.validation->fault.empty()) {
    all.push_back("The validation loss is not finite: " + fit.validation->fault + ".");
  }
  return all;
}

}  // namespace dagnet
