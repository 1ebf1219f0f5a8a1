// Fitting a network to samples, and judging the fit.
#pragma once

#include <dagnet/data/samples.hpp>
#include <dagnet/train/search/multistart.hpp>
#include <dagnet/train/search/settings.hpp>
#include <dagnet/train/uncertainty.hpp>

namespace dagnet {

struct SampleSplit {
  std::shared_ptr<const Samples> training;
  std::shared_ptr<const Samples> validation;  ///< Null if none are held out.
};

/// Holds out a share of the samples, chosen by the seed. Of sequences it holds out whole ones, or
/// the end of the only one. Throws MistakeError if that leaves none.
SampleSplit split_samples(Samples all, double validation, std::uint64_t seed);

struct Score {
  std::size_t samples = 0;
  double error = 0;                     ///< Without penalties.
  std::optional<double> accuracy = {};  ///< For classes: the share of samples that are all right.
  Matrix confusion = {};   ///< Counts by true and predicted class, for the first output.
  std::string fault = {};  ///< Why the error is not finite.
};

struct LikelihoodScore {
  double log_likelihood = 0;
  double chi_square = 0;  ///< Of the measurements that are not censored.
  std::size_t measurements = 0;
  std::size_t censored = 0;
};

/// The weights that were fitted: the entries, less the constraints on them.
inline double akaike_criterion(const LikelihoodScore& score, const Settings& settings,
                               std::size_t entries) {
  return 2 * (static_cast<double>(entries) - static_cast<double>(settings.constraints.size()) -
              score.log_likelihood);
}

struct FitSummary {
  Score training;
  std::optional<Score> validation;
  std::optional<Uncertainty> uncertainty;  ///< For a least-squares fit of modest size.
  std::optional<double> chi_square = {};   ///< If the samples have a sigma.
  int digits = 17;  ///< Weights that are rounded to so many still give this fit.
  std::optional<LikelihoodScore> likelihood = {};
  std::optional<Deviance> deviance = {};  ///< With the uncertainty, if that has standard errors.
};

Task fit_task(const LoweredNetwork& network, const Settings& settings,
              std::shared_ptr<const Samples> samples, const Backend& backend);

LikelihoodScore likelihood_of(const LoweredNetwork& network, std::shared_ptr<const Samples> samples,
                              const Vector& weights, const Backend& backend);

/// Whether a fit is searched by search_likelihood().
bool has_own_search(const Settings& settings, const WeightLayout& layout);

/// Of a fit to these samples.
Multistart search_likelihood(const LoweredNetwork& network, const Settings& settings,
                             const Samples& samples, const Task& task, Session& session);

/// Gives the summary its uncertainty and its deviance. `model` is that of the sum of squares, or
/// the task's own information.
void add_uncertainty(const Linearization& model, const ResidualFacts& residuals,
                     const Settings& settings, const Task& task, const Vector& weights,
                     FitSummary& summary);

/// Whether a start that has converged has only met the edge of where the loss is defined. If so, it
/// gets StopReason::edge, and the user a warning.
bool note_domain_edge(const Task& task, Start& best, Session& session);

/// A start that is stuck there, or where the model is flat, gets no standard errors.
FitSummary summarize_fit(const LoweredNetwork& network, const Settings& settings,
                         const SampleSplit& data, const Task& task, const Start& best);

/// The class that these probabilities favour; one probability stands for classes 0 and 1.
std::size_t favoured_class(const Table& table, std::size_t sample, std::size_t first_column,
                           std::size_t length);

}  // namespace dagnet
