// The whole solver of a problem with events, doses or summaries, in C or Fortran.
//
// Those name single components, so the program is printed with its equation in place and all its
// slots in one array, exactly as the driver compiles it.
#pragma once

#include <dagnet/formula/formula_text.hpp>
#include <dagnet/ode/solve/stage.hpp>

namespace dagnet {

bool needs_event_solver(const Problem& problem);

/// The problem has passed solver_refusal(). Throws InputError if the program has a call all the
/// same.
std::string export_event_solver(const std::string& name, const Problem& problem,
                                const Method& method, SolveOptions options, Language language);

}  // namespace dagnet
