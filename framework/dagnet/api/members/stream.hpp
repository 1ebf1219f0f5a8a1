// Any number of members, streaming from their source to their rows or their quantiles.
#pragma once

#include <dagnet/api/members/compiled_solver.hpp>
#include <dagnet/api/members/source.hpp>
#include <dagnet/report/members_text.hpp>

namespace dagnet::api {

/// The request's `keeps_summaries` or `keeps_firings` asks for those in place of the times.
struct MembersRequest {
  SolveRequest solving;
  MemberOrigin origin = {};
  Vector times = {};  ///< As for a CompiledSolver.
  std::vector<std::string> columns = {};
  Vector quantiles = {};  ///< If there are any, the rows are theirs, and not the members'.
  bool plots = false;
  bool uses_mpi = true;
};

struct MemberSink {
  std::function<void(const std::vector<std::string>& columns)> begin;
  /// Runs on any thread and rank.
  std::function<std::string(const MemberBlock&)> encode;
  /// Is given what that returns, in the members' order, on any one thread of the first rank.
  std::function<void(const std::string&)> write;
};

struct MembersResult {
  MemberTally tally;
  /// A row for each time and quantile: the time unless they are of summaries, the share, the
  /// values.
  Matrix quantiles = {};
  double rank_error = 0;  ///< The largest of those: see Quantiles::Estimate.
  std::string plot = {};  ///< As SVG.
};

MembersResult solve_members(Context context, const MembersRequest& request, const MemberSink& sink);

/// `names`, each with underscores after it until it is none of our `own` columns.
std::vector<std::string> apart_from(const std::vector<std::string>& own,
                                    std::vector<std::string> names);

}  // namespace dagnet::api
