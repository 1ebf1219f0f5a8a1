// The solutions of a fitted equation, and their derivatives by the varied parameters.
//
// The derivatives are integrated beside the state, under the same control of the error. Either each
// lane takes one of them, or one lane takes all, whichever is less work. For a larger stiff
// equation, they follow the steps of BDF instead.
#pragma once

#include <map>
#include <mutex>

#include <dagnet/ode/fit/observation/observation_kernels.hpp>
#include <dagnet/ode/fit/simulation/bdf_sweep.hpp>
#include <dagnet/ode/fit/simulation/fit_system.hpp>
#include <dagnet/ode/problem/diagnosis.hpp>

namespace dagnet {

/// All members may be called from several threads. The series must outlive it.
class Simulator {
 public:
  enum class Wanted {
    values,
    sensitivities,
    record,  ///< What pull_back() needs. It takes a precision that sweeps, and no steady states.
  };

  Simulator(const MeasuredSeries& series, const Backend& backend);

  const MeasuredSeries& series() const { return series_; }
  const Backend& backend() const { return backend_; }
  const ObservationKernels& kernels() const { return kernels_; }

  std::vector<Simulation> run(std::span<const SimulationInput> inputs, const Precision& precision,
                              Wanted wanted) const;

  /// The gradient of a sum of the parts, which has a row of factors for each stop.
  Vector pull_back(const SimulationInput& input, const Simulation& simulation,
                   const Matrix& factors) const;

  bool can_sweep() const;
  /// About how many nanoseconds a sweep adds to a step of BDF.
  double work_of_sweep() const { return sweep_of(series_.problem).work_of_step(); }

  /// About how many vector operations one evaluation with sensitivities takes, for all groups.
  double cost_with_sensitivities(bool is_stiff) const;

  /// Why an integration did not arrive, in a sentence without a full stop.
  std::string explain(const SimulationInput& input, const Simulation& simulation) const;

  /// Set if it has too many breaks to end a step at each.
  Diagnosis warning_of(const SimulationInput& input) const;

 private:
  struct LaneTask;

  const FitSystem& system(const Problem& equation, Carries carries,
                          const std::string& method) const;
  const BdfSweep& sweep_of(const Problem& equation) const;
  double cost_of(Carries carries) const;
  Carries carrier(const Precision& precision) const;
  Breaks breaks_of(const SimulationInput& input) const;
  Vector mixed_seeds(const SimulationInput& input, const Precision& precision) const;
  Matrix first_slopes(const Problem& equation, const SimulationInput& input,
                      const Simulation& simulation, double t) const;

  std::shared_ptr<const StateWithSlopes> steady_state(const Problem& equation,
                                                      const SimulationInput& input,
                                                      const Precision& precision, bool with_slopes,
                                                      Simulation& simulation) const;
  void equilibrate(std::span<const SimulationInput> inputs, const Precision& precision,
                   bool with_slopes, std::span<Simulation> simulations) const;
  void add_steady_row(const SimulationInput& input, const Precision& precision, bool with_slopes,
                      Simulation& simulation) const;
  void integrate(std::span<const SimulationInput> inputs, std::span<const LaneTask> tasks,
                 const FitSystem& own, const Precision& precision,
                 std::span<Simulation> simulations, std::span<Ending> endings) const;
  void run_in_lanes(std::span<const SimulationInput> inputs, const Precision& precision,
                    Wanted wanted, std::span<Simulation> simulations) const;
  std::vector<Simulation> run_once(std::span<const SimulationInput> inputs,
                                   const Precision& precision, Wanted wanted) const;
  std::vector<Simulation> differences(std::span<const SimulationInput> inputs,
                                      const Precision& precision) const;

  const MeasuredSeries& series_;
  Backend backend_;
  ObservationKernels kernels_;
  std::size_t parts_;
  std::size_t operations_;  ///< Of the right-hand side.
  std::vector<std::size_t> read_by_equilibration_;
  mutable std::mutex mutex_;
  mutable std::map<std::string, Method> methods_;
  mutable std::map<std::tuple<const Problem*, Carries, std::string>, FitSystem> systems_;
  mutable std::map<const Problem*, BdfSweep> sweeps_;
  mutable std::map<Vector, Breaks> breaks_;
};

}  // namespace dagnet
