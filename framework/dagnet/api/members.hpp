// Any number of members of a problem, from arrays or streaming from a table to their results.
#pragma once

#include <dagnet/api/solve.hpp>

namespace dagnet::api {

struct MemberTally {
  bool is_helper = false;  ///< Another rank has the results.
  std::size_t members = 0;
  std::size_t failed = 0;
  std::size_t outside = 0;  ///< Of the ranges of the problem's parameters.
  std::size_t stiff = 0;    ///< Those that went over to the stiff method.
  std::size_t unheld = 0;   ///< Those that a tuned run's steps did not hold.
  /// For the first few that failed: the member's number, and what solving it alone would say.
  std::vector<std::pair<std::size_t, std::string>> causes = {};
  std::optional<SelfCheck> check = {};
};

/// A request that is compiled once, for members in memory.
class CompiledSolver {
 public:
  /// The times are the user's, in any order; by default the end.
  CompiledSolver(std::shared_ptr<const Solving> solving, const Vector& times,
                 const Backend& backend);

  const Solving& solving() const { return *solving_; }
  const Vector& times() const { return times_; }
  const Solver& solver() const { return solver_; }

  /// `members` has the parameters that vary, of each in turn. It reports its progress.
  MemberTally solve(const Context& context, std::span<const double> members,
                    const Solutions& solutions, bool checks) const;

  /// For a solver that is called often: one check, on members from the problem's ranges. Nothing
  /// if the request turns checks off.
  std::optional<SelfCheck> check(const Context& context) const;

 private:
  std::shared_ptr<const Solving> solving_;
  Vector times_;
  Solver solver_;
};

/// What to say of a column of members that is not read, if it is named like something of the
/// problem.
Diagnosis unused_column(const Problem& problem, const std::string& column);

struct MembersRequest {
  SolveRequest solving;
  std::optional<std::string> csv = {};  ///< Without one, the middle member is solved.
  Vector times = {};                    ///< As for a CompiledSolver.
  std::vector<std::string> columns = {};
  bool uses_mpi = true;
};

/// Some members in a row.
struct MemberBlock {
  std::size_t first;
  std::span<const double> times;
  std::span<const std::size_t> columns;  ///< Those of a row that are wanted.
  Solutions solutions;
};

struct MemberSink {
  std::function<void(const std::vector<std::string>& columns)> begin;
  /// Runs on any thread and rank.
  std::function<std::string(const MemberBlock&)> encode;
  /// Is given what that returns, in the members' order, on the first rank.
  std::function<void(const std::string&)> write;
};

MemberTally solve_members(Context context, const MembersRequest& request, const MemberSink& sink);

}  // namespace dagnet::api
