// What an exported step with solves needs: the user's Jacobian, and Gaussian elimination.
#pragma once

#include <string>

namespace dagnet {

// Each takes the text that the target writes for any step, before its `@name@` is filled in. It
// adds the solves, and passes the Jacobian wherever f is passed.

std::string with_solves_in_c(std::string text);
std::string with_solves_in_fortran(std::string text);
std::string with_solves_in_scipy(std::string text);

}  // namespace dagnet
