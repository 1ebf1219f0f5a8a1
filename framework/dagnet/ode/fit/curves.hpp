// What a fitted equation gives between its measurements, with the 95% band of each curve.
#pragma once

#include <dagnet/ode/fit/simulator.hpp>
#include <dagnet/train/uncertainty.hpp>

namespace dagnet {

struct BandedCurve {
  Vector x = {};
  Vector y = {};
  Vector reach = {};  ///< Half the band's width. Not finite where there is none.
};

struct FittedCurves {
  static constexpr std::size_t most_groups = 96;
  static constexpr std::size_t most_learned = 6;

  bool has_logarithmic_times = false;  ///< The measurements are spread over decades.
  std::vector<std::vector<BandedCurve>> of_groups = {};  ///< For each, the observed quantities.
  std::vector<BandedCurve> learned = {};  ///< Over the range that the solutions go through.
};

FittedCurves fitted_curves(const Simulator& simulator, Precision precision, const Vector& weights,
                           const std::optional<Uncertainty>& uncertainty);

}  // namespace dagnet
