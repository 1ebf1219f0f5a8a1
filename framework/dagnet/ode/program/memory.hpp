// A part of a solve's program: the memory of a multistep method, and the steps that fill it.
//
// The memory is the slot `carried`. In a starting step, the starter gives the next state, and each
// slope that is remembered is taken on the starter's solution.
#pragma once

#include <dagnet/ode/program/program.hpp>

namespace dagnet {

namespace slot {
/// Where events divide equal steps: their size, and how many tries were starting steps.
constexpr std::string_view grid_step = "grid_step";
constexpr std::string_view starting_tries = "starting_tries";
}  // namespace slot

/// `time` is where an integration stands. With `on_grid`, it starts again after each event, and
/// after each step that has another size than the slot `grid_step`.
void add_memory(SolveProgram& program, std::function<Expr(const SlotValues&)> time, bool on_grid);

Step::Result starting_step(const SlotValues& values, const Point& from, Expr h, Expr then);

/// On a grid, each lane starts at its own times. So both kinds of step are taken, and one counts.
Step::Result step_on_grid(SlotValues& values, const Point& from, Expr h, Expr then);

}  // namespace dagnet
