// A request that is compiled once, and solves members that are in memory.
#pragma once

#include <dagnet/api/solve.hpp>

namespace dagnet::api {

/// What a problem's events and summaries add to the rows of members in memory.
struct MemberDetails {
  Matrix summaries;  ///< A row for each member, if the request keeps them.
  Matrix firings;    ///< Likewise a row for each firing: the member, the event, t and the state.
  /// A row for each member: t, the state and the outputs where it stopped, or at its own end if the
  /// interval varies. Otherwise NaN.
  Matrix last_rows;
};

struct MemberTally {
  bool is_helper = false;  ///< Another rank has the results.
  std::size_t members = 0;
  std::size_t failed = 0;
  std::size_t stopped = 0;
  std::size_t outside = 0;  ///< Of the ranges of the problem's parameters.
  std::size_t stiff = 0;    ///< Those that went over to the stiff method.
  std::size_t unheld = 0;   ///< Those that a tuned run's steps did not hold.
  /// For the first few that failed: the member's number, and what solving it alone would say.
  std::vector<std::pair<std::size_t, std::string>> causes = {};
  std::optional<SelfCheck> check = {};
  std::optional<MemberDetails> details = {};
};

class CompiledSolver {
 public:
  /// The times are the user's, in any order; by default the end, which is infinity if that varies.
  CompiledSolver(std::shared_ptr<const Solving> solving, const Vector& times,
                 const Backend& backend);

  const Solving& solving() const { return *solving_; }
  const Vector& times() const { return times_; }
  const Solver& solver() const { return solver_; }

  /// Whether a member has more to tell than its rows.
  bool has_details() const {
    return solver_.has_events() || solving_->problem.interval_varies() ||
           solving_->options.is_steady;
  }

  /// Enough members for a thread to keep its lanes full, if their rows have at most so many values.
  /// With a device, those of one launch.
  std::size_t block_size(std::size_t values) const;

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

}  // namespace dagnet::api
