// The times at which a right-hand side jumps or has a corner. Adaptive steps and the pieces of a
// reference solution end there. All times are inner ones.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include <dagnet/expr/graph.hpp>
#include <dagnet/linalg/matrix.hpp>
#include <dagnet/network/network.hpp>
#include <dagnet/ode/problem/switches/changes.hpp>
#include <dagnet/ode/problem/text/interpolation.hpp>

namespace dagnet {

struct Breaks {
  Vector times = {};         ///< Rising, and strictly inside the range that was searched.
  Vector jumps = {};         ///< Those that are not just corners.
  bool is_complete = true;   ///< False if there were more than the limit.
  Vector sizes = {};         ///< Of each time: 1, or for a table its Interpolation::Corner::size.
  bool is_certain = true;    ///< False if others could not be ruled out.
  bool has_instant = false;  ///< The slopes test for an equality that holds for no length of time.

  /// The times that an integration to this tolerance must end a step at.
  Vector for_tolerance(double tolerance) const;
};

/// The operations of a right-hand side that are not smooth.
class Switches {
 public:
  Switches() = default;

  /// Where to look for poles and short smooth pulses, which count only if these show some.
  struct Survey {
    Range interval;
    std::vector<Vector> members;
    bool seeks_pulses;
  };

  /// The inputs of both are t, a state of `size` variables, and the parameters. `declared` are the
  /// times that the problem names itself.
  Switches(const Exprs& slopes, Exprs declared, std::size_t size, const Survey& survey);

  /// Whether there may be breaks, and whether they differ from member to member.
  bool has_breaks() const { return !timed_.empty() || !declared_.empty() || !tabled_.empty(); }
  /// They may be asked for the parameters from some one on.
  bool breaks_vary(std::size_t first_parameter = 0) const {
    return moving_breaks_ > first_parameter;
  }

  /// Whether the times of jumps change with those parameters, if only through the state.
  bool jumps_vary(std::size_t first_parameter) const { return moving_jumps_ > first_parameter; }

  /// Whether the slopes may jump at times that only the solution can tell.
  bool depend_on_state() const { return depend_on_state_; }

  /// Whether a denominator that depends on the time alone has a zero.
  bool may_have_poles() const { return may_have_poles_; }

  /// A smooth pulse that is too wide to need breaks is not passed over by steps up to this long.
  double longest_step() const { return longest_step_; }

  Breaks breaks(std::span<const double> member, Range within) const;

 private:
  /// A whole number that changes where one operation switches, in a small graph of its own.
  struct Timed {
    std::shared_ptr<Graph> graph;
    Expr branch;
    bool jumps;
  };

  /// A table whose argument depends on the time and not on the state.
  struct Tabled {
    std::shared_ptr<const LookUp> call;
    std::shared_ptr<Graph> graph;
    Expr argument;
  };

  static Timed detached(Expr branch, bool jumps);
  Changes changes(const Timed& timed, std::span<const double> member, Range within) const;
  void add_smooth_switch(Graph& graph, Id id, const Survey& survey);
  bool has_instant(std::span<const double> member, const Vector& times, Range within) const;

  std::vector<Tabled> tabled_;
  std::vector<Timed> timed_;
  std::vector<Timed> equalities_;  ///< For each, the difference of its two sides.
  Exprs declared_;
  std::size_t size_ = 0;
  // 1 more than the last parameter that moves one.
  std::size_t moving_breaks_ = 0;
  std::size_t moving_jumps_ = 0;
  double longest_step_ = infinity;
  bool depend_on_state_ = false;
  bool may_have_poles_ = false;
  bool jumps_along_arrays_ = false;  ///< At a time for each component. Those are not sought.
};

/// On which side of a jump its own time falls is an accident of how it is written. So a time within
/// rounding of an end of the stretch between two breaks is moved just inside. Any other stays.
Expr just_inside(Expr t, Expr begin, Expr end);

}  // namespace dagnet
