// A step bound to calls of a function `f`, as statements.
#pragma once

#include <string>

#include <dagnet/export/formula_text.hpp>
#include <dagnet/ode/method/step.hpp>

namespace dagnet {

/// In C or Fortran, they read t, h, t_next and n, and the arrays y and work. t_next is t + h as
/// the caller rounds it. With P parts of n numbers in the state, y has them end to end, and `work`
/// so many arrays of n. A step that picks out components has one part. What is carried is in the
/// first array of work. A step with solves also calls `jacobian`, and what solves.hpp defines.
struct StepStatements {
  std::string text;
  std::size_t work_arrays = 0;
};

/// Overwrites y, and what is carried.
StepStatements step_in_place(const Step& step, Language language, std::size_t indent);

/// Leaves both as they are. After the first array, work gets the next state, the error estimate,
/// and what is to be carried on.
StepStatements step_to_try(const Step& step, Language language, std::size_t indent);

/// In Python with NumPy, they read f, t, h, t_next, y and `carried`, and return the next state,
/// the estimate and what to carry on. The last two may be None.
std::string step_in_python(const Step& step, std::size_t indent);

}  // namespace dagnet
