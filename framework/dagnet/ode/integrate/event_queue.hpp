// Events that have a delay or an order, as in SBML.
//
// Any number of them may wait at once, so they cannot be slots of a program. That still finds
// where each condition turns, and the queue then fires one event at a time.
#pragma once

#include <dagnet/base/random.hpp>
#include <dagnet/ode/integrate/driver.hpp>

namespace dagnet {

/// Of one integration. The driver must outlive it.
class EventQueue {
 public:
  /// The lane has its slots after `init`.
  EventQueue(const Driver& driver, const Table& slots, std::size_t lane);

  /// After the blocks of `on_event`. If an event is due, it assigns that one's values, and has
  /// those blocks run again. Otherwise it makes a step end where the next is due.
  void advance(Table& slots, std::size_t lane);

 private:
  struct Waiting {
    std::size_t event;
    double time;
    Vector values;  ///< If they are computed when it is set off.
  };

  bool note_conditions(const Table& slots, std::size_t lane, const Vector& point);
  std::optional<std::size_t> first_due(const Vector& point);

  const Driver* driver_;
  const std::vector<Event>* events_;
  std::vector<bool> were_true_;
  std::vector<Waiting> waiting_;  ///< In the order in which they were set off.
  Random random_{0, "events"};
  std::size_t fired_at_once_ = 0;
};

}  // namespace dagnet
