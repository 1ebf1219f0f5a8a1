// What a model gives for each measurement of some groups, from their simulations.
#pragma once

#include <dagnet/ode/fit/simulation/simulator.hpp>

namespace dagnet {

/// Measurements are counted through all groups. The simulator and the groups must outlive it.
class Observation {
 public:
  using Result = ObservationKernels::Result;
  enum class Detail { values, slopes, information };
  /// For each quantity, what its kernel gives.
  using Results = std::vector<Table>;

  Observation(const Simulator& simulator, std::span<const Experiment> experiments);

  std::span<const Experiment> experiments() const { return experiments_; }
  std::size_t size() const { return measurements_.size(); }
  std::size_t first_of(std::size_t group) const { return firsts_[group]; }
  const Measurement& measurement(std::size_t i) const { return *measurements_[i].own; }

  /// The simulations must have arrived.
  Results evaluate(std::span<const double> weights, std::span<const Simulation> simulations,
                   Detail detail) const;

  double at(const Results& results, std::size_t i, std::size_t result) const {
    return results[measurement(i).quantity](measurements_[i].sample, result);
  }
  Vector all(const Results& results, Result result) const;

  /// For each of the parameters that its quantity reads.
  std::span<const ParameterValue> parameters(std::size_t i) const;

  /// The weights that a group's measurements depend on. They are the columns of its rows.
  const std::vector<std::size_t>& weights_of(std::size_t group) const { return weights_[group]; }

  /// Adds the slopes of a measurement's value and of its sd, each times its factor, to such a row.
  /// If there is a matrix, those through the parts go there instead, into the row of the stop.
  void add_slopes(const Results& results, std::size_t i, const Simulation& simulation,
                  std::array<double, 2> factors, std::span<double> row,
                  Matrix* of_parts = nullptr) const;
  /// Adds slopes by the varied parameters to such a row.
  void add_varied(std::size_t group, double factor, std::span<const double> slopes,
                  std::span<double> row) const;

 private:
  struct Placed {
    const Measurement* own;
    std::size_t group;
    std::size_t sample;           ///< Among those of its quantity.
    std::size_t first_parameter;  ///< Among those of all measurements.
  };

  void add_group(std::size_t group);

  const Simulator& simulator_;
  const ObservedFormulas& formulas_;
  std::span<const Experiment> experiments_;
  std::vector<Placed> measurements_;
  std::vector<std::size_t> firsts_{0};
  std::vector<std::vector<std::size_t>> of_quantities_;
  std::vector<ParameterValue> parameters_;
  std::vector<std::size_t> columns_;  ///< Of each of those in its group's rows, if it is trained.
  std::vector<std::vector<std::size_t>> weights_;
  std::vector<std::vector<std::size_t>> columns_of_varied_;
};

}  // namespace dagnet
