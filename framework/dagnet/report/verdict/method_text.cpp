#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/ode/families/family.hpp>
#include <dagnet/ode/integrate/work_precision.hpp>
#include <dagnet/ode/judge/analysis.hpp>
#include <dagnet/report/verdict/method_text.hpp>
#include <dagnet/report/verdict/verdict_text.hpp>

namespace dagnet {
namespace {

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

}  // namespace

std::size_t tableau_stages(const Method& method) {
  if (notation_of(method) == Notation::nystrom) {
    return method.layout.row("c").size();
  }
  return method.tableau ? method.tableau->stages() : 0;
}

TextTable tableau_table(const MethodResult& method) {
  if (notation_of(method.method) == Notation::nystrom) {
    return nystrom_table(method);
  }
  TextTable table{{}};
  const Tableau& tableau = method.method.tableau.value();

  std::vector<std::string> entries = mapped(tableau.flattened(), decimal);
  std::vector<std::string> times = mapped(tableau.c, decimal);
  if (method.fractions && notation_of(method.method) == Notation::butcher) {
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

std::optional<std::string> reproduction(const MethodResult& method,
                                        const std::vector<Method>& others) {
  if (!method.evaluation || method.evaluation->verdict.is_adaptive) {
    return std::nullopt;
  }
  const std::vector<Accuracy>& rows = method.evaluation->table;
  const Curve own = rows_of(rows, trained_name);
  double least = little_gain / 2;
  const Method* nearest = nullptr;
  for (const Method& other : others) {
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

}  // namespace dagnet
