// A solve checks itself: it solves a few members again, more tightly and by another method.
#pragma once

#include <map>

#include <dagnet/ode/solve/solver.hpp>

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

/// Finds the members that are most worth checking: the most unusual in a few respects, and some at
/// random. The choice does not depend on how the members were split up.
class MemberPicks {
 public:
  /// Of members from the number `first` on, that a solver has just solved.
  void see(const Solver& solver, std::size_t first, std::span<const double> members,
           const Solutions& solutions, const std::vector<Solved>& outcomes);
  void add(const MemberPicks& later);

  /// Rising, and each once.
  std::vector<std::size_t> numbers() const;

  /// One for each respect, and then those at random.
  struct Pick {
    double score = -infinity;
    std::size_t number = 0;
  };
  std::array<Pick, 24> picks;
};

/// Members by their numbers.
using NumberedMembers = std::map<std::size_t, Vector>;

/// For a solver that has no members yet: the middle of the ranges, their ends, and a few draws.
NumberedMembers trial_members(const Problem& problem);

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
