// Any number of members of a problem, which stream from a table to their results.
#pragma once

#include <dagnet/api/solve.hpp>

namespace dagnet::api {

struct MembersRequest {
  SolveRequest solving;
  std::optional<std::string> csv = {};  ///< Without one, the middle member is solved.
  Vector times = {};                    ///< The user's; by default the end.
  bool uses_mpi = true;
};

/// Some members in a row, each with a row of the solutions for each time.
struct MemberBlock {
  std::size_t first;
  std::span<const double> times;
  const Solutions& solutions;
};

struct MemberSink {
  std::function<void(const std::vector<std::string>& columns)> begin;
  /// Runs on any thread and rank.
  std::function<std::string(const MemberBlock&)> encode;
  /// Is given what that returns, in the members' order, on the first rank.
  std::function<void(const std::string&)> write;
};

struct MemberTally {
  bool is_helper = false;  ///< Another rank has the results.
  std::size_t members = 0;
  std::size_t failed = 0;
  std::size_t outside = 0;  ///< Of the ranges of the problem's parameters.
};

MemberTally solve_members(Context context, const MembersRequest& request, const MemberSink& sink);

/// Where the results of members in memory go: a row of the state, and a status, for each member and
/// time.
struct MemberArrays {
  std::span<double> states;
  std::span<MemberStatus> status;
};

/// `members` has a row for each, with the parameters that vary. It reports its progress.
MemberTally solve_members(const Context& context, const Solving& solving, const Matrix& members,
                          const Vector& times, const MemberArrays& results);

}  // namespace dagnet::api
