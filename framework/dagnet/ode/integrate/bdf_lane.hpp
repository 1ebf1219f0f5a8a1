// One integration by BDF, beside the slots of its program: see proposals.hpp.
#pragma once

#include <dagnet/ode/bdf/kinks.hpp>
#include <dagnet/ode/bdf/past_steps.hpp>
#include <dagnet/ode/integrate/driver.hpp>

namespace dagnet {

/// While it lives, the delays on its thread read its past. The driver must outlive it, and so must
/// the table, whose first lane has the slots after `init`.
class BdfLane {
 public:
  BdfLane(const Driver& driver, Table& slots, BdfRecord* record);

  /// Proposes a time after the one in the slots. It takes up to so many steps for that, but none
  /// beyond the step that reaches `due`. Returns how the integration ends if it can propose none.
  Termination propose(std::size_t most_steps, double due);

  /// After the blocks of `on_event`, which may have changed the state or the parameters.
  void resume();

  /// The first `components` of the state and then the outputs, at a time within the last proposal.
  void write_row(double t, std::size_t components, double* row);

  const Bdf& bdf() const { return bdf_; }

 private:
  std::span<double> read(std::size_t column, Vector& values) const;
  std::vector<Bdf::Component> components() const;
  double next_stop() const;
  double longest_lag() const;
  void start(double t, std::size_t generation);
  void advance(double stop);
  void keep(BdfRecord::Point point);

  const Driver& driver_;
  const Problem& problem_;
  Table& slots_;
  BdfRecord* record_;
  struct Columns {
    explicit Columns(const Driver& driver);

    std::size_t time, step_size, max_step, stop, end, parameters, proposed_time, proposed_state;
    std::optional<std::size_t> limit, due, stretch, peak, rates;
  } columns_;
  Vector state_;       ///< As it was proposed last.
  Vector parameters_;  ///< As the steps know them.
  Vector scratch_;
  decltype(std::declval<const CompiledSystem&>().borrow()) system_;
  Bdf bdf_;
  Termination failure_ = Termination::running;

  // With delays.
  PastSteps history_;
  ReadsPast reads_past_;
  std::optional<Kinks> kinks_;
  std::optional<Kinks::Crossing> reached_;
  double longest_lag_ = 0;
};

}  // namespace dagnet
