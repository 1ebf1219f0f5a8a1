// What a fitted equation gives between its measurements, with the 95% band of each curve.
#pragma once

#include <dagnet/ode/fit/simulation/simulator.hpp>
#include <dagnet/train/uncertainty.hpp>

namespace dagnet {

/// Of each measurement of some groups, in their order. It is NaN where a solution has not got.
struct ExpectedValues {
  Vector values;
  Vector sds;
  Vector reaches;  ///< Half the width of the value's 95% interval. Not finite where there is none.
  std::vector<Simulation> simulations;
};

/// The uncertainty may be null.
ExpectedValues expected_values(const Simulator& simulator, std::span<const Experiment> experiments,
                               const Precision& precision, const Vector& weights,
                               const Uncertainty* uncertainty);

struct BandedCurve {
  Vector x = {};
  Vector y = {};
  Vector reach = {};  ///< Half the band's width. Not finite where there is none.
};

struct FittedCurves {
  static constexpr std::size_t most_groups = 96;
  static constexpr std::size_t most_groups_of_likelihood = 400;
  static constexpr std::size_t most_learned = 6;

  bool has_logarithmic_times = false;  ///< The measurements are spread over decades.
  /// For each group and quantity. There are several where rows have scales of their own, and none
  /// where a long table has no rows.
  std::vector<std::vector<std::vector<BandedCurve>>> of_groups = {};
  std::vector<BandedCurve> learned = {};  ///< Over the range that the solutions go through.
};

FittedCurves fitted_curves(const Simulator& simulator, Precision precision, const Vector& weights,
                           const std::optional<Uncertainty>& uncertainty);

}  // namespace dagnet
