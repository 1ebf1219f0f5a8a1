// The long run of a verdict, in sentences and as a table.
#pragma once

#include <string>
#include <vector>

#include <dagnet/ode/judge/long_run.hpp>
#include <dagnet/report/text_table.hpp>

namespace dagnet {

/// Whether the lead lasts, and where a symplectic method takes over.
std::vector<std::string> long_run_sentences(const LongRun& run);

std::string long_run_title(const LongRun& run);

/// The digits of the shown tracks at a few times, and the drift of each invariant at the end.
TextTable long_run_table(const LongRun& run);

}  // namespace dagnet
