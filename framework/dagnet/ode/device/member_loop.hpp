// The whole integration of one member as source text for a device: the blocks of a driver's
// program, and the loop of an Ensemble for a single lane.
//
// All that a member needs between two steps is one array of doubles, its *record*. So a device can
// stop after any step, and go on in a later launch.
#pragma once

#include <dagnet/exec/table.hpp>
#include <dagnet/ode/device/device_source.hpp>
#include <dagnet/ode/integrate/ensemble.hpp>

namespace dagnet {

/// A record has the driver's columns, then these, and then the first state.
enum class LoopColumn : std::uint8_t {
  how,  ///< A Termination, or -1 before `init`.
  now,
  tries,
  restarts,
  evaluations,
  rows,
  logged,  ///< Entries in the log of firings, since the launch began.
  // These are given. The places are in the lists.
  most_evaluations,
  ends_with_times,
  times,
  first_time,
  next_break,
  next_step_end,
  count,
};

/// Integrations as a device takes them.
struct DeviceRecords {
  Table table;
  Vector lists;  ///< Times, breaks and schedules. Each ends with infinity.
};

/// The driver must outlive it.
class MemberLoop {
 public:
  /// A member pauses when its log has so many entries. Each has the time and the slot `firings`.
  static constexpr std::size_t log_entries = 32;

  struct Wanted {
    std::size_t components;  ///< A row has the outputs, after so many of the state.
    bool logs_firings;
    /// Otherwise, where those of dense output would take long to compile, it takes side steps.
    bool needs_polynomials;
  };

  /// Throws NotForDevices.
  MemberLoop(const Driver& driver, Wanted wanted);

  const Driver& driver() const { return driver_; }
  std::size_t width() const { return components_ + driver_.problem().outputs.size(); }
  std::size_t entry_size() const { return entry_size_; }  ///< 0 without a log.
  std::size_t column(LoopColumn which) const { return slots_ + static_cast<std::size_t>(which); }
  std::size_t columns() const { return column(LoopColumn::count) + driver_.problem().size(); }

  /// More functions may be added to it.
  DeviceSource& source() { return source_; }
  const DeviceSource& source() const { return source_; }

  /// Defines `integrate(s, tables, lists, rows, log, turns)`, which takes the record s at most so
  /// many steps further. The macro APART stands before a function that is not to be inlined.
  std::string text() const;

  DeviceRecords records_of(const std::vector<Integration>& integrations) const;
  Ending ending_of(const Table& records, std::size_t member) const;

 private:
  void add_sampling(bool needs_polynomials);
  std::string constants() const;

  const Driver& driver_;
  std::size_t components_;
  std::size_t slots_;
  std::size_t entry_size_;
  std::size_t stages_ = 0;  ///< Of dense output.
  SlotColumns dense_;
  DeviceSource source_;
};

}  // namespace dagnet
