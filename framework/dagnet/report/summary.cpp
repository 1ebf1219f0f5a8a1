#include <algorithm>
#include <cmath>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/ode/integrate/work_precision.hpp>
#include <dagnet/ode/judge/analysis.hpp>
#include <dagnet/report/fit_text.hpp>
#include <dagnet/report/summary.hpp>
#include <dagnet/report/verdict/long_run_text.hpp>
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
  return std::isfinite(high - low)
             ? fmt::format("{0:.{2}g} to {1:.{2}g}", low, high, static_cast<int>(digits))
             : "";
}

std::string cell_of(const Accuracy& row) {
  if (!std::isfinite(row.digits())) {
    return "fails";
  }
  const std::string digits =
      std::abs(row.digits()) < 100
          ? fmt::format("{}{:.3f}", row.at_truth_limit ? ">" : "", row.digits())
          : fmt::format("{:.0f}", row.digits());
  return row.tolerance > 0
             ? fmt::format("{} in {}", digits,
                           with_commas(static_cast<std::size_t>(std::llround(row.evaluations))))
             : digits;
}

std::string decimal(double x) {
  return x == 0 ? "0" : fmt::format("{:.5f}", x);
}

TextTable nystrom_table(const MethodResult& method) {
  const Layout<double>& numbers = method.method.layout;
  const Layout<std::string> layout = numbers.with(
      method.fractions ? method.fractions->entries : mapped(numbers.flattened(), decimal));
  TextTable table{{}};
  for (const std::vector<std::string>& row : layout.triangle("a")) {
    table.rows.push_back(chained(std::vector{layout.row("c")[row.size()]}, row));
  }
  for (const auto& array : layout.arrays) {
    if (array.name.starts_with("b_")) {
      table.rows.push_back(
          chained(std::vector{replace_all(array.name.substr(2), "_", ", ")}, array.rows[0]));
    }
  }
  return table;
}

std::string tableau_text(const MethodResult& method) {
  TextTable table = tableau_table(method);
  table.text_columns = 0;
  for (auto& row : table.rows) {
    row.insert(row.begin() + 1, "|");
  }
  std::vector<std::string> lines = split(to_text(table), '\n');
  std::string rule =
      "  " + std::string(std::ranges::max(lines, {}, &std::string::size).size() - 2, '-');
  rule[lines[0].find('|')] = '+';
  lines.insert(lines.begin() + static_cast<std::ptrdiff_t>(tableau_stages(method.method)), rule);
  return join(lines, "\n");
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
  if (!method.method.layout.has("a") || method.method.is_implicit()) {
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
    const std::optional<std::string> same = reproduction(spec, method);
    text += same ? wrapped(*same) + "\n" : "";
  }
  const std::optional<VerdictText> verdict = verdict_of(spec, outcome);
  return verdict ? text + for_terminal("Verdict", *verdict, verdict->table()) : text;
}

}  // namespace

std::string training_sentence(const Spec& spec, const Outcome& outcome) {
  const Start& best = outcome.winner();
  const auto dropped =
      static_cast<std::size_t>(std::ranges::count_if(outcome.starts, &Start::is_dropped));
  const auto non_finite = std::ranges::count(outcome.starts, StopReason::non_finite, &Start::stop);
  std::string text = fmt::format(
      "loss {:.7g} ({}) after {} of {}: {}.", best.loss,
      spec.spectrum ? "the stages' amplification of errors" : spec.settings.options.loss.error,
      count_of(best.iterations, "iteration"), spec.settings.options.optimizer, why(best.stop));
  if (outcome.starts.size() > 1) {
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
      if (uncertainty != nullptr && spec.series) {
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
  TextTable table{{"", "rows", spec.settings.options.loss.error}};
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

std::size_t tableau_stages(const Method& method) {
  if (method.layout.has("b_position")) {
    return method.layout.row("c").size();
  }
  return method.tableau ? method.tableau->stages() : 0;
}

TextTable tableau_table(const MethodResult& method) {
  if (method.method.layout.has("b_position")) {
    return nystrom_table(method);
  }
  TextTable table{{}};
  const Tableau& tableau = method.method.tableau.value();

  std::vector<std::string> entries = mapped(tableau.flattened(), decimal);
  std::vector<std::string> times = mapped(tableau.c, decimal);
  if (method.fractions && method.method.layout.has("b")) {
    entries = method.fractions->entries;
    times = method.fractions->times.size() == times.size() ? method.fractions->times : times;
  }
  times.emplace_back();
  for (std::size_t i = 0, first = 0; i < times.size(); first += i++) {
    table.rows.push_back(chained(std::vector{times[i]}, slice(entries, first, i)));
  }
  if (!tableau.b_embedded.empty()) {
    table.rows.push_back(chained(std::vector{times.back()}, mapped(tableau.b_embedded, decimal)));
  }
  return table;
}

TextTable accuracy_table(const std::vector<Accuracy>& rows) {
  const bool adaptive = rows.front().tolerance > 0;
  const auto label = [&](const Accuracy& row) {
    return adaptive ? fmt::format("{:.3g}", row.tolerance)
                    : with_commas(static_cast<std::size_t>(row.evaluations));
  };
  TextTable table{{adaptive ? "tolerance" : "evaluations"}, {}, 0};
  std::size_t line = 0;
  for (const Accuracy& row : rows) {
    if (table.header.size() == 1 || row.method != table.header.back() ||
        (table.header.size() > 2 && line == table.rows.size())) {
      table.header.push_back(row.method);
      line = 0;
    }
    if (line == table.rows.size()) {
      table.rows.push_back({label(row)});
    }
    table.rows[line++].push_back(cell_of(row));
  }
  return table;
}

std::string method_sentence(const MethodResult& result) {
  const Method& method = result.method;
  const bool is_measured = !method.fixed.form();
  return fmt::format(
      "The method has {} and order {}{}{}",
      method.family != nullptr
          ? count_of(method.fixed.stages(), "stage")
          : count_of(method.fixed.evaluation_count(), "evaluation") + " a step",
      result.order, is_measured ? " (measured by halving the step)" : "",
      method.adaptive ? fmt::format(", with an estimate of order {}", estimate_order(method)) : "");
}

std::string evaluation_title(const Verdict& verdict) {
  return fmt::format(
      "{}, {}:",
      verdict.is_adaptive ? std::string(verdict.counts_work ? "Work" : "Evaluations") +
                                " for equal accuracy, and the tolerance that gives it"
                          : "Correct digits",
      verdict.has_unseen_members ? "mean of " + count_of(verdict.members, "unseen member")
                                 : "on the problem's one trajectory");
}

TextTable evaluation_table(const Evaluation& evaluation) {
  const Verdict& verdict = evaluation.verdict;
  if (!verdict.is_adaptive) {
    return accuracy_table(evaluation.table);
  }
  TextTable table{
      {"digits", trained_name, verdict.against_peers.rival, verdict.against_all.rival}, {}, 0};
  table.header.erase(std::unique(table.header.begin(), table.header.end()), table.header.end());
  for (const double digits : verdict.points) {
    auto& row = table.rows.emplace_back(1, fmt::format("{:g}", digits));
    for (const std::string& method : std::span(table.header).subspan(1)) {
      const Curve curve = rows_of(verdict.curves, method);
      const double work = work_for(curve, digits);
      const double tolerance = tolerance_for(curve, digits);
      row.push_back(std::isfinite(work + tolerance)
                        ? fmt::format("{} at {:.1e}",
                                      with_commas(static_cast<std::size_t>(std::llround(work))),
                                      tolerance)
                        : "not reached");
    }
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

std::optional<std::string> reproduction(const Spec& spec, const MethodResult& method) {
  if (!method.evaluation || method.evaluation->verdict.is_adaptive) {
    return std::nullopt;
  }
  const std::vector<Accuracy>& rows = method.evaluation->table;
  const Curve own = rows_of(rows, trained_name);
  double least = little_gain / 2;
  const Method* nearest = nullptr;
  for (const Method& other : spec.evaluate.against) {
    const Curve theirs = rows_of(rows, other.name);
    double gap = theirs.size() == own.size() && other.cost() == method.method.cost() ? 0 : infinity;
    for (std::size_t i = 0; i < own.size() && std::isfinite(gap); ++i) {
      const double here = std::abs(own[i].digits() - theirs[i].digits());
      gap = std::isnan(here) || own[i].at_truth_limit ? infinity : std::max(gap, here);
    }
    nearest = gap < least ? &other : nearest;
    least = std::min(least, gap);
  }
  if (nearest == nullptr) {
    return std::nullopt;
  }
  return fmt::format(
      "Training has reproduced the accuracy of {}, to {:.2f} digits at every cost.{}",
      nearest->name, std::ceil(100 * least) / 100,
      nearest->source.empty() ? ""
                              : " That method is from " + std::string(trim(nearest->source)) + ".");
}

std::string result_text(const Spec& spec, const Outcome& outcome) {
  if (outcome.tuning) {
    return for_terminal(spec.name, tuning_text(spec, *outcome.tuning),
                        shortlist_table(*outcome.tuning));
  }
  const std::size_t most_entries = spec.series && !spec.series->model.has_layers() ? 64 : 16;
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
