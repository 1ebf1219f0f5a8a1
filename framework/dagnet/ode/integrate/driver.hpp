// A solve's program, compiled for vector lanes. An Ensemble runs it.
#pragma once

#include <dagnet/base/limits.hpp>
#include <dagnet/exec/recurrence.hpp>
#include <dagnet/exec/shared_kernel.hpp>
#include <dagnet/ode/integrate/slot_columns.hpp>
#include <dagnet/ode/integrate/step_schedule.hpp>
#include <dagnet/ode/method/method.hpp>
#include <dagnet/ode/problem/events/hybrid_system.hpp>
#include <dagnet/ode/program/stepping.hpp>

namespace dagnet {

struct BdfRecord;

/// Steps that are equal or follow a schedule, or if there are none, step-size control.
struct Stepping {
  std::size_t steps = 0;
  double tolerance = 0;  ///< The relative one.
  std::shared_ptr<const StepSchedule> schedule = {};

  /// Another number of steps, which are spread alike. A schedule may need more.
  Stepping with_steps(std::size_t count) const;
};

/// "368 equal steps", "a schedule of 40 steps", or "a tolerance of 1e-06".
std::string stepping_text(const Stepping& stepping);

/// One initial value problem. Its times are inner ones, and what it views must outlive its run.
struct Integration {
  std::span<const double> member;
  Range interval;
  Stepping stepping;
  Vector state = {};                                            ///< Unless the program finds it.
  Vector breaks = {};                                           ///< Those for its tolerance.
  std::size_t most_evaluations = limits::adaptive_evaluations;  ///< With step-size control.

  double max_step = infinity;  ///< Beside the problem's.

  // For the slots of these names.
  std::span<const double> weights = {};
  std::span<const double> atol = {};

  std::span<const double> times = {};  ///< Rising. A Sampling writes a row for each.
  double* rows = nullptr;
  bool ends_with_times = false;  ///< It is not followed past the step that has the last of them.
  BdfRecord* record = nullptr;   ///< If it is set, BDF adds its steps.

  double step_size() const {
    return (interval.high - interval.low) / static_cast<double>(stepping.steps);
  }

  /// After so many steps without control. The last ends exactly on the interval's end.
  double time_after(std::size_t taken) const {
    if (stepping.schedule) {
      return stepping.schedule->times[std::min(taken, stepping.steps)];
    }
    return taken >= stepping.steps ? interval.high
                                   : interval.low + static_cast<double>(taken) * step_size();
  }

  /// The first break after t, or the end.
  double next_break(double t) const;
};

/// Integrations, and their slots after `init`.
struct InitialConditions {
  std::vector<Integration> integrations;
  Table slots;
};

// The programs of training and measuring, whose first state is given.
SolveProgram with_equal_steps(const Problem& problem, const Step& step);
/// With a system, the problem is its flow, and all that happens is doses at the schedule's breaks.
SolveProgram with_schedule(const Problem& problem, const Step& step, const HybridSystem* system);
/// With a system, the problem is its flow.
SolveProgram with_control(const Problem& problem, const Step& step, ControlOptions options,
                          const HybridSystem* system = nullptr);
/// Throws InputError if the method has no error estimate.
SolveProgram with_control(const Problem& problem, const Method& pair,
                          const HybridSystem* system = nullptr, const Backend& backend = {});

/// Nothing is compiled before it is needed. The problem must outlive it.
class Driver {
 public:
  Driver(const Problem& problem, SolveProgram program, const Backend& backend);

  const Problem& problem() const { return problem_; }
  const SolveProgram& program() const { return program_; }
  const SlotColumns& columns() const { return columns_; }
  std::optional<std::size_t> column_if_any(std::string_view slot) const {
    return program_.has(slot) ? std::optional(columns_.of(slot)) : std::nullopt;
  }
  const Backend& backend() const { return backend_; }

  /// Whether a step hands an evaluation on to the next.
  bool carries() const;

  /// The slots before `init`, in the first columns of a table of this width.
  Table given_slots(const std::vector<Integration>& integrations, std::size_t width) const;

  /// With equal steps, the integrations that take the most must come first.
  InitialConditions prepare(std::vector<Integration> integrations) const;

  /// Several groups at a time keep the processor busy while one waits for a division.
  std::size_t usual_groups() const;
  static constexpr std::size_t most_groups = 8;  ///< That it gives.

  /// Throws InputError if a turn passes a limit.
  void compile() const { turn_.kernel(); }

  /// Takes a turn on these values, which are inputs of the graph.
  Recurrence recurrence(SlotValues& values, Graph& graph) const;

  /// Of one turn, without derivatives.
  double operations(bool is_starting = false) const;

 private:
  friend class Ensemble;

  Program turn(std::size_t sensitivities) const;
  /// It leaves the columns of so many sensitivities at 0.
  Program starting_turn(std::size_t sensitivities) const;
  Program applying(const std::vector<SolveProgram::Block>& blocks) const;

  const Problem& problem_;
  SolveProgram program_;
  SlotColumns columns_;
  Backend backend_;
  std::unique_ptr<Graph> graph_ = std::make_unique<Graph>();
  SharedKernel init_;
  SharedKernel turn_;
  /// It carries the derivatives by the weights along, in columns after those that move.
  SharedKernel sensitive_turn_;
  SharedKernel starting_turn_;
  SharedKernel sensitive_starting_turn_;
  SharedKernel on_event_;
};

}  // namespace dagnet
