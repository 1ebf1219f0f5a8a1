// The long run of a verdict, in words and as a table.
#pragma once

#include <string>
#include <vector>

#include <dagnet/report/verdict/verdict_text.hpp>

namespace dagnet {

/// Whether the lead lasts, and where a symplectic method takes over.
void add_long_run(const LongRun& run, VerdictText& text);

std::string long_run_title(const LongRun& run);

/// The digits of the shown tracks at a few times, and the drift of each invariant at the end.
TextTable long_run_table(const LongRun& run);

}  // namespace dagnet
