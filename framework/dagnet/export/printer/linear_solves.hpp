// What the printer binds a step's solves to: the user's Jacobian, and Gaussian elimination. It
// exchanges rows, since it cannot know the pattern of zeros.
#pragma once

namespace dagnet {

extern const char* const c_solves;  ///< With `@name@` to be filled in.
extern const char* const fortran_matrix_type;
extern const char* const fortran_solves;
extern const char* const scipy_solves;  ///< The class Method, on top of a class _Steps.

}  // namespace dagnet
