// The Butcher tableau of an explicit Runge-Kutta method. It is one family's layout, and what some
// other solvers take; dagnet itself integrates with steps.
#pragma once

#include <optional>
#include <vector>

#include <dagnet/ode/method/form.hpp>

namespace dagnet {

struct Tableau {
  std::vector<std::vector<double>> a;  ///< Row i has the i entries left of the diagonal.
  std::vector<double> b;
  std::vector<double> c = {};
  std::vector<double> b_embedded = {};  ///< Empty if there is no error estimate.

  std::size_t stages() const { return b.size(); }

  /// The rows of a, then b.
  std::vector<double> flattened() const;
  std::vector<double> row_sums() const;

  /// embedded - b, with one more for the slope at the new point unless the last stage is that.
  std::vector<double> error_weights() const;
};

/// The stage time, or 0 or 1 if only rounding keeps it from that. A stage at an end of the step
/// must not look past a jump there, or past the end of the interval.
double exact_at_end(double c);

/// If every stage is y + h * (a sum of weighted slopes), at a time t + c * h.
std::optional<Tableau> tableau_of(const Form<double>& form);

/// The stages that a fixed step really evaluates: those that b depends on.
Tableau fixed_step_part(const Tableau& method);

/// Whether the last stage is the first of the next step ("first same as last").
bool reuses_last_stage(const Tableau& method);

/// The same method, with such a stage added.
Tableau with_last_stage(Tableau method);

/// Likewise, but only if it has none.
Tableau with_reusable_stage(const Tableau& method);

}  // namespace dagnet
