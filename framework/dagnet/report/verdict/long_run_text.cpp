#include <algorithm>
#include <cmath>
#include <set>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/report/verdict/long_run_text.hpp>

namespace dagnet {
namespace {

std::string times_the_interval(std::size_t count) {
  return count == 1 ? "the interval itself" : fmt::format("{} times the interval", count);
}

std::string margin_text(const Duel& found) {
  return std::isfinite(found.gain)
             ? fmt::format("it ends {:.2f} digits {} {}", std::abs(found.gain),
                           found.gain > 0 ? "ahead of" : "behind", found.rival)
             : fmt::format("{} does not stay finite", found.gain > 0 ? found.rival : "it");
}

std::string lead_sentence(const LongRun& run, const Duel& found) {
  std::string course = found.gain > 0 ? "its lead lasts" : "it stays behind";
  if (found.since > 1) {
    course =
        fmt::format("it {} the lead at {} times", found.gain > 0 ? "takes" : "loses", found.since);
  }
  return fmt::format("Over {}, {}: {}.", times_the_interval(run.judged), course,
                     margin_text(found));
}

std::string takeover_sentence(const Duel& found) {
  if (found.gain > 0) {
    return fmt::format("No symplectic method of the catalogue takes over: {}.", margin_text(found));
  }
  return found.since == 1
             ? fmt::format(
                   "A symplectic method is ahead from the start, and {} is the best at the end.",
                   found.rival)
             : fmt::format("A symplectic method takes over at {}, and {} is the best at the end.",
                           times_the_interval(found.since), found.rival);
}

std::string change_cell(double drift) {
  return std::isfinite(drift) ? fmt::format("{:.1e}", drift) : "fails";
}

}  // namespace

std::vector<std::string> long_run_sentences(const LongRun& run) {
  std::vector<std::string> all;
  if (const std::optional<Duel> found = duel(run, Rivals::all)) {
    all.push_back(lead_sentence(run, *found));
  }
  const std::optional<Duel> symplectic = duel(run, Rivals::symplectic);
  if (symplectic && !run.tracks.front().is_symplectic) {
    all.push_back(takeover_sentence(*symplectic));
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
  return all;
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
