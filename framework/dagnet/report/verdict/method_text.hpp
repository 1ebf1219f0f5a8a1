// A trained method and its measured accuracy, as tables and sentences.
#pragma once

#include <dagnet/ode/method_training.hpp>
#include <dagnet/report/text_table.hpp>

namespace dagnet {

/// Of its Butcher or Nyström tableau, or 0 if it has none.
std::size_t tableau_stages(const Method& method);

/// Of a method that has one. Each row begins with its c. The last rows are b, and the embedded
/// weights if there are any.
TextTable tableau_table(const MethodResult& method);

/// The same for a terminal, with its rules.
std::string tableau_text(const MethodResult& method);

/// A row for each budget or tolerance, and a column for each method.
TextTable accuracy_table(const std::vector<Accuracy>& rows);

/// Digits at each budget; for a pair, the evaluations and the tolerance for equal digits.
TextTable evaluation_table(const Evaluation& evaluation);
std::string evaluation_title(const Verdict& verdict);

/// Its stages and its order, without a full stop.
std::string method_sentence(const MethodResult& result);

/// If it has nearly the digits of one of these at every tested cost, a sentence that says so.
std::optional<std::string> reproduction(const MethodResult& method,
                                        const std::vector<Method>& others);

}  // namespace dagnet
