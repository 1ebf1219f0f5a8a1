// The driver for equal steps.
#pragma once

#include <algorithm>

#include <dagnet/base/parallel.hpp>
#include <dagnet/ode/integrate/recurrence.hpp>

namespace dagnet {

/// Its moving columns begin with the state. The step and the problem must outlive it.
class FixedDriver {
 public:
  struct Lane {
    std::span<const double> member;
    Vector state;  ///< Empty, in all lanes, for the initial one of the problem.
    std::size_t steps;
    std::span<const double> weights = {};
  };

  /// Whether the step's weights are those of a launch, or each lane has its own.
  enum class Weights { shared, by_lane };

  /// A step that has weights does not carry an evaluation over, which would lengthen its
  /// sensitivities.
  FixedDriver(const Step& step, const Problem& problem, Range interval, const Backend& backend,
              Weights weights = Weights::shared);

  /// The lanes with the most steps must come first.
  Table beginnings(std::span<const Lane> all) const;

  double step_size(std::size_t steps) const {
    return (interval_.high - interval_.low) / static_cast<double>(steps);
  }

  /// The time after `taken` of so many steps. The last ends exactly on the interval's end.
  double time_at(std::size_t taken, std::size_t steps) const {
    return taken >= steps ? interval_.high
                          : interval_.low + static_cast<double>(taken) * step_size(steps);
  }

  std::size_t evaluations(std::size_t steps) const {
    return steps * step_.cost() + (carried_.empty() ? 0 : 1);
  }

  /// Integrations that keep in step. One that has ended stands still.
  class Run {
   public:
    Run(Fleet fleet, std::vector<std::size_t> steps)
        : fleet_(std::move(fleet)), steps_(std::move(steps)) {}

    const Fleet& fleet() const { return fleet_; }

    /// Returns how many groups had steps left to take.
    std::size_t advance_to(std::size_t step);

   private:
    Fleet fleet_;
    std::vector<std::size_t> steps_;  ///< The most of each group that is still running.
    std::size_t taken_ = 0;
  };

  Run launch(const Table& beginnings, const Launch& which) const;
  /// Where a lane is at the time t, as the inputs of a kernel that reads a fleet without
  /// sensitivities.
  Point point_in(Graph& graph, Expr t) const;

  const Recurrence& recurrence() const { return recurrence_; }

 private:
  Exprs next(const Exprs& x, const Exprs& constants, const Exprs& weights) const;

  Program opening(bool is_initial) const;

  const Step& step_;
  const Problem& problem_;
  Range interval_;
  Lengths carried_;
  std::size_t lane_weights_;
  Recurrence recurrence_;
  std::unique_ptr<Graph> opening_graph_ = std::make_unique<Graph>();
  SharedKernel opening_;
  SharedKernel initial_opening_;
};

}  // namespace dagnet
