// How well the data of a fit determines its weights.
#pragma once

#include <algorithm>
#include <cmath>

#include <dagnet/train/objective/objective.hpp>
#include <dagnet/train/optimize/constraints.hpp>
#include <dagnet/train/optimize/optimizer.hpp>

namespace dagnet {

struct Uncertainty {
  /// For each trainable entry, scaled by the residuals; infinite where the data cannot tell.
  Vector standard_errors;
  std::vector<std::size_t> undetermined = {};
  std::vector<std::size_t> at_bounds = {};  ///< Their errors are those of a free weight.
  std::ptrdiff_t degrees_of_freedom = 0;
  Vector absolute_errors = {};  ///< From the samples' sigma alone, if they have one.

  /// A row for each entry. Times its own transpose, it is the covariance for residuals of size 1,
  /// within the directions that the data determines.
  /// That holds only among the weights of one group and the shared ones, if the model has groups.
  Matrix spread = {};
  bool has_groups = false;
  double residual_size = infinity;
  double coverage = infinity;  ///< A 95% interval reaches so many standard errors to each side.

  Scales scales = {};  ///< An interval is symmetric on its weight's scale.
  /// The entries for which the loss is far from the parabola that their intervals take it to be.
  std::vector<std::size_t> doubtful = {};

  Range interval(std::size_t entry, double value) const;

  /// The entries whose interval passes one of these bounds, though they are not at it.
  std::vector<std::size_t> past_bounds(const Vector& weights,
                                       const std::vector<Range>& bounds) const;

  /// NaN if one of the two is undetermined, or the model has groups.
  double correlation(std::size_t a, std::size_t b) const;

  /// Half the width of the 95% interval of a quantity that has these slopes by some entries.
  double reach(std::span<const std::size_t> entries, std::span<const double> slopes) const;
};

struct ResidualFacts {
  std::size_t count;
  bool have_sigma;
  /// A direction that moves them less than this share of the strongest is taken not to move them.
  double resolution = 1e-11;
  bool is_likelihood = false;  ///< The model is then that of its information, and is not scaled.
};

/// `model` is that of the sum of squares, at the weights.
Uncertainty uncertainty_of(const Linearization& model, const ResidualFacts& residuals,
                           const Constraints& constraints, const Vector& weights);

/// A weight whose interval covers all of its bounds is told more by those than by the data. In the
/// linear model it would stray far past them, and take the weights along that it is correlated
/// with. So it counts with the spread of a uniform distribution there. Its own error stays as it
/// is.
void confine_to_bounds(Linearization model, const ResidualFacts& residuals,
                       const Constraints& constraints, const Vector& weights, Uncertainty& found);

/// By how many standard errors a loss lies above the lowest: the root of the likelihood ratio's
/// statistic, or for least squares of the F statistic.
struct Deviance {
  double lowest;
  double unit;  ///< The rise of the loss at one standard error.

  double root(double loss) const { return std::sqrt(std::max(loss - lowest, 0.0) / unit); }
};

/// Sets the scales, and finds the doubtful entries from the loss at both ends of each interval.
void test_intervals(const Task& task, const Scales& scales, const Deviance& deviance,
                    const Vector& weights, Uncertainty& uncertainty);

/// Also doubts the entries that one of these starts has far outside their interval, at a low loss.
void test_intervals(const std::vector<Start>& starts, const Deviance& deviance,
                    const Vector& weights, Uncertainty& uncertainty);

/// 95% of the standard normal distribution lie within this.
constexpr double normal_95 = 1.959963984540054;

/// The t that 95% of Student's distribution lie within.
double student_95(std::size_t degrees_of_freedom);

}  // namespace dagnet
