// A verdict in words: one sentence, a small table, and what else its reader must know.
#pragma once

#include <dagnet/ode/judge/verdict.hpp>
#include <dagnet/report/text_table.hpp>

namespace dagnet {

struct VerdictText {
  /// A row of the table, which also reads as a sentence.
  struct Finding {
    std::string others;  ///< "all published methods"
    std::string rival;   ///< The best of those. It may be empty.
    std::string result;  ///< "gains 2.02 digits"
  };

  std::string headline;  ///< Whether to use the method, and if not, which to use instead.
  std::vector<Finding> findings = {};
  std::vector<std::string> notes = {};
  bool is_win = true;

  TextTable table() const;

  /// All of it as one paragraph, for JSON and for the comment of an export.
  std::string prose() const;
};

/// Less than this, a factor of 1.26 in the error, is no reason to change a solver.
constexpr double little_gain = 0.1;

/// The sentence that names the kinds of rivals which were not tried.
std::string left_out_text(const std::vector<std::string>& kinds);

/// "gains 2.02 digits", or "loses 0.50 digits".
std::string gain_text(double digits);

VerdictText verdict_text(const Verdict& verdict, std::size_t stages);

}  // namespace dagnet
