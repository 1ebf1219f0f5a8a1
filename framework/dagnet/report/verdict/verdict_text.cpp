#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/report/verdict/long_run_text.hpp>
#include <dagnet/report/verdict/verdict_text.hpp>

namespace dagnet {
namespace {

using Finding = VerdictText::Finding;

std::string budget(double evaluations) {
  return with_commas(static_cast<std::size_t>(evaluations));
}

/// The gain is over whichever is best at each point.
std::string rival_of(const RivalComparison& comparison) {
  const bool is_alone =
      std::ranges::count(comparison.rivals, comparison.rival) == std::ssize(comparison.rivals);
  return comparison.rival + (is_alone ? "" : " and others");
}

Finding worst_member(const RivalComparison& comparison, const std::string& result) {
  constexpr std::size_t widest = 36;
  const std::string& which = comparison.worst_member;
  return {"the same, on the worst member", "",
          result + (result.size() + which.size() <= widest ? which : "")};
}

/// It ends open where the method is still ahead at the last point that was tried.
Finding winning_stretch(const std::optional<WinningRange>& wins, const std::string& unit,
                        std::string (*text_of)(double)) {
  const std::string others = "the same, at other " + unit;
  if (!wins) {
    return {others, "", "is never ahead"};
  }
  const auto [range, tried] = *wins;
  return {others, "",
          fmt::format("leads from {} to {}{}", text_of(range.low), text_of(range.high),
                      range.high == tried.high ? " or more" : "")};
}

bool wins_later(const Verdict& verdict) {
  const std::optional<LongRunComparison> found =
      verdict.long_run ? compare_long_run(*verdict.long_run, Rivals::all) : std::nullopt;
  return found && found->gain >= little_gain;
}

std::string fixed_step_headline(const Verdict& verdict) {
  const RivalComparison& best = verdict.against_all;
  if (verdict.diverged) {
    return fmt::format(
        "The trained method loses, since it does not stay finite on every unseen run: use {} "
        "instead, or train with more evaluations.",
        best.rival);
  }
  if (const std::optional<Instability>& unstable = verdict.instability) {
    return fmt::format(
        "The trained method is unstable at its own step size: with {} evaluations, a step makes a "
        "mode {:.3g} times as large that should not grow. It fails on a longer interval, so use {} "
        "instead, or train with more evaluations or on longer rollouts.",
        budget(unstable->evaluations), unstable->growth, best.rival);
  }
  if (best.gain < -0.005) {
    return fmt::format(
        "The trained method loses to {} by {:.2f} digits at equal cost: use {} instead{}.",
        rival_of(best), -best.gain, best.rival,
        wins_later(verdict) ? ", unless your runs are longer" : "");
  }
  if (best.gain < little_gain) {
    return fmt::format(
        "There is little to gain: the trained method is only level with {}, so keep to that.",
        best.rival);
  }
  const double factor = std::pow(10, best.gain);
  return fmt::format(
      "{} trained method beats every catalogue method at equal cost: its error is {} times "
      "smaller.",
      std::ranges::min(best.gains) < 0 ? "On average, the" : "The",
      best.gain < 3 || best.gain > 9 ? fmt::format("{:.3g}", factor) : budget(factor));
}

VerdictText fixed_step_text(const Verdict& verdict, std::size_t stages) {
  const RivalComparison& peer = verdict.against_peers;
  const RivalComparison& best = verdict.against_all;
  const std::string kind = verdict.peer_kind.empty() ? "methods" : verdict.peer_kind + " methods";
  const auto finding = [](const std::string& others, const RivalComparison& comparison) {
    return Finding{others, rival_of(comparison), gain_text(comparison.gain)};
  };
  VerdictText text{fixed_step_headline(verdict), {finding("all published methods", best)}};
  text.is_win = !verdict.diverged && !verdict.instability && best.gain >= little_gain;
  if (verdict.against_adaptive) {
    text.findings.push_back(finding("adaptive pairs", *verdict.against_adaptive));
  }
  if (verdict.against_family) {
    text.findings.push_back(finding(kind + " of any size", *verdict.against_family));
  }
  text.findings.push_back(finding(kind + " of up to " + count_of(stages, "stage"), peer));
  text.findings.back().result += std::abs(peer.gain) < little_gain ? ": little to gain" : "";
  if (verdict.has_unseen_members) {
    text.findings.push_back(worst_member(peer, gain_text(peer.worst_member_gain)));
  }
  text.findings.push_back(winning_stretch(verdict.wins, "evaluations", budget));

  const auto least = std::ranges::min_element(best.gains);
  if (text.is_win && *least < 0) {
    text.notes.push_back(fmt::format(
        "At {} evaluations, the best published method is {:.2f} digits ahead.",
        budget(verdict.points[static_cast<std::size_t>(least - best.gains.begin())]), -*least));
  }
  if (const auto& adaptive = verdict.against_adaptive;
      text.is_win && adaptive && adaptive->gain < -0.005) {
    text.notes.push_back(
        fmt::format("Adaptive steps do better: if your solver can control its step size, use {}.",
                    adaptive->rival));
  }
  if (!verdict.jumps.empty()) {
    text.notes.push_back(verdict.jumps);
  }
  if (peer.rival_failed) {
    text.notes.emplace_back(
        "Where no rival stays finite, its error counts as the size of the solution.");
  }
  return text;
}

std::string work_ratio(double gain, const Verdict& verdict) {
  return fmt::format("needs {:.2f} times {} {}", std::pow(10, std::abs(gain)),
                     gain < 0 ? "more" : (verdict.counts_work ? "less" : "fewer"),
                     verdict.counts_work ? "work" : "evaluations");
}

std::string pair_headline(const Verdict& verdict, bool is_win) {
  const RivalComparison& best = verdict.against_all;
  const Vector& points = verdict.points;
  const std::string digits =
      points.size() == 1 ? fmt::format("{:g} digits", points[0])
                         : fmt::format("{:g} to {:g} digits", points.front(), points.back());
  if (verdict.diverged) {
    return fmt::format(
        "The trained pair loses, since it fails on some unseen runs: use {} instead, or train at "
        "tighter tolerances.",
        best.rival);
  }
  if (best.gain < 0) {
    return fmt::format("The trained pair loses to {} for {}: use {} instead.", rival_of(best),
                       digits, best.rival);
  }
  return fmt::format("{}: for {}, it {}.",
                     is_win ? "The trained pair beats every catalogue pair"
                            : "There is little to gain from the trained pair",
                     digits, work_ratio(best.gain, verdict));
}

VerdictText pair_text(const Verdict& verdict) {
  const RivalComparison& usual = verdict.against_peers;
  const RivalComparison& best = verdict.against_all;
  const bool is_win = !verdict.diverged && best.gain >= little_gain / 5;
  const std::string peers =
      usual.rival == usual_pair
          ? "the pair of SciPy's RK45"
          : fmt::format("{} pairs of its size", verdict.counts_work ? "Rosenbrock" : "Nyström");
  VerdictText text{pair_headline(verdict, is_win),
                   {{"all published pairs", rival_of(best), work_ratio(best.gain, verdict)},
                    {peers, rival_of(usual), work_ratio(usual.gain, verdict)}},
                   {},
                   is_win};
  if (verdict.has_unseen_members) {
    text.findings.push_back(worst_member(usual, work_ratio(usual.worst_member_gain, verdict)));
  }
  text.findings.push_back(winning_stretch(
      verdict.wins, "digits", [](double digits) { return fmt::format("{:g}", digits); }));
  if (const auto& [here, elsewhere, other_equation] = verdict.steadiness; !here || !elsewhere) {
    text.notes.push_back(fmt::format(
        "Take care: on {}, its error does not fall with every tenfold tighter tolerance.",
        here ? other_equation : "this problem"));
  }
  if (usual.rival_failed || best.rival_failed) {
    text.notes.emplace_back("Where a rival never has the digits, the saving is understated.");
  }
  return text;
}

}  // namespace

TextTable VerdictText::table() const {
  return {{"compared with", "the best is", "the trained method"},
          mapped(findings,
                 [](const Finding& f) {
                   return std::vector{f.others, f.rival, f.result};
                 }),
          3};
}

std::string VerdictText::prose() const {
  const auto sentence = [](const Finding& finding) {
    return fmt::format("Compared with {}{}, it {}.", finding.others,
                       finding.rival.empty() ? "" : " (" + finding.rival + ")", finding.result);
  };
  return join(chained(std::vector{headline}, mapped(findings, sentence), notes), " ");
}

std::string left_out_text(const std::vector<std::string>& kinds) {
  return fmt::format("These were not tried: {}.", join(kinds, "; "));
}

std::string gain_text(double digits) {
  return fmt::format("{} {:.2f} digits", digits < 0 ? "loses" : "gains", std::abs(digits));
}

VerdictText verdict_text(const Verdict& verdict, std::size_t stages) {
  VerdictText text = verdict.is_adaptive ? pair_text(verdict) : fixed_step_text(verdict, stages);
  if (verdict.long_run) {
    add_long_run(*verdict.long_run, text);
  }
  for (const auto& [applies, note] :
       {std::pair{
            verdict.counts_work,
            "Each try of a step counts as its stages, plus 3 for the Jacobian and its factors."},
        {verdict.could_use_second_order,
         "The problem is q'' = f(t, q), so a method with 'family: nystrom' is likely to do "
         "better."},
        {!verdict.has_unseen_members,
         "The problem has a single trajectory, so there are no unseen members to test on."},
        {verdict.at_truth_limit,
         "Some errors are too small for the true solution to show, and count as its own error."}}) {
    if (applies) {
      text.notes.emplace_back(note);
    }
  }
  if (verdict.diverged && verdict.instability) {
    text.notes.emplace_back("It is unstable at its own step size.");
  }
  text.notes.push_back(left_out_text(verdict.left_out));
  return text;
}

}  // namespace dagnet
