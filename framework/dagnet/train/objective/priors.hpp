// What is known of a weight before the data, as a part of the loss.
#pragma once

#include <memory>

#include <dagnet/network/network.hpp>
#include <dagnet/train/objective/objective.hpp>

namespace dagnet {

struct Prior {
  enum class Kind {
    uniform,  ///< [low, high]
    normal,   ///< [mean, sd]
    laplace,  ///< [mean, b]
    cauchy,   ///< [median, half width]
    gamma,    ///< [shape, scale]
    rayleigh  ///< [sigma, unused]
  };

  Kind kind;
  double first;
  double second;
  /// If it is not 0, that distribution is the one of log(weight) / log_of_base.
  double log_of_base = 0;
  /// The density is then still that of the weight itself, as for a log-normal distribution.
  bool is_density_of_weight = true;
  double log_mass = 0;  ///< Of the part that is left, if it is truncated.

  /// The weights that it allows.
  Range support() const;
  /// The probability of a range of weights.
  double mass(Range range) const;
  double log_density(double weight) const;
  /// Whether the density is the same for all weights that it allows.
  bool is_flat() const {
    return kind == Kind::uniform && (log_of_base == 0 || !is_density_of_weight);
  }
};

struct WeightPrior {
  std::size_t entry;
  Prior prior;
  bool is_searched_by_logarithm = false;
};

double log_prior(const std::vector<WeightPrior>& priors, std::span<const double> weights);

/// Takes the logarithms of the priors from the loss. Returns `error` itself if there are none.
std::shared_ptr<const Objective> with_priors(std::shared_ptr<const Objective> error,
                                             const std::vector<WeightPrior>& priors);

}  // namespace dagnet
