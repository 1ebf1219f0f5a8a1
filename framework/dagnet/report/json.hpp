// Results as JSON text. A number that is not finite is written as null.
#pragma once

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <dagnet/ode/integrate/step_schedule.hpp>
#include <dagnet/ode/judge/analysis.hpp>
#include <dagnet/ode/solve/check/self_check.hpp>
#include <dagnet/ode/solve/emulator.hpp>
#include <dagnet/report/text_table.hpp>
#include <dagnet/spec/run.hpp>
#include <dagnet/train/objective/gradient_check.hpp>
#include <dagnet/train/profile.hpp>

namespace dagnet {

std::string result_json(const Spec& spec, const Outcome& outcome);
std::string check_json(const Spec& spec, const std::optional<GradientCheck>& check,
                       const Vector& weights = {},
                       const std::optional<LikelihoodScore>& likelihood = {});
std::string profiles_json(const Spec& spec, const Profiles& found, const Vector& weights);
std::string check_json(const Problem& problem, const std::vector<std::string>& warnings);
std::string analysis_json(const std::string& name, const std::string& family,
                          const Analysis& analysis);
std::string comparison_json(const std::vector<Accuracy>& rows, const std::string& problem,
                            std::size_t members);

/// {key: [{header[0]: row[0], ...}, ...], ...}
std::string tables_json(const std::vector<std::pair<std::string, TextTable>>& tables);

/// {"columns": [...], "rows": [[...], ...]}, any counts, and for a solve its check.
std::string numbers_json(const std::vector<std::string>& columns, const Matrix& rows,
                         const std::vector<std::pair<std::string, std::size_t>>& counts = {},
                         const std::optional<SelfCheck>* check = nullptr);

/// On one line; null if there was none.
std::string self_check_json(const std::optional<SelfCheck>& check);
std::string string_json(const std::string& text);

/// The same, and for outputs whose classes are words, each row's class.
std::string prediction_json(const std::vector<std::string>& columns, const Matrix& rows,
                            const TextsByPort& classes, std::size_t skipped_rows);

/// {key: text}
std::string text_json(const std::string& key, const std::string& text);

/// The trainable weights of a result.json. Throws InputError if it is not one of this network.
Vector weights_from_json(const std::string& path, const WeightLayout& layout);
/// Likewise, of each start that it lists, with its loss.
std::vector<Start> starts_from_json(const std::string& path, const WeightLayout& layout);
TableMeaning table_from_json(const std::string& path);
Fingerprints fingerprints_from_json(const std::string& path);

/// How a run has found that its problem is best solved. Most runs leave all of it open.
struct SolverSettings {
  std::optional<std::string> method = {};
  std::optional<std::size_t> steps = {};
  std::optional<double> tolerance = {};
  bool is_tuned = false;
  std::string name = {};  ///< Of the run.
  // Of a tuned run. Those of release 1.1 have only the digits.
  std::optional<double> digits = {};
  std::optional<double> largest_defect = {};
  std::optional<std::uint64_t> fingerprint = {};  ///< Of its method and its stepping.
  std::shared_ptr<const StepSchedule> schedule = {};
  TunedOutputs outputs = {};
  std::optional<std::string> emulator = {};  ///< Its file.
};

SolverSettings settings_from_json(const std::string& path);

}  // namespace dagnet
