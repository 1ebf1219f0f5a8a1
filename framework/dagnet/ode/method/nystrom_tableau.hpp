// The tableau of a Runge-Kutta-Nyström method for q'' = f(t, q), with v = q':
//
//     k_i = f(t + c_i h, q + c_i h v + h^2 (a_i1 k_1 + ...))
//     next q = q + h v + h^2 (b_position_1 k_1 + ...),    next v = v + h (b_velocity_1 k_1 + ...)
//
// A splitting method is one with a special tableau, which its drifts and kicks determine.
#pragma once

#include <optional>

#include <dagnet/ode/method/layout.hpp>
#include <dagnet/ode/method/step.hpp>

namespace dagnet {

struct NystromTableau {
  Vector c;
  std::vector<Vector> a;  ///< Row i has the i entries left of the diagonal.
  Vector b_position;
  Vector b_velocity;

  Layout<double> layout() const;
};

/// For each i in turn: q += drift_i h v, and then v += kick_i h f(t, q).
struct Splitting {
  Vector drift;
  Vector kick;

  Layout<double> layout() const;
};

/// If the step, whose weights are numbers, is such a method, however it is wired.
std::optional<NystromTableau> nystrom_tableau_of(const Step& step);

/// Kicks of 0 make no stage.
NystromTableau nystrom_tableau_of(const Splitting& splitting);

/// If the step is a row of drifts and kicks. An explicit Nyström method is symplectic just when it
/// is one.
std::optional<Splitting> splitting_of(const Step& step);

}  // namespace dagnet
