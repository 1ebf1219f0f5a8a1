// The error of a fitted equation over its measured series.
#pragma once

#include <dagnet/base/parallel.hpp>
#include <dagnet/ode/fit/observation/closed_forms.hpp>
#include <dagnet/train/fit.hpp>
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
  /// A gain below the share `negligible` of the loss is not worth a step. For a likelihood, that
  /// is the gain itself.
  SeriesObjective(const Simulator& simulator, ErrorKind kind, Precision precision,
                  double negligible = 0, Easing easing = {});

  double loss(Weights weights) const override;
  double gradient(Weights weights, std::span<double> result) const override;
  Linearization linearize(Weights weights) const override;
  Linearization information(Weights weights) const override;
  double solve_closed_forms(std::span<double> weights,
                            const std::vector<Range>& bounds) const override;
  std::string diagnose(Weights weights) const override;

  /// Of many weights at once, which share the vector lanes.
  Vector losses(const std::vector<Vector>& all) const;

  /// (model - measurement) / sigma or sd, group by group. All are NaN if an integration fails.
  Vector residuals(Weights weights) const;
  /// Likewise, anything else of each measurement that needs no slopes.
  Vector results(Weights weights, Observation::Result result) const;

  LikelihoodScore likelihood(Weights weights) const;
  const Precision& precision() const { return precision_; }
  const ClosedForms& closed_forms() const { return closed_forms_; }

  /// About how many nanoseconds that takes of all measurements.
  double work(Weights weights, Simulator::Wanted wanted) const;

  /// The norm of measurement / sigma.
  double data_size() const { return data_size_; }

  /// A loss this low is that of a perfect fit, as far as the integration can tell.
  double floor() const;

 private:
  std::vector<SimulationInput> inputs(Weights weights) const;
  std::shared_ptr<const std::vector<Simulation>> simulations(Weights weights) const;
  double loss_of(Weights weights, std::span<const Simulation> simulations) const;
  double loss_of(const Observation::Results& results) const;

  /// For each measurement, the slopes of the loss by its value and by its sd.
  std::vector<std::array<double, 2>> pulls(const Observation::Results& results) const;
  /// A group's rows of the Gauss-Newton model, with the residuals as a last column. Those of its
  /// values come first.
  Matrix rows_of(std::size_t group, const Observation::Results& results,
                 const Simulation& simulation) const;
  Linearization model_of(const std::vector<Matrix>& rows) const;
  Linearization linearize(Weights weights, Observation::Detail detail) const;
  Vector correction(const std::vector<Matrix>& rows, const Observation::Results& before,
                    Weights trial, Weights step) const;

  const Simulator& simulator_;
  ErrorKind kind_;
  Precision precision_;
  double negligible_;
  double pull_;
  std::vector<Experiment> shortened_;  ///< With a horizon, in place of the series' own.
  Observation observation_;
  ClosedForms closed_forms_;
  std::vector<std::size_t> weights_of_solution_;
  double divisor_ = 0;
  double data_size_ = 0;

  /// What a thread has integrated last. A step's correction asks for it again, and so does a change
  /// of other weights than those of the solution.
  struct Last {
    Vector weights;
    std::shared_ptr<const std::vector<Simulation>> simulations;
  };
  Pool<Last> last_{[] { return std::make_unique<Last>(); }};
};

}  // namespace dagnet
