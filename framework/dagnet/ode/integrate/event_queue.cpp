#include <algorithm>
#include <cmath>

#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/integrate/event_queue.hpp>
#include <dagnet/ode/program/events/events.hpp>
#include <dagnet/ode/program/events/schedule.hpp>

namespace dagnet {

EventQueue::EventQueue(const Driver& driver, const Table& slots, std::size_t lane)
    : driver_(&driver), events_(driver.program().queued) {
  for (std::size_t k = 0; k < events_->size(); ++k) {
    were_true_.push_back(slots(lane, driver.columns().of(slot::were_true) + k) != 0);
  }
}

/// False if a delay makes no sense.
bool EventQueue::note_conditions(const Table& slots, std::size_t lane, const Vector& point) {
  const std::size_t column = driver_->columns().of(slot::were_true);
  for (std::size_t k = 0; k < events_->size(); ++k) {
    const Event& event = (*events_)[k];
    const bool holds = slots(lane, column + k) != 0;
    if (holds && !were_true_[k]) {
      const double delay = evaluate(Exprs{event.delay}, point, {})[0];
      if (!(delay >= 0)) {
        return false;
      }
      waiting_.push_back(
          {k, point[0] + delay,
           event.has_values_from_trigger ? evaluate(event.values, point, {}) : Vector()});
    } else if (!holds && !event.is_persistent) {
      std::erase_if(waiting_, [k](const Waiting& own) { return own.event == k; });
    }
    were_true_[k] = holds;
  }
  return true;
}

/// Among equal priorities it is a random one. Among events without any, it is the one that has
/// waited longest.
std::optional<std::size_t> EventQueue::first_due(const Vector& point) {
  std::optional<std::size_t> first;
  double highest = -infinity;
  std::size_t equals = 0;
  for (std::size_t i = 0; i < waiting_.size(); ++i) {
    if (has_reached(point[0], waiting_[i].time).is(1)) {
      const double priority = evaluate(Exprs{(*events_)[waiting_[i].event].priority}, point, {})[0];
      if (!first || priority > highest) {
        std::tie(first, highest, equals) = std::tuple(i, priority, 1);
      } else if (priority == highest && priority > -infinity && random_.below(++equals) == 0) {
        first = i;
      }
    }
  }
  return first;
}

void EventQueue::advance(Table& slots, std::size_t lane) {
  const SlotColumns& columns = driver_->columns();
  double& halt = slots(lane, columns.of(slot::halt));
  if (halt > static_cast<double>(Termination::event)) {
    return;
  }
  const Problem& flow = driver_->problem();
  Vector point{slots(lane, columns.of(slot::time))};
  for (const auto& [first, count] : {std::pair{columns.of(slot::state), flow.size()},
                                     {columns.of(slot::parameters), flow.parameters.size()}}) {
    for (std::size_t column = first; column < first + count; ++column) {
      point.push_back(slots(lane, column));
    }
  }
  if (!note_conditions(slots, lane, point)) {
    halt = static_cast<double>(Termination::invalid);
    return;
  }
  const std::optional<std::size_t> due = first_due(point);
  fired_at_once_ = due ? fired_at_once_ + 1 : 0;
  if (std::max(fired_at_once_, waiting_.size()) > limits::waiting_events) {
    halt = static_cast<double>(Termination::piled_up);
  } else if (due) {
    const Waiting own = std::move(waiting_[*due]);
    waiting_.erase(waiting_.begin() + static_cast<std::ptrdiff_t>(*due));
    const Event& event = (*events_)[own.event];
    const Vector values =
        event.has_values_from_trigger ? own.values : evaluate(event.values, point, {});
    for (std::size_t j = 0; j < values.size(); ++j) {
      slots(lane, event.components[j]) = values[j];
    }
    slots(lane, columns.of(slot::executed) + own.event) = 1;
    halt = static_cast<double>(Termination::event);
  } else if (!waiting_.empty()) {
    const double next = std::ranges::min_element(waiting_, {}, &Waiting::time)->time;
    for (const std::string_view name : {slot::due, slot::limit}) {
      double& own = slots(lane, columns.of(name));
      own = std::min(own, next);
    }
  }
}

}  // namespace dagnet
