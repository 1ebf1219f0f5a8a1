// Work-precision curves of methods with step-size control, and what can be read off them.
#pragma once

#include <vector>

#include <dagnet/ode/integrate/accuracy.hpp>

namespace dagnet {

/// One method's rows, by falling tolerance.
using Curve = std::vector<Accuracy>;

/// Tolerances from `loosest` down to about the tightest that there is.
Vector tolerance_ladder(double loosest, double per_decade);

/// The evaluations that one member needs for these digits, or infinity if it never has them. A
/// loose tolerance that has them by luck does not count: every tighter one up to a digit more must.
double work_for(const Curve& curve, std::size_t member, double digits);

/// The geometric mean over the members.
double work_for(const Curve& curve, double digits);

/// The tolerance at which the mean digits are these.
double tolerance_for(const Curve& curve, double digits);

/// The mean digits for so many evaluations. Past the curve's end, its last; before it, none.
double digits_for(const Curve& curve, double evaluations);

/// Whether each tenfold tighter tolerance gives more digits, as far as the truth can show.
bool falls_steadily(const Curve& curve);

}  // namespace dagnet
