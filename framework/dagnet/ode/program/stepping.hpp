// The parts of a solve's program that give it its first state, its tolerances and its steps.
#pragma once

#include <dagnet/ode/program/controller.hpp>
#include <dagnet/ode/program/program.hpp>

namespace dagnet {

// The problem must outlive the program.

/// Without this, the caller gives the first state.
void add_initial_state(SolveProgram& program, const Problem& problem);

/// The absolute tolerance is the relative one times the problem's scale.
void add_scaled_tolerance(SolveProgram& program, const Problem& problem);

/// The absolute tolerance is the slot `atol`.
void add_given_tolerance(SolveProgram& program);

/// A step that has weights does not carry an evaluation over, which would lengthen its
/// sensitivities.
void add_equal_steps(SolveProgram& program);

/// The steps that the slot `step_ends` gives. Nothing is carried over a jump.
void add_scheduled_steps(SolveProgram& program, bool has_doses);

struct ControlOptions {
  Controller controller;
  /// A rejection makes the result jump with the weights, so training accepts every step. The last
  /// then counts as a fraction in `taken`.
  bool rejects = true;
  bool has_stops = false;  ///< The caller moves `stop` on, also where there is no break.
  bool has_max_step = false;
  /// A component that begins at 0 has next to no tolerance, which would make the first step tiny.
  /// For the choice of that step, it then counts as large as the state.
  bool follows_sizes = false;
};

/// It needs one of the tolerances. With rejections, an end evaluation is carried over.
void add_step_size_control(SolveProgram& program, ControlOptions options);

/// The sizes of these errors of a step between two states, in units of what is allowed.
Exprs scaled_errors(const SlotValues& values, const Exprs& errors, const Exprs& before,
                    const Exprs& after);

}  // namespace dagnet
