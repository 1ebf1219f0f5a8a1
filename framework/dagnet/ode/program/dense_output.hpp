// A part of a solve's program: the solution inside a step that has been taken.
//
// The stages of a trained method are no guide there, since its errors cancel only at the step's
// end. So the interpolant asks the equation instead. It begins as Hermite's cubic through both
// ends, and each refinement evaluates the slopes on it at more nodes and integrates them. That ends
// when the polynomial changes by much less than the step's own error, which shows as the gap
// between that integral and the step's end.
//
// Where that does not converge, as on a stiff equation, the method itself steps from the step's
// beginning to each time. So it does for a large state, whose polynomial would fill much memory.
#pragma once

#include <dagnet/ode/program/program.hpp>

namespace dagnet {

namespace slot {
constexpr std::string_view previous_time = "t_previous";
// The caller sets these two.
constexpr std::string_view step_end = "t_step_end";
constexpr std::string_view sample_time = "t_sample";
constexpr std::string_view sample = "y_sample";  ///< The state at that time.
constexpr std::string_view convergence = "convergence";
}  // namespace slot

/// A polynomial that is undecided after so many has failed.
constexpr std::size_t most_refinements = 80;

enum class Convergence { undecided, reached, failed };

/// Only the slots of a sample, for times that all are ends of steps.
void add_samples(SolveProgram& program);

/// Those, and the blocks of `program.dense_output`. Its stages refine in turn, and the last one
/// again and again, until `convergence` is decided. Either `interpolate` or `side_step` then sets
/// `sample`. It changes no step.
///
/// An error of `share_of_tolerance` is good enough, even where the step's own is smaller. That is
/// not for a trained pair, whose tolerance is far looser than its errors.
void add_dense_output(SolveProgram& program, double share_of_tolerance = 0);

}  // namespace dagnet
