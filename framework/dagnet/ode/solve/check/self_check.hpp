// A solve checks itself: it solves a few members again, more tightly and by another method.
#pragma once

#include <dagnet/ode/solve/check/member_picks.hpp>

namespace dagnet {

struct SelfCheck {
  std::size_t members = 0;  ///< That could be compared.
  /// Of the worst of them. For a tuned run they are absolute, as it promises them. Otherwise they
  /// are measured as the tolerances are, or with equal steps against each variable's size.
  double digits = infinity;
  std::optional<double> asked = {};
  std::vector<std::string> warnings = {};
};

/// How to solve again what this solver has solved. It needs a catalogue.
Method other_method(const Solver& solver);
SolveOptions tighter_options(const Solver& solver);

/// A check that has seen no member yet.
SelfCheck check_of(const Solver& solver);

/// Whether so few digits deserve a warning, under a tolerance that asks for these or with equal
/// steps.
bool falls_short(double digits, std::optional<double> asked);

/// The solver needs a catalogue. With `names_numbers`, a warning has the member's number.
SelfCheck check_members(const Solver& solver, const NumberedMembers& members, bool names_numbers);

/// Keeps some of the rows of Solver::follow, evenly over its steps, and the last.
class TrajectoryCheck {
 public:
  void see(std::span<const double> row);
  SelfCheck check(const Solver& solver, const Vector& member, const Effort& effort) const;

 private:
  std::vector<Vector> rows_;
  Vector last_;
  std::size_t seen_ = 0;
  std::size_t stride_ = 1;
};

}  // namespace dagnet
