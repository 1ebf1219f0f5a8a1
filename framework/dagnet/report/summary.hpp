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

/// Of its Butcher or Nyström tableau, or 0 if it has none.
std::size_t tableau_stages(const Method& method);

/// Of a method that has one. Each row begins with its c. The last rows are b, and the embedded
/// weights if there are any.
TextTable tableau_table(const MethodResult& method);

/// A row for each budget or tolerance, and a column for each method.
TextTable accuracy_table(const std::vector<Accuracy>& rows);

/// Digits at each budget; for a pair, the evaluations and the tolerance for equal digits.
TextTable evaluation_table(const Evaluation& evaluation);
std::string evaluation_title(const Verdict& verdict);

/// Its stages and its order, without a full stop.
std::string method_sentence(const MethodResult& result);

/// Of a tuned solver, or a method that has been judged.
std::optional<VerdictText> verdict_of(const Spec& spec, const Outcome& outcome);

/// If the method is nearly one that the spec has it tested against, a sentence that says so.
std::optional<std::string> reproduction(const Spec& spec, const MethodResult& method);

/// The whole result, for a terminal.
std::string result_text(const Spec& spec, const Outcome& outcome);

}  // namespace dagnet
