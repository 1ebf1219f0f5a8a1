// What goes into the integration of one group, and what comes out.
#pragma once

#include <dagnet/ode/fit/series.hpp>
#include <dagnet/ode/integrate/ensemble.hpp>

namespace dagnet {

/// How to integrate.
struct Precision {
  double tolerance;
  bool is_stiff = false;  ///< Which method is tried first.
  std::size_t most_evaluations = 0;
  bool may_switch = true;    ///< Whether the other is tried where that one needs more evaluations.
  Vector scale = {};         ///< Of each component.
  Vector weight_sizes = {};  ///< The least that each of the varied parameters is taken to have.
  bool takes_bdf = false;    ///< In place of both methods.
  bool sweeps = false;       ///< Derivatives follow the steps of BDF: see bdf_sweep.hpp.

  const char* method() const {
    return takes_bdf ? Method::bdf_name : (is_stiff ? "rodas5p" : "verner7");
  }
};

/// Its times are inner ones.
struct SimulationInput {
  const Experiment* experiment;
  Vector member;
  /// At each stop, an observed component moves this share of the way to its measurements' mean.
  double pull = 0;

  /// All but that of a steady state.
  std::span<const double> finite_stops() const {
    const Vector& stops = experiment->stops;
    return {stops.begin(), std::ranges::lower_bound(stops, infinity)};
  }
};

/// A state, and a row of derivatives by the varied parameters for each component.
struct StateWithSlopes {
  Vector state = {};
  Matrix slopes = {};
};

struct Simulation {
  Ending ending;
  /// A row for each stop: the parts of the observed formulas, and then the state.
  Matrix values = {};
  /// A row for each stop and part, and a column for each varied parameter.
  Matrix sensitivities = {};
  std::shared_ptr<const StateWithSlopes> first = {};  ///< Where it has equilibrated.
  std::shared_ptr<const BdfRecord> record = {};
  std::string cause = {};  ///< Why it has no steady state.
  double work = 0;         ///< About how many nanoseconds it took, by counting.
};

}  // namespace dagnet
