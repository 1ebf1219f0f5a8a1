// The driver for step-size control. Each lane has its own step size. A tolerance is both the
// relative and the absolute one.
#pragma once

#include <dagnet/ode/integrate/controller.hpp>
#include <dagnet/ode/integrate/recurrence.hpp>
#include <dagnet/ode/problem/trouble.hpp>

namespace dagnet {

/// Its moving columns begin with the state. The step and the problem must outlive it.
class AdaptiveDriver {
 public:
  /// A rejection makes the result jump with the weights, so training accepts every step.
  enum class Rejections { real, none };

  struct Lane {
    std::span<const double> member;  ///< It must outlive the run.
    Vector state;
    double tolerance;
    Vector breaks;        ///< Those for its tolerance.
    Range interval = {};  ///< If the driver has none. The state is then the problem's initial one.
  };

  struct Beginnings {
    std::vector<Lane> lanes;
    Table table;
  };

  enum class Status { running, arrived, collapsed, exhausted };

  /// With real rejections, a closed step carries its last evaluation over. Without an interval,
  /// each lane has its own, and can be sent from stop to stop.
  AdaptiveDriver(const Step& step, const Problem& problem, std::optional<Range> interval,
                 Controller controller, Rejections rejections, const Backend& backend);

  // The columns after the state.
  std::size_t time_column() const { return problem_.size(); }
  std::size_t size_column() const { return time_column() + 1; }    ///< Of the last try.
  std::size_t factor_column() const { return time_column() + 2; }  ///< From that to the next.
  /// Accepted ones. Without rejections, the last counts as a fraction.
  std::size_t steps_column() const { return time_column() + 3; }

  /// Where a lane is, as the inputs of a kernel that reads a fleet without sensitivities.
  Point point_in(Graph& graph) const;

  const Recurrence& recurrence() const { return recurrence_; }

  Beginnings beginnings(std::vector<Lane> all) const;

  class Run {
   public:
    Run(const AdaptiveDriver& driver, Fleet fleet, std::span<const Lane> own)
        : driver_(driver),
          fleet_(std::move(fleet)),
          own_(mapped(own, [](const Lane& lane) { return &lane; })),
          status_(own.size()),
          tries_(own.size()),
          restarts_(own.size()) {}

    const Fleet& fleet() const { return fleet_; }
    Status status(std::size_t lane) const { return status_[lane]; }
    std::size_t tries(std::size_t lane) const { return tries_[lane]; }
    std::size_t evaluations(std::size_t lane) const {
      return 2 + tries_[lane] * driver_.step_.cost() + restarts_[lane];
    }
    Moment moment(std::size_t lane) const;

    /// Tries one step in every lane that is running. False if none was. A lane that passes so many
    /// evaluations is exhausted.
    bool advance(std::size_t most_evaluations);

    /// The lanes that accepted that step.
    std::span<const std::size_t> moved() const { return moved_; }

    // For lanes that have their own intervals.

    /// Has the lane go on to this later time, where it has arrived again.
    void head_for(std::size_t lane, double stop) {
      fleet_(lane, driver_.stop_column()) = stop;
      status_[lane] = Status::running;
    }

    /// The lanes that arrived or failed in the last step.
    std::span<const std::size_t> stopped() const { return stopped_; }

    /// The lane takes no further step.
    void retire(std::size_t lane) {
      fleet_(lane, driver_.stop_column()) = fleet_(lane, driver_.time_column());
      status_[lane] = Status::arrived;
    }

    /// Begins another integration in the lane.
    void replace(std::size_t lane, const Beginnings& beginnings, std::size_t which);

    /// The lane's state may be changed. Call restart() after that.
    double* cells(std::size_t lane) { return &fleet_(lane, 0); }
    void restart(std::size_t lane);

   private:
    double end_of(std::size_t lane) const;
    bool cross_jump(std::size_t lane);
    void pass_break(std::size_t lane);

    const AdaptiveDriver& driver_;
    Fleet fleet_;
    std::vector<const Lane*> own_;
    std::vector<Status> status_;
    std::vector<std::size_t> tries_;
    std::vector<std::size_t> restarts_;  ///< Evaluations, where a carried one was of no use.
    std::vector<std::size_t> moved_;
    std::vector<std::size_t> stopped_;
  };

  /// The beginnings must outlive the run.
  Run launch(const Beginnings& beginnings, const Launch& which) const;

 private:
  enum class Outcome { accepted, rejected, collapsed };

  std::size_t outcome_column() const { return time_column() + 4; }
  std::size_t stop_column() const { return stop_column_; }
  std::size_t stretch_column() const { return stop_column() + (interval_ ? 0 : 1); }
  Range interval_of(const Lane& lane) const { return interval_.value_or(lane.interval); }
  Range stretch_from(const Lane& lane, double t) const;
  Vector slopes_in(Range stretch, const Moment& at) const;
  Expr on_a_double(Expr t, Expr h) const;
  Exprs next(const Exprs& x, const Exprs& constants, const Exprs& weights) const;
  Point point_of(const Exprs& x, const Exprs& constants) const;
  Expr stop_of(const Exprs& x) const;
  Program opening() const;

  const Step& step_;
  const Problem& problem_;
  std::optional<Range> interval_;
  Controller controller_;
  bool rejects_;
  bool has_breaks_;
  Lengths carried_;
  std::size_t stop_column_;
  Recurrence recurrence_;
  std::unique_ptr<Graph> opening_graph_ = std::make_unique<Graph>();
  SharedKernel opening_;
};

}  // namespace dagnet
