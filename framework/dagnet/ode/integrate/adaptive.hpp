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
    Vector breaks;  ///< Those for its tolerance.
  };

  struct Beginnings {
    std::vector<Lane> lanes;
    Table table;
  };

  enum class Status { running, arrived, collapsed, exhausted };

  /// With real rejections, the step must be closed.
  AdaptiveDriver(const Step& step, const Problem& problem, Range interval, Controller controller,
                 Rejections rejections, const Backend& backend);

  // The columns after the state.
  std::size_t time_column() const { return problem_.size(); }
  std::size_t size_column() const { return time_column() + 1; }    ///< Of the last try.
  std::size_t factor_column() const { return time_column() + 2; }  ///< From that to the next.
  /// Accepted ones. Without rejections, the last counts as a fraction.
  std::size_t steps_column() const { return time_column() + 3; }

  Beginnings beginnings(std::vector<Lane> all) const;

  class Run {
   public:
    Run(const AdaptiveDriver& driver, Fleet fleet, std::span<const Lane> own)
        : driver_(driver),
          fleet_(std::move(fleet)),
          own_(own),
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

   private:
    void restart(std::size_t lane, const Moment& at);
    bool cross_jump(std::size_t lane);

    const AdaptiveDriver& driver_;
    Fleet fleet_;
    std::span<const Lane> own_;
    std::vector<Status> status_;
    std::vector<std::size_t> tries_;
    std::vector<std::size_t> restarts_;  ///< Evaluations, where a carried one was of no use.
    std::vector<std::size_t> moved_;
  };

  /// The beginnings must outlive the run.
  Run launch(const Beginnings& beginnings, const Launch& which) const;

 private:
  enum class Outcome { accepted, rejected, collapsed };

  std::size_t outcome_column() const { return time_column() + 4; }
  std::size_t stretch_column() const {
    return outcome_column() + (rejects_ ? 1 + total_of(carried_) : 0);
  }
  Range stretch_from(const Lane& lane, double t) const;
  Vector slopes_in(Range stretch, const Moment& at) const;
  Expr on_a_double(Expr t, Expr h) const;
  Exprs next(const Exprs& x, const Exprs& constants, const Exprs& weights) const;
  double first_step(const Lane& lane, const Vector& slopes) const;

  const Step& step_;
  const Problem& problem_;
  Range interval_;
  Controller controller_;
  bool rejects_;
  bool has_breaks_;
  Lengths carried_;
  Recurrence recurrence_;
};

}  // namespace dagnet
