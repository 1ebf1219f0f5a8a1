// Which members a solve checks.
#pragma once

#include <map>

#include <dagnet/ode/solve/solver.hpp>

namespace dagnet {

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

}  // namespace dagnet
