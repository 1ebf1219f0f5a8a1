// The solutions of a fitted equation, and their derivatives by the weights.
//
// The derivatives are integrated beside the state, under the same control of the error. Either each
// lane takes one weight, or one lane takes all of them, whichever is less work.
#pragma once

#include <map>
#include <mutex>

#include <dagnet/ode/fit/series.hpp>
#include <dagnet/ode/integrate/ensemble.hpp>
#include <dagnet/ode/problem/diagnosis.hpp>

namespace dagnet {

/// How to integrate.
struct Precision {
  double tolerance;
  bool is_stiff = false;  ///< Which method is tried first.
  std::size_t most_evaluations = 0;
  bool may_switch = true;    ///< Whether the other is tried where that one needs more evaluations.
  Vector scale = {};         ///< Of each component.
  Vector weight_sizes = {};  ///< The least that each of one group's weights is taken to have.

  const char* method(const Problem& problem) const {
    return problem.needs_bdf() ? Method::bdf_name : (is_stiff ? "rodas5p" : "verner7");
  }
};

/// One integration. Its times are inner ones.
struct SimulationInput {
  Vector member;
  double begin;
  std::span<const double> stops;
  std::shared_ptr<const Subject> subject = {};  ///< If the series has records.
  /// At each stop, an observed component moves the share `pull` of the way to its mean here.
  const Matrix* means = nullptr;
  double pull = 0;
};

struct Simulation {
  Ending ending;
  Matrix values = {};  ///< A row for each stop: the observed quantities, and perhaps the state.
  Matrix sensitivities = {};  ///< A row for each stop and quantity, and a column for each weight.
};

/// All members may be called from several threads. The series must outlive it.
class Simulator {
 public:
  enum class Wanted { values, states, sensitivities };

  Simulator(const MeasuredSeries& series, const Backend& backend);

  const MeasuredSeries& series() const { return series_; }
  const Backend& backend() const { return backend_; }

  std::vector<Simulation> run(std::span<const SimulationInput> inputs, const Precision& precision,
                              Wanted wanted) const;

  /// About how many vector operations one evaluation with sensitivities takes, for all groups.
  double cost_with_sensitivities(bool is_stiff) const;

  /// Why an integration did not arrive, in a sentence without a full stop.
  std::string explain(const SimulationInput& input, const Simulation& simulation) const;

  /// Set if it has too many breaks to end a step at each.
  Diagnosis warning_of(const SimulationInput& input) const;

 private:
  /// How many derivatives a lane carries.
  enum class Carries { none, one, all };
  class Equilibration;
  struct System;
  struct LaneTask;

  const System& system(Carries carries, const Precision& precision) const;
  const Solver& solver_between_records(const System& own, const Precision& precision) const;
  double cost_of(Carries carries) const;
  Carries carrier(bool is_stiff) const;
  Breaks breaks_of(const SimulationInput& input) const;
  std::vector<Simulation> run_once(std::span<const SimulationInput> inputs,
                                   const Precision& precision, Wanted wanted) const;
  std::vector<Simulation> differences(std::span<const SimulationInput> inputs,
                                      const Precision& precision) const;

  const MeasuredSeries& series_;
  Backend backend_;
  std::size_t operations_;  ///< Of the right-hand side.
  mutable std::mutex mutex_;
  mutable std::map<bool, Method> methods_;
  mutable std::map<std::pair<Carries, bool>, std::shared_ptr<const System>> systems_;
  mutable std::map<std::tuple<const System*, double, std::size_t>, std::unique_ptr<const Solver>>
      solvers_;
  mutable std::map<Vector, Breaks> breaks_;
};

}  // namespace dagnet
