#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/lists.hpp>
#include <dagnet/base/random.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/train/fit.hpp>
#include <dagnet/train/objective/penalties.hpp>
#include <dagnet/train/objective/rows/predictor.hpp>
#include <dagnet/train/objective/rows/sample_objective.hpp>

namespace dagnet {
namespace {

void count_classes(const LoweredNetwork& network, const Samples& samples, const Table& outputs,
                   Score& score) {
  std::vector<std::size_t> lengths;  // Of each separate choice: a softmax, or one sigmoid.
  for (const LoweredNode& output : network.outputs) {
    const bool softmax = output.activation == "softmax";
    lengths.insert(lengths.end(), softmax ? 1 : output.value.size(),
                   softmax ? output.value.size() : 1);
  }
  const std::size_t classes = std::max<std::size_t>(lengths[0], 2);
  score.confusion = Matrix(classes, classes);
  std::size_t right = 0;
  for (std::size_t sample = 0; sample < samples.size(); ++sample) {
    if (!samples.counts(sample)) {
      continue;
    }
    bool all_right = true;
    std::size_t column = 0;
    for (const std::size_t length : lengths) {
      const std::size_t truth =
          favoured_class(samples.table, sample, samples.inputs + column, length);
      const std::size_t guess = favoured_class(outputs, sample, column, length);
      if (column == 0) {
        ++score.confusion(truth, guess);
      }
      all_right = all_right && truth == guess;
      column += length;
    }
    right += all_right ? 1 : 0;
  }
  score.accuracy = static_cast<double>(right) / static_cast<double>(samples.counted());
}

Score score_on(const LoweredNetwork& network, ErrorKind kind,
               const std::shared_ptr<const Samples>& samples, const Vector& weights,
               const Backend& backend) {
  const auto objective = sample_objective(network, samples, kind, backend);
  Score score{samples->counted(), objective->loss(weights)};
  score.fault = std::isfinite(score.error) ? "" : objective->diagnose(weights);
  if (kind == ErrorKind::cross_entropy) {
    count_classes(network, *samples, predict(network, weights, *samples, backend), score);
  }
  return score;
}

/// The fewest significant digits, from 7 on, with which the weights move no output by more than
/// 1e-8 of its range. Terms that cancel, as in a polynomial of years, need many more than 7.
int digits_for(const LoweredNetwork& network, const Samples& samples, const Vector& weights,
               const Backend& backend) {
  constexpr int all_digits = 17;
  constexpr std::size_t most_rows = 1000;
  std::vector<std::size_t> rows;
  for (std::size_t i = 0; i < samples.size() && rows.size() < most_rows;
       i += network.memory ? 1 : samples.size() / most_rows + 1) {
    rows.push_back(i);
  }
  const Samples some = samples.select(rows);
  const Predictor predictor(network, backend);
  const Table exact = predictor.run(weights, some.table);
  Vector allowed;
  for (std::size_t j = 0; j < exact.columns(); ++j) {
    Range range{infinity, -infinity};
    for (std::size_t i = 0; i < exact.samples(); ++i) {
      range = {std::min(range.low, exact(i, j)), std::max(range.high, exact(i, j))};
    }
    allowed.push_back(1e-8 *
                      (range.high > range.low ? range.high - range.low : std::abs(range.low)));
  }
  for (int digits = 7; digits < all_digits; ++digits) {
    const auto round = [&](double x) { return parse_number(rounded_text(x, digits)).value_or(x); };
    const Table rounded = predictor.run(mapped(weights, round), some.table);
    bool is_near = true;
    for (std::size_t i = 0; i < exact.samples(); ++i) {
      for (std::size_t j = 0; j < exact.columns(); ++j) {
        is_near = is_near && std::abs(rounded(i, j) - exact(i, j)) <= allowed[j];
      }
    }
    if (is_near) {
      return digits;
    }
  }
  return all_digits;
}

/// The network reaches the last rows of the one sequence through the others.
SampleSplit split_in_time(Samples all, std::size_t held) {
  auto training = std::make_shared<Samples>(all);
  for (std::size_t i = 0; i < all.size(); ++i) {
    (i + held < all.size() ? all : *training).leave_out(i);
  }
  return {std::move(training), std::make_shared<Samples>(std::move(all))};
}

SampleSplit split_at_random(const Samples& all, std::size_t count, std::size_t held,
                            std::uint64_t seed) {
  std::vector<std::size_t> order = Random(seed, "validation").permutation(count);
  const auto part = [&](std::span<std::size_t> chosen) {
    std::ranges::sort(chosen);
    if (!all.sequences.empty()) {
      return std::make_shared<Samples>(all.select_sequences(chosen));
    }
    auto some = std::make_shared<Samples>(all.select(chosen));
    if (all.file) {
      some->file = all.file;
      some->rows = mapped(chosen, [&](std::size_t i) { return all.rows[i]; });
    }
    return some;
  };
  return {part(std::span(order).subspan(held)), part(std::span(order).first(held))};
}

class SampleSearch : public SearchedModel {
 public:
  SampleSearch(Task task, double work) : task_(std::move(task)), work_(work) {}

  Task task() const override { return task_; }
  double work(const Vector& /*weights*/) const override { return work_; }

 private:
  Task task_;
  double work_;
};

}  // namespace

LikelihoodScore likelihood_of(const LoweredNetwork& network, std::shared_ptr<const Samples> samples,
                              const Vector& weights, const Backend& backend) {
  Exprs sums(3);
  for (const LikelihoodTerm& term : likelihood_terms(network, *samples)) {
    sums = {sums[0] + term.loss, sums[1] + term.residual * term.residual,
            sums[2] + term.is_censored};
  }
  const Vector totals = mapped(sums, [&](Expr sum) {
    return row_objective(network, samples, {ErrorKind::sse, {}, sum, 1}, backend)->loss(weights);
  });
  return {-totals[0], totals[1], samples->counted() * samples->targets,
          static_cast<std::size_t>(totals[2])};
}

bool has_own_search(const Settings& settings, const WeightLayout& layout) {
  return settings.has_likelihood() && settings.options.optimizer == "lm" && layout.count > 0 &&
         settings.options.iterations != 0;
}

Multistart search_likelihood(const LoweredNetwork& network, const Settings& settings,
                             const Samples& samples, const Task& task, Session& session) {
  // A curve's search gets a tenth of the effort of an equation's, since it seldom needs more.
  constexpr double share_of_effort = 0.1;
  const auto operations =
      static_cast<double>(network.graph->reachable(network.output_scalars()).size());
  const auto weights = static_cast<double>(network.weights.count);
  const double of_row = 30 + operations + weights * weights / 4;
  SampleSearch model(task, (2e4 + weights * weights * weights +
                            static_cast<double>(samples.size() * samples.targets) * of_row) /
                               share_of_effort);
  ProgressScope progress(session, "training");
  Multistart found = search_likelihood(model, network.weights, settings, session, progress);
  progress.finish(found.starts[found.best].loss);
  return found;
}

void add_uncertainty(const Linearization& model, const ResidualFacts& residuals,
                     const Settings& settings, const Task& task, const Vector& weights,
                     FitSummary& summary) {
  if (!model.is_finite()) {
    return;
  }
  Uncertainty& found =
      summary.uncertainty.emplace(uncertainty_of(model, residuals, *task.constraints, weights));
  found.scales = settings.scales;
  confine_to_bounds(model, residuals, *task.constraints, weights, found);
  const double variance = found.residual_size * found.residual_size;
  if (variance > 0 && std::isfinite(variance)) {
    const double divisor =
        settings.error == ErrorKind::mse ? static_cast<double>(residuals.count) : 1;
    summary.deviance = {task.objective->loss(weights), variance / divisor};
    test_intervals(task, settings.scales, *summary.deviance, weights, found);
  }
}

SampleSplit split_samples(Samples all, double validation, std::uint64_t seed) {
  if (validation == 0) {
    return {std::make_shared<Samples>(std::move(all)), nullptr};
  }
  const bool by_sequence = all.sequences.size() > 1;
  const std::size_t count = by_sequence ? all.sequences.size() : all.size();
  const std::size_t held = std::max<std::size_t>(
      1, static_cast<std::size_t>(std::round(validation * static_cast<double>(count))));
  SampleSplit split;
  if (held < count) {
    split = all.sequences.size() == 1 ? split_in_time(std::move(all), held)
                                      : split_at_random(all, count, held, seed);
  }
  if (held >= count || split.training->counted() == 0 || split.validation->counted() == 0) {
    const bool is_too_much = held >= count || split.training->counted() == 0;
    throw MistakeError(Mistake{{"data", "validation"},
                               fmt::format("this share of {} leaves none to {} on",
                                           count_of(count, by_sequence ? "sequence" : "row"),
                                           is_too_much ? "train" : "validate"),
                               is_too_much ? "hold out less" : "hold out more"});
  }
  return split;
}

std::size_t favoured_class(const Table& table, std::size_t sample, std::size_t first_column,
                           std::size_t length) {
  std::size_t best = length == 1 && table(sample, first_column) > 0.5 ? 1 : 0;
  for (std::size_t k = 1; k < length; ++k) {
    best = table(sample, first_column + k) > table(sample, first_column + best) ? k : best;
  }
  return best;
}

Task fit_task(const LoweredNetwork& network, const Settings& settings,
              std::shared_ptr<const Samples> samples, const Backend& backend) {
  const bool has_rows = samples->file != nullptr;
  const auto error = sample_objective(network, samples, settings.error, backend);
  Task task = make_task(
      settings,
      with_row_penalties(error, settings.row_penalties, network, std::move(samples), backend),
      network.weights.count, network.weights.bounds(), {}, backend);
  task.has_rows = has_rows;
  return task;
}

// At a minimum that lies just inside the edge, a step back raises the loss by far more than the
// gradient foretells.
bool note_domain_edge(const Task& task, Start& best, Session& session) {
  constexpr double nudge = 1e-4;
  if (best.stop != StopReason::converged || best.weights.empty() ||
      task.constraints->needs_projection()) {
    return false;
  }
  Vector slopes(best.weights.size());
  const double loss = task.objective->gradient(best.weights, slopes);
  Vector ahead = best.weights;
  for (std::size_t j = 0; j < ahead.size(); ++j) {
    ahead[j] -= slopes[j] == 0 ? 0 : std::copysign(nudge * ahead[j], slopes[j]);
  }
  task.constraints->clamp(ahead);
  if (std::isfinite(task.objective->loss(ahead))) {
    return false;
  }
  Vector back = scaled(best.weights, 2);
  add_scaled(back, -1, ahead);
  const double foretold = dot(slopes, back) - dot(slopes, best.weights);
  if (!(task.objective->loss(back) - loss < 3 * foretold)) {
    return false;
  }
  best.stop = StopReason::edge;
  session.log(
      LogLevel::warning,
      fmt::format("the fit stopped at the edge of the model's domain, and better weights may "
                  "lie beyond it. Just there, {}",
                  task.objective->diagnose(ahead)));
  return true;
}

FitSummary summarize_fit(const LoweredNetwork& network, const Settings& settings,
                         const SampleSplit& data, const Task& task, const Start& best) {
  const Vector& weights = best.weights;
  FitSummary summary{
      score_on(network, settings.error, data.training, weights, task.backend), {}, {}};
  if (data.validation) {
    summary.validation = score_on(network, settings.error, data.validation, weights, task.backend);
  }
  if (weights.size() <= limits::modest_weights) {
    summary.digits = digits_for(network, *data.training, weights, task.backend);
  }
  const bool is_likelihood = settings.has_likelihood();
  if (is_likelihood) {
    summary.likelihood = likelihood_of(network, data.training, weights, task.backend);
  } else if (data.training->has_sigma) {
    summary.chi_square =
        sample_objective(network, data.training, ErrorKind::sse, task.backend)->loss(weights);
  }
  if (is_least_squares(settings.error) && !data.training->are_drawn && !weights.empty() &&
      best.stop != StopReason::flat && best.stop != StopReason::edge &&
      (is_modest(network) || settings.options.optimizer == "lm")) {
    add_uncertainty(is_likelihood
                        ? task.objective->information(weights)
                        : sample_objective(network, data.training, ErrorKind::sse, task.backend)
                              ->linearize(weights),
                    {.count = data.training->counted() *
                              std::max(data.training->targets, network.residuals.size()),
                     .have_sigma = data.training->has_sigma && !is_likelihood,
                     .is_likelihood = is_likelihood},
                    settings, task, weights, summary);
  }
  return summary;
}

}  // namespace dagnet
