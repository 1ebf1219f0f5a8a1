// Equations M y' = f(t, y) with a constant M, of which some rows may be constraints.
#pragma once

#include <dagnet/ode/problem/problem.hpp>

namespace dagnet {

/// That of the key `algebraic`.
MassMatrix mass_of_algebraic(const ProblemText& text);

/// Combines the rows of M y' = f until M is in its reduced form, and does the same to `slopes`. The
/// entries are formulas of the problem's parameters, and a member's pivots must not be 0. Throws
/// MistakeError.
MassMatrix reduce_mass(const Problem& problem, const std::vector<Exprs>& formulas, Exprs& slopes,
                       std::vector<Requirement>& requirements);

/// Throws MistakeError unless the constraints determine what the other rows leave open, which is to
/// say that their index is 1.
void check_constraints(const Problem& problem);

}  // namespace dagnet
