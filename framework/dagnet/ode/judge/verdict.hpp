// How a trained method stands against the catalogue, on members that it has not seen.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include <dagnet/ode/integrate/accuracy.hpp>
#include <dagnet/ode/judge/long_run.hpp>
#include <dagnet/ode/train/study.hpp>

namespace dagnet {

/// The name of the trained method in every table.
constexpr const char* trained_name = "trained";

/// A comparison with whichever of some rivals is best at each point. With fixed steps, the points
/// are budgets and gains are in digits. For a pair, the points are digits and a gain is the log10
/// of the factor by which it needs fewer evaluations.
struct RivalComparison {
  std::string rival;  ///< The best on average.
  double gain = 0;    ///< The mean over the points.
  Vector gains;
  std::vector<std::string> rivals;  ///< The best at each point.
  double worst_member_gain = 0;
  std::string worst_member;
  bool rival_failed = false;  ///< At some point no rival stayed finite, or had the digits.

  void find_worst(const Vector& member_gains, const TrueSolutions& truth);
};

/// The stretch of points, around the best of the trained ones, over which the method is ahead.
struct WinningRange {
  Range range;
  Range tried;
};

/// Whether a pair's error falls with each tenfold tighter tolerance.
struct Steadiness {
  bool here = true;
  bool elsewhere = true;
  /// On which it shows that its estimate is a real one. Empty if it serves no other equation.
  std::string other_equation = {};
};

/// Equal steps that are too long for a mode of the problem which the true solution does not let
/// grow.
struct Instability {
  double evaluations;  ///< The largest of the tested budgets that has such steps.
  double growth;       ///< In one step.
};

struct Verdict {
  bool is_adaptive = false;
  bool counts_work = false;  ///< Its evaluations stand for solves and Jacobians too.
  bool has_unseen_members = false;
  std::size_t members = 0;
  Vector points;
  RivalComparison against_peers;  ///< See peers_of. For a pair of first order, Dormand-Prince 5(4).
  /// What the peers are, such as "Nyström", if the catalogue has other kinds for this problem.
  std::string peer_kind;
  std::optional<RivalComparison>
      against_family;  ///< Its own of any size, for a family of second order.
  bool could_use_second_order =
      false;  ///< The problem is q'' = f(t, q), and the step ignores that.
  RivalComparison against_all;
  std::optional<RivalComparison> against_adaptive;  ///< For fixed steps; it has no worst member.
  std::optional<LongRun> long_run;  ///< If the problem is of second order, or has invariants.
  Steadiness steadiness;
  std::optional<WinningRange> wins;  ///< Against the peers.
  std::string jumps;                 ///< For fixed steps: see describe_jumps.
  bool at_truth_limit = false;
  bool diverged = false;  ///< The trained method did not stay finite at some point.
  std::optional<Instability> instability;
  std::vector<std::string> left_out;  ///< See rivals_left_out.
  std::vector<Accuracy> curves;       ///< All that was measured, for plots.
};

struct Evaluation {
  std::vector<Accuracy> table;  ///< The trained method and those of `evaluate.against`.
  Verdict verdict;
};

/// What the trained method's own rows settle.
Verdict begin_verdict(const std::vector<Accuracy>& own, const TrueSolutions& unseen);

/// The methods of the same family and of no more evaluations a step. Low-storage and hand-wired
/// steps of first order count as Runge-Kutta methods. If a step of second order has no such peers,
/// they are of both families for such equations.
std::vector<Method> peers_of(const Method& method, const std::vector<Method>& catalogue);

/// The kinds of methods that could solve the problem and are not among these, each with the reason.
std::vector<std::string> rivals_left_out(const std::vector<Method>& tried);

/// The catalogue, but for an explicit method on a problem that is not stiff only the explicit ones.
std::vector<Method> rivals_of(const Method& trained, const Study& study,
                              const TrueSolutions& truth);

bool calls_for_long_run(const Problem& problem);

/// The best few of these methods at a budget, and the best few symplectic ones.
std::vector<SteppedMethod> long_run_rivals(std::vector<Method> methods,
                                           const std::vector<Accuracy>& rows, std::size_t budget);

/// The evaluations that give the problem's own interval the steps that these give the tested one.
std::size_t for_own_interval(const Study& study, double evaluations);

/// Notes what kind the peers are, and whether the trained method is of the kind for the problem.
void describe_peers(const Method& trained, const std::vector<Method>& peers, const Problem& problem,
                    Verdict& verdict);

/// The methods that have an estimate, and at least this order.
std::vector<Method> pairs_among(const std::vector<Method>& methods, std::size_t least_order);

/// The rows of one method.
std::vector<Accuracy> rows_of(const std::vector<Accuracy>& rows, const std::string& method);

/// Of a method with equal steps. It must be there.
const Accuracy& row_at(const std::vector<Accuracy>& rows, const std::string& method,
                       std::size_t budget);

/// `gains` has an entry for each of `points`, of which `trained` are those that were trained for.
std::optional<WinningRange> winning_range(const Vector& points, const Vector& gains,
                                          const Vector& trained);

}  // namespace dagnet
