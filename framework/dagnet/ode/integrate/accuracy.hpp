// The one definition of accuracy, and its measurement.
//
// A budget of E evaluations gives floor(E / s) equal steps, less what a start takes. The error of
// an integration is the largest absolute error over all steps and components, each over its scale.
// Digits are the mean over the members of -log10(error). For a state near a jump, see
// Reference::error_of.
#pragma once

#include <functional>

#include <dagnet/ode/integrate/ensemble.hpp>
#include <dagnet/ode/method/method.hpp>
#include <dagnet/ode/problem/reference/true_solutions.hpp>

namespace dagnet {

struct Accuracy {
  std::string method;
  double evaluations =
      0;                 ///< The budget; with step-size control, the geometric mean of the counts.
  double tolerance = 0;  ///< 0 for fixed steps.
  Vector member_digits = {};       ///< Minus infinity where the integration did not stay finite.
  Vector member_evaluations = {};  ///< With step-size control.
  bool at_truth_limit = false;     ///< Some error was below what the true solution can show.

  double digits() const;
  double worst_digits() const;

  /// Counts the next member's error, but no lower than the truth's own.
  void add_error(double error, const TrueSolutions& truth);
};

/// The rows of all members, from those that `measure` gives for the truth of each alone.
std::vector<Accuracy> member_by_member(
    const TrueSolutions& truth,
    const std::function<std::vector<Accuracy>(const TrueSolutions&)>& measure);

/// A member of the truth, from `begin` on.
Integration integration_of(const TrueSolutions& truth, std::size_t member, double begin,
                           const Stepping& stepping);

/// With equal steps, or on a schedule with the doses of the truth's problem.
SolveProgram fixed_program(const TrueSolutions& truth, const Step& step, bool is_scheduled);
/// The problem of that program.
const Problem& flow_of(const TrueSolutions& truth, bool is_scheduled);

/// With step-size control, and the events and doses of the truth's problem.
Driver controlled_driver(const TrueSolutions& truth, const Method& pair, const Backend& backend,
                         bool has_dense_output = false);

/// Raises the errors of the lanes that have just moved. The lanes take the members in turn, and the
/// ensemble's first is the `first` of all.
void note_errors(const Ensemble& ensemble, const TrueSolutions& truth, std::size_t first,
                 Vector& errors);

// Below, the integrations run from `begin` to the truth's end, and the methods fit its problem.

/// A row for each method and budget, by method. The steps are spread like those of `spread`.
std::vector<Accuracy> measure_fixed(const TrueSolutions& truth, double begin,
                                    const std::vector<Method>& methods,
                                    const std::vector<std::size_t>& budgets, const Backend& backend,
                                    const Stepping& spread = {});

/// A row for each pair and tolerance, by pair. An integration that fails has no digits. A pair's
/// rows end with the first that took `enough` evaluations.
std::vector<Accuracy> measure_adaptive(const TrueSolutions& truth, double begin,
                                       const std::vector<Method>& pairs, const Vector& tolerances,
                                       const Backend& backend, double enough = infinity);

/// For each stepping, of which all are of one kind: of each member at some hundred times between
/// the steps, from the problem's first time on. There are about so many `steps`. If `at` has rising
/// times, only those count.
std::vector<Vector> digits_between_steps(const TrueSolutions& truth, const Method& method,
                                         const std::vector<Stepping>& steppings, double steps,
                                         const Backend& backend, const Vector& at = {});

}  // namespace dagnet
