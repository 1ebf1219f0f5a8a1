// The JSON fields of a fit.
#include <dagnet/base/text.hpp>
#include <dagnet/report/json.hpp>
#include <dagnet/report/json/parts.hpp>

namespace dagnet {
namespace {

/// Two values of one shape as one, with a pair in place of each number.
Json paired(Json low, const Json& high) {
  const auto pair_up = [](Json& lows, const Json& highs, const auto& on_item) {
    auto other = highs.begin();
    std::ranges::for_each(lows, [&](Json& item) { on_item(item, *other++); });
  };
  const auto of_numbers = [](Json& a, const Json& b) { a = Json::array({a, b}); };
  const auto of_rows = [&](Json& a, const Json& b) {
    a.is_array() ? pair_up(a, b, of_numbers) : of_numbers(a, b);
  };
  pair_up(low, high, [&](Json& a, const Json& b) {
    a.is_array() ? pair_up(a, b, of_rows) : of_numbers(a, b);
  });
  return low;
}

void add_intervals(Json& json, const WeightLayout& layout, const Uncertainty& uncertainty,
                   const Vector& weights) {
  constexpr std::size_t most_correlated = 200;
  Vector lows;
  Vector highs;
  for (std::size_t j = 0; j < weights.size(); ++j) {
    lows.push_back(uncertainty.interval(j, weights[j]).low);
    highs.push_back(uncertainty.interval(j, weights[j]).high);
  }
  json["confidence_intervals"] =
      paired(by_weight(layout, lows, false), by_weight(layout, highs, false));
  if (weights.size() > most_correlated) {
    return;
  }
  Json& correlations = json["correlations"] = {{"weights", layout.entry_names()}};
  for (std::size_t a = 0; a < weights.size(); ++a) {
    Vector row(weights.size());
    std::ranges::generate(
        row, [&, b = std::size_t{0}]() mutable { return uncertainty.correlation(a, b++); });
    correlations["matrix"].push_back(row);
  }
}

}  // namespace

void add_likelihood(Json& json, const Spec& spec, const LikelihoodScore& score,
                    const Vector& weights) {
  json["log_likelihood"] = score.log_likelihood;
  json["chi_square"] = score.chi_square;
  json["measurements"] = score.measurements;
  json["censored"] = score.censored;
  if (const std::vector<WeightPrior>& priors = spec.settings.priors; !priors.empty()) {
    json["log_prior"] = log_prior(priors, weights);
    const std::vector<std::string> names = spec.network.weights.entry_names();
    for (const WeightPrior& own : priors) {
      json["log_priors"][names[own.entry]] = own.prior.log_density(weights[own.entry]);
    }
  }
}

void add_search(Json& json, const SearchAccount& search) {
  json["search"] = {{"drawn_starts", search.drawn},
                    {"drawn_agreeing", search.agreeing},
                    {"derived_starts", search.derived},
                    {"derived_agreeing", search.derived_agreeing},
                    {"sure", search.is_sure}};
}

std::string profiles_json(const Spec& spec, const Profiles& found, const Vector& weights) {
  constexpr std::array kinds{"found", "bound", "flat", "undefined"};
  const std::vector<std::string> names = spec.network.weights.entry_names();
  Json json{{"format", current_format}, {"name", spec.name}, {"profiles", Json::object()}};
  for (const auto& [entry, ends, values, losses] : found.profiles) {
    json["profiles"][names[entry]] = {
        {"value", weights[entry]},
        {"interval", mapped(ends,
                            [](Profile::End end) {
                              return end.kind == Profile::End::Kind::found ? Json(end.value)
                                                                           : Json();
                            })},
        {"ends", mapped(ends,
                        [&](Profile::End end) {
                          return std::string(kinds.at(static_cast<std::size_t>(end.kind)));
                        })},
        {"values", values},
        {"losses", losses}};
  }
  json["better"] =
      found.better ? Json{{"loss", found.better->loss},
                          {"weights", by_weight(spec.network.weights, found.better->weights, true)}}
                   : Json();
  return dump(json);
}

void add_fit(Json& json, const Spec& spec, const FitSummary& fit, const Vector& weights) {
  for (const auto& [name, score] :
       {std::pair<std::string, std::optional<Score>>{"training", fit.training},
        {"validation", fit.validation}}) {
    if (score) {
      json[name + "_rows"] = score->samples;
      json[name + "_loss"] = score->error;
      if (score->accuracy) {
        json[name + "_accuracy"] = *score->accuracy;
      }
    }
  }
  if (fit.likelihood) {
    add_likelihood(json, spec, *fit.likelihood, weights);
    json["aic"] = akaike_criterion(*fit.likelihood, spec.settings, weights.size());
  }
  if (fit.chi_square) {
    json["chi_square"] = *fit.chi_square;
  }
  if (fit.uncertainty && (fit.chi_square || spec.series)) {
    json["degrees_of_freedom"] = fit.uncertainty->degrees_of_freedom;
  }
  if (fit.uncertainty && fit.chi_square) {
    const std::ptrdiff_t freedom = fit.uncertainty->degrees_of_freedom;
    json["reduced_chi_square"] =
        freedom > 0 ? Json(*fit.chi_square / static_cast<double>(freedom)) : Json();
    json["absolute_standard_errors"] =
        by_weight(spec.network.weights, fit.uncertainty->absolute_errors, false);
    json["standard_errors_are"] = "scaled by the residuals";
  }
  if (fit.uncertainty) {
    json["standard_errors"] =
        by_weight(spec.network.weights, fit.uncertainty->standard_errors, false);
    const std::vector<std::string> names = spec.network.weights.entry_names();
    Json& undetermined = json["undetermined"] = Json::array();
    for (const std::size_t entry : fit.uncertainty->undetermined) {
      undetermined.push_back(names[entry]);
    }
    json["intervals_past_bounds"] =
        mapped(fit.uncertainty->past_bounds(weights, spec.network.weights.bounds()),
               [&](std::size_t entry) { return names[entry]; });
    json["doubtful_intervals"] =
        mapped(fit.uncertainty->doubtful, [&](std::size_t entry) { return names[entry]; });
    add_intervals(json, spec.network.weights, *fit.uncertainty, weights);
  }
}

void add_table(Json& json, const TableAccount& table) {
  json["skipped_rows"] = table.skipped_rows;
  for (const auto& [name, meaning] : table.meaning.columns) {
    Json& column = json["table"]["columns"][name];
    if (!meaning.classes.empty()) {
      column["classes"] = meaning.classes;
    }
    if (!meaning.origin.empty()) {
      column["origin"] = meaning.origin;
    }
    if (!meaning.unit.empty()) {
      column["unit"] = meaning.unit;
    }
  }
  if (table.meaning.decimal) {
    json["table"]["decimal"] = std::string(1, *table.meaning.decimal);
  }
}

void add_series(Json& json, const MeasuredSeries& series, const Outcome& outcome) {
  json["observed"] = series.quantities;
  json["measurements"] = series.measurement_count();
  json["beginnings"] = mapped(series.experiments, [&](const Experiment& experiment) {
    const double t = series.problem.axis.outer(experiment.begin);
    return std::abs(t) < 1e-300 ? 0 : t;  // What follows a dose lies just behind its time.
  });
  if (!series.data.group.empty()) {
    json["groups"] = mapped(series.experiments, std::mem_fn(&Experiment::label));
  }
  if (const std::optional<SeriesResult>& result = outcome.series) {
    json["residuals_have_pattern"] = result->has_pattern;
    if (series.has_likelihood()) {
      json["closed_forms"] =
          mapped(result->closed_forms,
                 [names = series.layout.entry_names()](std::size_t j) { return names[j]; });
    }
    json["equally_good_weights"] =
        result->twin.empty() ? Json() : by_weight(series.layout, result->twin, true);
    json["integration"] = {{"method", result->precision.method()},
                           {"stiff", result->precision.is_stiff},
                           {"tolerance", result->precision.tolerance},
                           {"derivatives", series.weights_move_jumps() ? "differences" : "exact"},
                           {"tighter_tolerance", result->tighter_tolerance},
                           {"loss_change", result->loss_change},
                           {"settled", result->is_settled}};
  }
}

}  // namespace dagnet
