// The methods that a solve takes if none is named.
#pragma once

#include <dagnet/ode/problem/problem.hpp>

namespace dagnet {

/// The explicit pair that is cheapest near this relative tolerance.
const char* usual_method(double rtol);

/// Whether a large problem is so stiff at its first state that no explicit method need be tried.
bool begins_stiff(const Problem& problem);

/// How the members that prove stiff are solved.
enum class StiffMethod : std::uint8_t {
  rosenbrock,
  unrolled_rosenbrock,  ///< A field, taken component by component.
  bdf,
};

/// A Rosenbrock method while its step can be written out in little code, since it then runs across
/// vector lanes. Throws InputError if the Jacobian passes a limit.
StiffMethod stiff_method_for(const Problem& problem);

}  // namespace dagnet
