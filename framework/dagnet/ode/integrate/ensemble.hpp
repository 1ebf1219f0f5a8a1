// Integrations under way in vector lanes. This is the one loop that takes steps: training,
// measuring, fitting and solving all observe it. No result depends on which others run beside it.
#pragma once

#include <limits>

#include <dagnet/ode/integrate/bdf_lane.hpp>
#include <dagnet/ode/integrate/event_queue.hpp>
#include <dagnet/ode/integrate/sampling.hpp>
#include <dagnet/ode/problem/diagnosis.hpp>

namespace dagnet {

/// Which of some initial conditions to integrate, and what to compute for them.
struct Launch {
  std::size_t first_group = 0;
  std::size_t groups = 0;
  std::span<const double> weights = {};  ///< They must outlive the ensemble.
  bool with_sensitivities = false;
  /// With step-size control: a lane that has ended takes the next integration after those groups.
  bool refills = false;
  /// Whether steps end on the integrations' times. The program must allow for stops.
  bool stops_at_times = false;
  const Sampling* sampling = nullptr;
};

struct Ending {
  Termination how = Termination::running;
  std::size_t tries = 0;
  std::size_t evaluations = 0;  ///< With solves and Jacobians: see Step::cost.
  double t = 0;
  std::size_t rows = 0;  ///< How many of its times it reached.

  /// At its end, or where an event stops it.
  bool has_arrived() const { return how == Termination::arrived || how == Termination::stopped; }
};

/// The driver and the initial conditions must outlive it. A lane that has ended stands still. BDF
/// has one lane, which takes the integrations in turn.
class Ensemble {
 public:
  /// Any of its functions may be missing.
  struct Observer {
    /// Returns in how many turns it wants to look again, or `pause`. It also sees the last turn.
    std::function<std::size_t(const Ensemble&)> after_turn = {};
    std::size_t first_look = 1;
    /// A step has ended on this one of the lane's times. Returns whether it changed the state.
    std::function<bool(Ensemble&, std::size_t lane, std::size_t time)> at_stop = {};
    std::function<void(const Ensemble&, std::size_t lane)> at_end = {};
    /// Around each run of the blocks of `on_event`.
    std::function<void(const Ensemble&, std::size_t lane)> before_events = {};
    std::function<void(const Ensemble&, std::size_t lane)> after_events = {};
  };
  static constexpr std::size_t pause = 0;

  Ensemble(const Driver& driver, const InitialConditions& initial, const Launch& launch);

  /// Until all have ended, or the observer pauses. After a pause it can be run again.
  void run(const Observer& observer);
  void run() { run(Observer()); }

  /// Ends a lane that is running.
  void end(std::size_t lane, Termination how);

  /// With equal steps and one group: goes back to an earlier turn, where state(0) gave these cells.
  void rewind(std::size_t turn, const double* cells);

  std::size_t turns() const { return turns_; }
  std::size_t size() const { return lanes_.size(); }
  /// The first so many groups took the last turn.
  std::size_t moved_groups() const { return groups_for(active_); }

  /// The lane's integration, counted from the launch's first.
  std::size_t index(std::size_t lane) const { return lanes_[lane].index; }
  const Integration& integration(std::size_t lane) const { return integrations_[index(lane)]; }
  /// By that index.
  const std::vector<Ending>& endings() const { return endings_; }

  bool is_running(std::size_t lane) const { return lanes_[lane].last_turn == never; }
  /// Whether it accepted a step in the last turn.
  bool has_moved(std::size_t lane) const {
    return lanes_[lane].last_turn >= turns_ && (!rejected_ || table_(lane, *rejected_) == 0);
  }
  /// Null unless its steps are those of BDF.
  const Bdf* bdf() const { return bdf_ ? &bdf_->bdf() : nullptr; }

  std::size_t tries(std::size_t lane) const {
    return bdf_ ? bdf()->counts().steps + bdf()->counts().rejections
                : turns_ - lanes_[lane].first_turn;
  }
  std::size_t evaluations(std::size_t lane) const;
  double time(std::size_t lane) const {
    return time_ ? table_(lane, *time_) : integration(lane).time_after(turns_);
  }
  void read_state(std::size_t lane, std::span<double> state) const;
  /// Its member is valid until the next call.
  StatePoint point(std::size_t lane) const;

  /// Without sensitivities, it has the driver's columns, and a sample for each lane.
  const Table& slots() const { return table_; }

  // A column is one that the driver's SlotColumns gives.
  double operator()(std::size_t lane, std::size_t column) const { return table_(lane, at(column)); }
  double& operator()(std::size_t lane, std::size_t column) { return table_(lane, at(column)); }
  /// The lanes of one group's state, component by component. All slots that move follow.
  const double* state(std::size_t group) const { return table_.from(group).data; }
  /// Likewise, of a differentiated column's derivative by a weight.
  const double* sensitivity(std::size_t group, std::size_t column, std::size_t weight) const {
    return table_.from(group, moving_ + weight * differentiated_ + column).data;
  }

 private:
  static constexpr std::size_t never = std::numeric_limits<std::size_t>::max();

  struct Lane {
    std::size_t index = 0;
    std::size_t first_turn = 0;
    std::size_t last_turn = never;
    std::size_t restarts = 0;  ///< Evaluations, where a carried one was of no use.
    std::size_t rows = 0;
    // It needs no attention before this turn, or this time.
    std::size_t due_turn = 0;
    double due_time = 0;
  };

  std::size_t at(std::size_t column) const { return column < moving_ ? column : column + gap_; }
  std::size_t take_turns(std::size_t most);
  void inspect(const Observer& observer);
  void refill(const Observer& observer);
  bool propose(const Observer& observer);
  void attend(std::size_t lane, const Observer& observer);
  Termination halt_of(std::size_t lane) const;
  void pass_events(std::size_t lane, const Observer& observer);
  bool take_samples(std::size_t lane, const Observer& observer, bool with_end = true);
  bool is_at_break(std::size_t lane) const;
  bool pass_break(std::size_t lane);
  void plan_equal_steps(std::size_t lane);
  void plan_scheduled_steps(std::size_t lane);
  void plan_controlled_steps(std::size_t lane, bool restarts);
  Termination termination(std::size_t lane, const Observer& observer);
  bool cross_jump(std::size_t lane, const Observer& observer);
  void restart(std::size_t lane);
  void run_on_event(std::size_t lane);

  const Driver& driver_;
  const InitialConditions& initial_;
  Launch launch_;
  std::span<const Integration> integrations_;
  std::size_t differentiated_;
  std::size_t moving_;
  std::size_t gap_;  ///< The columns of the sensitivities.
  // Those of the slots that the program has.
  std::optional<std::size_t> time_, rejected_, halt_, stop_, stretch_, starting_tries_, step_ends_;
  std::size_t cost_;  ///< Of a try.
  std::size_t starting_turns_;
  bool carries_;
  bool has_events_;
  Table table_;
  Table alone_;  ///< For the events of one lane.
  SharedKernel::Borrowed runner_;
  std::optional<SharedKernel::Borrowed> event_runner_;
  mutable Vector member_;
  std::optional<Sampler> sampler_;
  std::optional<BdfLane> bdf_;
  std::vector<EventQueue> queues_;  ///< Of each lane, if the program has one.
  std::vector<Lane> lanes_;
  std::vector<Ending> endings_;
  std::size_t loaded_;  ///< How many integrations have had a lane.
  std::size_t running_;
  std::size_t active_;  ///< The lanes after so many have ended.
  std::size_t turns_ = 0;
  std::size_t due_turn_ = 0;  ///< The earliest of any lane.
};

}  // namespace dagnet
