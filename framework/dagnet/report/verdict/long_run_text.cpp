#include <algorithm>
#include <cmath>
#include <set>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/report/verdict/long_run_text.hpp>

namespace dagnet {
namespace {

std::string times_the_interval(std::size_t count) {
  return fmt::format("{} times the interval", count);
}

VerdictText::Finding long_finding(const std::string& others, const LongRun& run,
                                  const LongRunComparison& found) {
  return {fmt::format("{}, over {}", others, count_of(run.judged, "interval")), found.rival,
          std::isfinite(found.gain)
              ? gain_text(found.gain)
              : (found.gain > 0 ? "alone stays finite" : "does not stay finite")};
}

std::string change_cell(double drift) {
  return std::isfinite(drift) ? fmt::format("{:.1e}", drift) : "fails";
}

}  // namespace

void add_long_run(const LongRun& run, VerdictText& text) {
  std::vector<std::string>& all = text.notes;
  const std::optional<LongRunComparison> best = compare_long_run(run, Rivals::all);
  const std::optional<LongRunComparison> symplectic =
      run.tracks.front().is_symplectic ? std::nullopt : compare_long_run(run, Rivals::symplectic);
  if (best) {
    text.findings.push_back(long_finding("all methods", run, *best));
  }
  if (symplectic) {
    text.findings.push_back(long_finding("symplectic methods", run, *symplectic));
  }
  const bool is_overtaken = symplectic && symplectic->gain <= 0 && symplectic->since > 1;
  if (is_overtaken) {
    all.push_back(fmt::format("A symplectic method takes over at {}.",
                              times_the_interval(symplectic->since)));
  }
  if (best && best->since > 1 && !(is_overtaken && best->since == symplectic->since)) {
    all.push_back(fmt::format("The trained method {} the lead at {}.",
                              best->gain > 0 ? "takes" : "loses", times_the_interval(best->since)));
  }
  if (run.judged < run.followed()) {
    all.push_back(
        fmt::format("{} cannot be judged, since {}.", run.judged == 0 ? "Long runs" : "Longer runs",
                    run.ends_at_truth_limit ? "the errors are below what the true solution can show"
                                            : "no method keeps a correct digit"));
  } else if (!run.stop.empty()) {
    all.push_back(fmt::format("The true solution cannot be followed further: {}.",
                              run.stop.substr(0, run.stop.find(". "))));
  } else if (run.ends_for_cost) {
    all.emplace_back("Longer runs were not tried, since they would take too long.");
  }
  for (const std::string& name : run.not_conserved) {
    all.push_back(
        fmt::format("The true solution does not conserve {}; check its formula.", quote(name)));
  }
}

std::string long_run_title(const LongRun& run) {
  return fmt::format(
      "Long runs of {}, with {}{} evaluations for each interval:", count_of(run.members, "member"),
      run.tracks.front().is_adaptive ? "about " : "", with_commas(run.evaluations));
}

TextTable long_run_table(const LongRun& run) {
  const std::vector<const LongRun::Track*> shown = shown_tracks(run);
  TextTable table{chained(std::vector<std::string>{""},
                          mapped(shown, [](const auto* track) { return track->method; }))};
  const std::size_t last = run.followed();
  for (const std::size_t count : std::set<std::size_t>{1, std::min<std::size_t>(10, last), last}) {
    auto& row = table.rows.emplace_back(1, "digits over " + count_of(count, "interval"));
    append(row, mapped(shown, [&](const auto* track) {
             const double digits = track->digits[count - 1];
             return digits > -100 ? fmt::format("{:.2f}", digits) : "fails";
           }));
  }
  for (std::size_t k = 0; k < run.invariants.size(); ++k) {
    auto& row = table.rows.emplace_back(1, "largest change of " + one_line(run.invariants[k]));
    append(row,
           mapped(shown, [&](const auto* track) { return change_cell(track->drifts[k].back()); }));
  }
  return table;
}

}  // namespace dagnet
