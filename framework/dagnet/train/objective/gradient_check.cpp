#include <algorithm>
#include <cmath>
#include <limits>

#include <dagnet/base/error.hpp>
#include <dagnet/train/objective/gradient_check.hpp>

namespace dagnet {
namespace {

constexpr double tolerance = 1e-5;

struct Comparison {
  double difference = std::numeric_limits<double>::infinity();
  double estimate = 0;
  bool at_kink = false;
};

/// No one step suits every loss, so the best of several counts.
Comparison compare(const Objective& objective, Vector weights, std::size_t entry,
                   const GradientCheck& check, const GradientTest& test) {
  const double centre = weights[entry];
  const double slope = check.gradient[entry];
  const bool is_logarithm = entry < test.are_logarithms.size() && test.are_logarithms[entry];
  const double size = centre == 0 || is_logarithm ? 1 : std::abs(centre);
  Comparison best;
  for (const double share : {1e-5, 1e-7, 1e-3, 1e-6, 1e-4, 1e-9}) {
    const double step = share * size;
    weights[entry] = centre + step;
    const double right = (objective.loss(weights) - check.loss) / (weights[entry] - centre);
    weights[entry] = centre - step;
    const double left = (objective.loss(weights) - check.loss) / (weights[entry] - centre);
    const double estimate = (left + right) / 2;
    const double noise = (1e-15 * std::abs(check.loss) + test.noise) / (1e-5 * size);
    const double difference =
        std::abs(estimate - slope) / (std::abs(slope) + noise / tolerance + 1e-300);
    // At a corner the slopes to the left and right differ, and anything between them is right.
    const double slack = tolerance * std::abs(slope);
    best.at_kink =
        best.at_kink ||
        (share == 1e-7 && (!std::isfinite(estimate) || (std::min(left, right) - slack <= slope &&
                                                        slope <= std::max(left, right) + slack)));
    if (difference < best.difference) {
      best.difference = difference;
      best.estimate = estimate;
    }
    if (best.difference < tolerance / 10) {
      break;
    }
  }
  return best;
}

}  // namespace

GradientCheck check_gradient(const Objective& objective, const Vector& weights,
                             const GradientTest& test) {
  const std::size_t most_tested = test.most_tested;
  GradientCheck check{.gradient = Vector(weights.size())};
  check.loss = objective.gradient(weights, check.gradient);
  if (!std::isfinite(check.loss) || !all_finite(check.gradient)) {
    const std::string cause = objective.diagnose(weights);
    throw Error("the loss or its gradient is not finite at the start weights" +
                (cause.empty() ? "" : ": " + cause) + ". Choose other start values");
  }
  check.tested = std::min(weights.size(), weights.size() > 10'000 ? most_tested / 4 : most_tested);
  for (std::size_t i = 0; i < check.tested; ++i) {
    const std::size_t entry = i * weights.size() / check.tested;
    const Comparison found = compare(objective, weights, entry, check, test);
    if (found.difference > tolerance && found.at_kink) {
      ++check.kinks;
    } else if (found.difference > check.worst_difference) {
      check.worst_difference = found.difference;
      if (found.difference > 100 * tolerance) {
        check.wrong_entry = entry;
        check.expected = found.estimate;
      }
    }
  }
  return check;
}

}  // namespace dagnet
