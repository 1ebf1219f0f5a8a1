// A problem as a smooth equation, its flow, and what happens at single moments.
//
// The flow has further parameters, which are constant between those moments: how many infusions of
// a dose are running, whether a summary's window is open, and a mode in place of each comparison.
// So no step meets a jump. The integrals of summaries are further variables, under the same
// control.
#pragma once

#include <dagnet/ode/problem/problem.hpp>

namespace dagnet {

/// Its mode says whether left < right, or with `is_strict` off whether left <= right.
struct Inequality {
  Expr left;
  Expr right;
  bool is_strict;
};

/// A summary's formula, with the sign that makes its extreme a maximum.
struct Extreme {
  Expr value;
  std::size_t summary;  ///< The first that needs it.
};

/// All expressions are of the flow's inputs, and of inner times: see Problem::at.
class HybridSystem {
 public:
  struct Wanted {
    bool summaries = false;
    bool switches = false;  ///< The comparisons of the state in `rhs`.
    bool scale = false;
  };

  /// Null if the problem has nothing that needs one.
  static std::unique_ptr<const HybridSystem> of(const Problem& problem, Wanted wanted);

  HybridSystem(const Problem& problem, Wanted wanted);

  const Problem& flow() const { return *flow_; }
  const Events& events() const { return events_; }
  /// If the events wait in a queue, they again, in a graph that no thread adds to. Otherwise none.
  const std::vector<Event>& queued() const { return queued_; }
  /// Those inside another come before it.
  const std::vector<Inequality>& comparisons() const { return comparisons_; }
  const std::vector<Extreme>& extremes() const { return extremes_; }
  std::size_t extreme_of(std::size_t summary) const { return places_[summary]; }
  /// Its component in the flow's state.
  std::size_t integral_of(std::size_t summary) const { return places_[summary]; }

  // Places among the flow's parameters.
  /// The flow itself does not read the rate of an algebraic component, but rates() does.
  std::size_t rate_of(std::size_t algebraic) const { return first_rate_ + algebraic; }
  std::size_t window_of(std::size_t summary) const { return first_window_ + summary; }
  std::size_t running_of(std::size_t dose) const {
    return window_of(events_.summaries.size()) + dose;
  }
  std::size_t mode_of(std::size_t comparison) const {
    return running_of(events_.doses.size()) + comparison;
  }

  /// The derivative by time of each component. Without constraints, those are the flow's slopes.
  Exprs rates(const Point& point) const;

  /// The function of each comparison, right - left, and then each extreme's. With `order` 1 or 2,
  /// their derivatives along the solution.
  const Exprs& watched(std::size_t order) const;

  /// Those of the flow, for a member of the problem.
  Breaks breaks(std::span<const double> member, Range within) const;

  /// How many derivatives follow the state itself, and how long that is.
  std::size_t derivatives() const { return events_.seeds.size(); }
  std::size_t own_size() const { return own_size_; }
  /// Such a derivative of these, at a fixed time.
  Exprs tangents(const Exprs& roots, std::size_t derivative) const;
  /// Their derivatives by the time, at a fixed state.
  Exprs by_time(const Exprs& roots) const;

 private:
  Expr parameter(std::size_t place) const { return graph_->input(1 + size_ + place); }

  /// Gives each primitive that depends on the state, or with `in_time` on the time, to `replace`,
  /// which returns another expression, or nothing to keep it.
  using Replace = std::function<std::optional<Expr>(Op, Expr, Expr, Expr)>;
  Exprs replaced(const Exprs& roots, bool in_time, const Replace& replace);
  Exprs with_modes(const Exprs& roots, bool in_time);
  Expr without_jumps(Expr watched);
  Expr held_floor(Expr x);
  Expr mode_for(const Inequality& comparison);
  Expr as_condition(Expr condition);
  Exprs switched(const Exprs& slopes);
  bool is_moved(Expr x) const;
  Exprs with_moving_jumps(const Exprs& slopes);
  void add_infusions(Exprs& slopes) const;
  void add_summaries(Exprs& slopes, double direction);
  void build_flow(const Problem& problem, LoweredEquation equation);

  std::unique_ptr<Graph> graph_ = std::make_unique<Graph>();
  std::size_t size_;  ///< Of the flow's state.
  std::size_t own_size_;
  std::size_t first_rate_;
  std::size_t first_window_;
  Events events_;
  std::unique_ptr<Graph> graph_of_queued_ = std::make_unique<Graph>();
  std::vector<Event> queued_;
  std::vector<Inequality> comparisons_;
  std::vector<Extreme> extremes_;
  std::vector<std::size_t> places_;
  std::unique_ptr<Problem> flow_;
  mutable std::array<Exprs, 3> watched_;  ///< Kernels are built one at a time.
};

}  // namespace dagnet
