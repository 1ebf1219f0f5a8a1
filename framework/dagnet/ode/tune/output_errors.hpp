// The errors of just those results that a run is tuned for.
#pragma once

#include <dagnet/ode/integrate/accuracy.hpp>
#include <dagnet/ode/solve/solver.hpp>
#include <dagnet/ode/tune/target.hpp>

namespace dagnet {

using Catalogue = std::function<Method(const std::string&)>;

/// A row has the values of one member: see TunedOutputs. The problem and the target must outlive
/// it.
class OutputErrors {
 public:
  OutputErrors(const Problem& problem, const Target& target, const Catalogue& catalogue,
               const Backend& backend);

  const Vector& inner_times() const { return times_; }

  /// Far more accurate than the goal. The row of a member that fails or stops is NaN.
  Matrix precise(const Matrix& members) const;

  /// 1 over the size that each error is measured against.
  Vector units(std::span<const double> member) const;

  /// The true state is the reference solution's, and the true summaries are the precise ones.
  Vector digits_of(const TrueSolutions& truth, const Matrix& values) const;

  /// For a target with summaries, which only a solver finds.
  Accuracy measure(const TrueSolutions& truth, const Method& method,
                   const Stepping& stepping) const;

 private:
  Matrix values_by(const Solver& solver, const Matrix& members,
                   Vector* evaluations = nullptr) const;

  const Problem& problem_;
  const Target& target_;
  Backend backend_;
  Vector times_;  ///< Rising.
  Method method_;
  Solver precise_;
  Vector units_of_summaries_;
  mutable std::pair<Vector, Matrix> last_precise_;
};

}  // namespace dagnet
