// The error of a fitted equation over its measured series.
#pragma once

#include <dagnet/base/parallel.hpp>
#include <dagnet/ode/fit/simulator.hpp>
#include <dagnet/train/objective/objective.hpp>

namespace dagnet {

/// Easier forms of the fit, whose losses have fewer minima.
struct Easing {
  double horizon = 1;  ///< The share of each series' times that count, from its beginning.
  double pull = 0;     ///< See SimulationInput.

  bool is_none() const { return horizon == 1 && pull == 0; }
};

/// Where the integration fails, the loss is infinite. The simulator must outlive it.
class SeriesObjective : public Objective {
 public:
  /// A gain below the share `negligible` of the loss is not worth a step.
  SeriesObjective(const Simulator& simulator, ErrorKind kind, Precision precision,
                  double negligible = 0, Easing easing = {});

  double loss(Weights weights) const override;
  double gradient(Weights weights, std::span<double> result) const override;
  Linearization linearize(Weights weights) const override;
  std::string diagnose(Weights weights) const override;

  /// Of many weights at once, which share the vector lanes.
  Vector losses(const std::vector<Vector>& all) const;

  /// (model - measurement) / sigma, group by group. All are NaN if an integration fails.
  Vector residuals(Weights weights) const;

  /// The norm of measurement / sigma.
  double data_size() const { return data_size_; }

  /// A loss this low is that of a perfect fit, as far as the integration can tell.
  double floor() const;

 private:
  std::vector<SimulationInput> inputs(Weights weights) const;
  Vector residuals_of(std::span<const Simulation> simulations) const;
  double loss_of(const Vector& residuals) const;

  /// With the residuals as a last column, and both times the root of the loss's factor.
  Linearization dense_model(const std::vector<Simulation>& simulations, const Vector& found) const;
  Linearization model_of_groups(const std::vector<Simulation>& simulations,
                                const Vector& found) const;

  /// Calls visit(residual, weight, slope) for each entry of the Jacobian that may not be 0.
  template <class Visit>
  void for_each_slope(const std::vector<Simulation>& simulations, Visit visit) const;

  const Simulator& simulator_;
  ErrorKind kind_;
  Precision precision_;
  double negligible_;
  double pull_;
  std::vector<std::span<const double>> stops_;
  std::vector<std::span<const Measurement>> counted_;
  std::vector<std::vector<std::size_t>> places_;
  double divisor_ = 0;
  double data_size_ = 0;

  /// The residuals that a thread has taken last, since a step's correction asks for them again.
  struct Last {
    Vector weights;
    Vector residuals;
  };
  Pool<Last> last_{[] { return std::make_unique<Last>(); }};
};

}  // namespace dagnet
