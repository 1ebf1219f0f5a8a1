// The result of tuning, in sentences and a table.
#pragma once

#include <dagnet/report/text_table.hpp>
#include <dagnet/spec/run.hpp>

namespace dagnet {

/// The first is the verdict.
std::vector<std::string> tuning_sentences(const Spec& spec, const Tuning& tuning);

/// The methods that were measured finely, the cheapest first.
TextTable shortlist_table(const Tuning& tuning);

/// "130 equal steps", or "a tolerance of 1e-6".
std::string stepping_text(Stepping stepping);

}  // namespace dagnet
