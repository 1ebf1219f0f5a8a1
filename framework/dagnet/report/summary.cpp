#include <algorithm>
#include <cmath>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/ode/families/family.hpp>
#include <dagnet/ode/judge/analysis.hpp>
#include <dagnet/report/fit_text.hpp>
#include <dagnet/report/summary.hpp>
#include <dagnet/report/verdict/long_run_text.hpp>
#include <dagnet/report/verdict/method_text.hpp>
#include <dagnet/report/verdict/stability_text.hpp>
#include <dagnet/report/verdict/tuning_text.hpp>
#include <dagnet/report/verdict/verdict_text.hpp>

namespace dagnet {
namespace {

std::string why(StopReason reason) {
  switch (reason) {
    case StopReason::goal:
      return "it reached the goal";
    case StopReason::min_gradient:
      return "the gradient vanished";
    case StopReason::converged:
      return "it converged";
    case StopReason::flat:
      return "it is stuck where the model is flat";
    case StopReason::edge:
      return "it stopped at the edge of the model's domain, which is no minimum";
    case StopReason::abandoned:
      return "it was set aside early, and then did best in the test";
    case StopReason::stopped:
    case StopReason::interrupted:
      return "it was interrupted";
    default:
      return "it reached the iteration limit";
  }
}

std::string error_cell(const WeightBlock& block, const Vector& errors, std::size_t entry) {
  if (block.fixed) {
    return "fixed";
  }
  const double error = errors[block.offset + entry];
  return std::isfinite(error) ? fmt::format("{:.5g}", error) : "undetermined";
}

/// With digits enough to tell its ends apart.
std::string interval_text(const Uncertainty& uncertainty, std::size_t entry, double value) {
  const auto [low, high] = uncertainty.interval(entry, value);
  const double digits =
      std::clamp(3 + std::log10((std::abs(value) + 1e-300) / (high - low)), 4.0, 15.0);
  return std::isfinite(uncertainty.standard_errors[entry])
             ? fmt::format("{0:.{2}g} to {1:.{2}g}", low, high, static_cast<int>(digits))
             : "";
}

std::string for_terminal(const std::string& label, const VerdictText& verdict,
                         const TextTable& table) {
  std::string text = wrapped(label + ": " + verdict.headline);
  text += table.rows.empty() ? "" : "\n" + to_text(table);
  text += verdict.notes.empty() ? "" : "\n";
  for (const std::string& note : verdict.notes) {
    text += "- " + wrapped(note, 2).substr(2);
  }
  return text;
}

std::string method_text(const Spec& spec, const Outcome& outcome) {
  constexpr std::size_t most_shown = 8;
  constexpr std::size_t most_weights = 36;
  const MethodResult& method = outcome.method.value();
  std::string text = "\n" + method_sentence(method);
  if (!files_tableau(method.method)) {
    text += spec.network.weights.count == 0
                ? ".\n"
                : ":\n" + to_text(weights_table(spec, outcome, most_weights));
  } else if (stages_of(method.method) <= most_shown) {
    text += ":\n" + tableau_text(method);
    text += method.fractions ? "" : "These are rounded; method.yaml has every digit.\n";
  } else {
    text += "; its tableau is in method.yaml.\n";
  }
  if (method.stability) {
    text += fmt::format("\n{}\n{}\n", stability_title, to_text(stability_table(*method.stability)));
  }
  if (method.evaluation) {
    const Verdict& verdict = method.evaluation->verdict;
    text += fmt::format("\n{}\n{}\n", evaluation_title(verdict),
                        to_text(evaluation_table(*method.evaluation)));
    if (const std::optional<LongRun>& long_run = verdict.long_run) {
      text +=
          fmt::format("{}\n{}\n", long_run_title(*long_run), to_text(long_run_table(*long_run)));
    }
    const std::optional<std::string> same = reproduction(method, spec.evaluate.against);
    text += same ? wrapped(*same) + "\n" : "";
  }
  const std::optional<VerdictText> verdict = verdict_of(spec, outcome);
  return verdict ? text + for_terminal("Verdict", *verdict, verdict->table()) : text;
}

}  // namespace

std::string loss_name(const Spec& spec) {
  if (!spec.settings.has_likelihood()) {
    return spec.settings.options.loss.error;
  }
  return spec.settings.priors.empty() ? "negative log-likelihood" : "negative log-posterior";
}

std::string training_sentence(const Spec& spec, const Outcome& outcome) {
  const Start& best = outcome.winner();
  const auto dropped =
      static_cast<std::size_t>(std::ranges::count_if(outcome.starts, &Start::is_dropped));
  const auto non_finite = std::ranges::count(outcome.starts, StopReason::non_finite, &Start::stop);
  std::string text = fmt::format(
      "loss {:.7g} ({}) after {} of {}: {}.", best.loss,
      spec.spectrum ? "the stages' amplification of errors" : loss_name(spec),
      count_of(best.iterations, "iteration"), spec.settings.options.optimizer, why(best.stop));
  if (outcome.starts.size() > 1 && !(outcome.search && outcome.fit)) {
    text += fmt::format(" Best of {}", count_of(outcome.starts.size(), "start"));
    text += dropped == 0
                ? "."
                : fmt::format("; {} dropped, {} of them as non-finite.", dropped, non_finite);
  }
  return text;
}

std::vector<std::string> remarks(const Spec& spec, const Outcome& outcome) {
  std::vector<std::string> all = fit_remarks(spec, outcome);
  if (outcome.method && outcome.method->tied > 1) {
    all.push_back(fmt::format(
        "The loss was tied: {} different methods reach it, to 1e-6.{}", outcome.method->tied,
        outcome.method->evaluation ? " The long-run test chose among them." : ""));
  }
  return all;
}

TextTable weights_table(const Spec& spec, const Outcome& outcome, std::size_t most_entries) {
  const std::vector<WeightBlock>& blocks = spec.network.weights.blocks;
  const Uncertainty* uncertainty =
      outcome.fit && outcome.fit->uncertainty ? &*outcome.fit->uncertainty : nullptr;
  std::size_t entries = 0;
  std::ranges::for_each(blocks, [&](const WeightBlock& block) { entries += block.size; });
  const bool whole = entries <= most_entries;
  const int digits = outcome.fit ? outcome.fit->digits : 15;
  TextTable table{{"weight", "value"}};
  for (std::size_t b = 0; b < std::min(blocks.size(), most_entries); ++b) {
    const WeightBlock& block = blocks[b];
    const std::span<const double> values = block.values(outcome.winner().weights);
    if (!whole && block.size > 1) {
      const auto [low, high] = std::ranges::minmax(values);
      table.rows.push_back({block.name, fmt::format("{} from {:.3g} to {:.3g}",
                                                    count_of(block.size, "number"), low, high)});
      continue;
    }
    for (std::size_t i = 0; i < block.size; ++i) {
      auto& row = table.rows.emplace_back(
          std::vector{block.entry_name(i), rounded_text(values[i], block.fixed ? 17 : digits)});
      if (uncertainty != nullptr && !uncertainty->absolute_errors.empty()) {
        row.push_back(error_cell(block, uncertainty->absolute_errors, i));
        table.header = {"weight", "value", "standard error from sigma", "scaled by the residuals"};
      } else if (uncertainty != nullptr) {
        table.header = {"weight", "value", "standard error"};
      }
      if (uncertainty != nullptr) {
        row.push_back(error_cell(block, uncertainty->standard_errors, i));
      }
      if (uncertainty != nullptr && (spec.series || spec.settings.has_likelihood())) {
        table.header.emplace_back("95% interval");
        row.push_back(block.fixed ? "" : interval_text(*uncertainty, block.offset + i, values[i]));
      }
    }
  }
  if (blocks.size() > most_entries) {
    table.rows.push_back(
        {"...", fmt::format("{} more in result.json", with_commas(blocks.size() - most_entries))});
  }
  return table;
}

TextTable scores_table(const Spec& spec, const FitSummary& fit) {
  TextTable table{{"", "rows",
                   spec.settings.has_likelihood() ? "negative log-likelihood"
                                                  : spec.settings.options.loss.error}};
  for (const auto& [name, score] :
       {std::pair{"training", std::optional(fit.training)}, {"validation", fit.validation}}) {
    if (score) {
      table.rows.push_back(
          {name, with_commas(score->samples),
           std::isfinite(score->error) ? fmt::format("{:.6g}", score->error) : "not finite"});
      if (score->accuracy) {
        table.rows.back().push_back(fmt::format("{:.1f}%", 100 * *score->accuracy));
      }
    }
  }
  if (fit.training.accuracy) {
    table.header.emplace_back("accuracy");
  }
  return table;
}

std::optional<VerdictText> verdict_of(const Spec& spec, const Outcome& outcome) {
  if (outcome.tuning) {
    return tuning_text(spec, *outcome.tuning);
  }
  if (outcome.method && outcome.method->evaluation) {
    return verdict_text(outcome.method->evaluation->verdict, outcome.method->method.fixed.stages());
  }
  if (outcome.method && outcome.method->stability) {
    return stability_text(*outcome.method->stability);
  }
  return std::nullopt;
}

std::string result_text(const Spec& spec, const Outcome& outcome) {
  if (outcome.tuning) {
    return for_terminal(spec.name, tuning_text(spec, *outcome.tuning),
                        shortlist_table(*outcome.tuning));
  }
  const std::size_t most_entries = spec.series && !spec.series->has_layers() ? 64 : 16;
  std::string text = wrapped(spec.name + ": " + training_sentence(spec, outcome));
  for (const std::string& remark : remarks(spec, outcome)) {
    text += wrapped(remark);
  }
  if (outcome.method) {
    return text + method_text(spec, outcome);
  }
  text += "\n" + to_text(weights_table(spec, outcome, most_entries));
  return outcome.fit ? text + "\n" + to_text(scores_table(spec, *outcome.fit)) : text;
}

}  // namespace dagnet
