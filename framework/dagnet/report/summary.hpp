// A run in sentences and tables. The terminal and the HTML page say the same things.
#pragma once

#include <string>
#include <vector>

#include <dagnet/report/verdict/verdict_text.hpp>
#include <dagnet/spec/run.hpp>

namespace dagnet {

/// The loss, the iterations, the starts, and why training stopped.
std::string training_sentence(const Spec& spec, const Outcome& outcome);

/// Ties among the starts, and the remarks on a fit.
std::vector<std::string> remarks(const Spec& spec, const Outcome& outcome);

/// With standard errors where there are any. Past `most_entries`, a row for each weight, by shape.
TextTable weights_table(const Spec& spec, const Outcome& outcome, std::size_t most_entries);

TextTable scores_table(const Spec& spec, const FitSummary& fit);

/// Of a tuned solver, or a method that has been judged.
std::optional<VerdictText> verdict_of(const Spec& spec, const Outcome& outcome);

/// The whole result, for a terminal.
std::string result_text(const Spec& spec, const Outcome& outcome);

/// What the loss is, for a reader.
std::string loss_name(const Spec& spec);

}  // namespace dagnet
