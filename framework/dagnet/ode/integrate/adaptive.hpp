// Integration with step-size control. The controller and the first step are those of SciPy's RK45,
// so the counts of evaluations predict what a user's solver will take. A tolerance is both the
// relative and the absolute one.
#pragma once

#include <span>
#include <vector>

#include <dagnet/ode/integrate/accuracy.hpp>
#include <dagnet/ode/integrate/solve.hpp>

namespace dagnet {

/// SciPy raises a relative tolerance below 100 rounding units to that.
constexpr double tightest_tolerance = 2.3e-14;

struct Controller {
  static constexpr double safety = 0.9;
  static constexpr double least_factor = 0.2;
  static constexpr double most_factor = 10;
};

inline bool has_estimate(const Tableau& method) {
  return !method.b_embedded.empty() && method.b_embedded != method.b;
}

/// The methods that have an estimate, and at least this order.
std::vector<Tableau> pairs_among(const std::vector<Tableau>& methods, std::size_t least_order);

/// Throws InputError if the method has no error estimate.
void require_estimate(const Tableau& method);

/// A pair in SciPy's form: the slope at the new point is not among the stages, and has the last of
/// the error weights, which are embedded - b.
struct Pair {
  explicit Pair(const Tableau& method);

  Tableau stages;
  Vector error_weights;
  std::size_t order = 0;
  std::size_t estimate_order =
      0;  ///< The lower of the two orders, which sets the controller's exponent.
};

/// The first step size of Hairer, Norsett and Wanner. It costs two evaluations.
double first_step(const Problem& problem, std::span<const double> member, double begin,
                  const Vector& state, double end, double tolerance, std::size_t estimate_order);

/// Throws Error, which says where, if the step size collapses.
Effort solve_adaptive(const Problem& problem, std::span<const double> member, const Tableau& method,
                      double tolerance, const Backend& backend, const RowSink& sink);

/// A row for each method and tolerance, by method. An integration that fails has no digits.
/// A method's rows end with the first that took `enough` evaluations.
std::vector<Accuracy> measure_adaptive(const Truth& truth, double begin,
                                       const std::vector<Tableau>& methods,
                                       const Vector& tolerances, const Backend& backend,
                                       double enough = infinity);

}  // namespace dagnet
