// A problem, a method and its stepping as one function in C or Fortran.
#pragma once

#include <dagnet/export/export.hpp>
#include <dagnet/formula/formula_text.hpp>
#include <dagnet/ode/solve/solver.hpp>

namespace dagnet {

/// Why the problem cannot be written out, or nothing if it can.
std::string solver_refusal(const Problem& problem, const Stepping& stepping);

/// What follows the method's own export in the same file, and shares its helpers. If the solver has
/// another name than the method, the method's is an alias. In Fortran, a name has at most 53
/// letters.
std::string export_solver(const Exported& method, const std::string& name, const Problem& problem,
                          const SolveOptions& options, Language language);

}  // namespace dagnet
