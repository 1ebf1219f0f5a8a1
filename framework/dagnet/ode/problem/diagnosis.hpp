// What stops an integration, told apart by probing the equation where it stopped: a slope that is
// not defined, a jump, a slope that chatters, stiffness, or a blow-up.
#pragma once

#include <complex>
#include <functional>
#include <optional>
#include <span>
#include <string>

#include <dagnet/ode/problem/problem.hpp>

namespace dagnet {

/// One member of a problem, at an inner time and a state.
struct StatePoint {
  const Problem* problem;
  std::span<const double> member;
  double t;
  Vector state;

  Vector slopes() const { return problem->slopes(t, state, member); }

  /// After an Euler step of h along these slopes.
  StatePoint moved(double h, const Vector& along) const;
};

Matrix jacobian_at(const StatePoint& here);

/// Its eigenvalue of the largest size, roughly.
std::complex<double> fastest_rate(const StatePoint& here);

/// A sentence or two for the user: what happens to which variable at what time, and what to do.
using Diagnosis = std::optional<std::string>;

/// What `work` gives, or the error that it throws. An interruption passes through.
Diagnosis failure_in(const std::function<Diagnosis()>& work);

Diagnosis undefined_start(const Problem& problem, std::span<const double> member);

/// What a user should know if not all breaks were found, or a switch lasts no time.
Diagnosis missed_breaks(const Problem& problem, const Breaks& breaks);

/// Whether a slope that steps of about h run into switches back and forth without end.
Diagnosis chatter(const StatePoint& here, double h);

/// Whether stability, and not accuracy, holds steps to about h.
Diagnosis stiffness(const StatePoint& here, double h);

/// If a few steps of h meet a finite jump of the slopes, the moment just behind it.
std::optional<StatePoint> behind_jump(const StatePoint& here, double h);

/// Why even steps of h, the shortest that there are, cannot go on. The state came here
/// with the mean slopes `approach`.
std::string singularity(const StatePoint& here, double h, const Vector& approach);

}  // namespace dagnet
