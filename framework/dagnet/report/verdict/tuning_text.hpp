// The result of tuning, in sentences and a table.
#pragma once

#include <dagnet/report/verdict/verdict_text.hpp>
#include <dagnet/spec/run.hpp>

namespace dagnet {

/// Its table is the shortlist.
VerdictText tuning_text(const Spec& spec, const Tuning& tuning);

/// The methods that were measured finely, the cheapest first.
TextTable shortlist_table(const Tuning& tuning);

}  // namespace dagnet
