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

/// Less than this, a factor of 1.26 in the error, is no reason to change a solver.
constexpr double little = 0.1;

std::string budget(double evaluations) {
  return with_commas(static_cast<std::size_t>(evaluations));
}

/// The gain is over whichever is best at each point.
std::string rival_of(const Standing& standing) {
  std::vector<std::string> names{standing.rival};
  std::ranges::copy_if(standing.rivals, std::back_inserter(names),
                       [&](const auto& name) { return std::ranges::count(names, name) == 0; });
  return join(names, " or ");
}

std::string range_sentence(const Verdict& verdict, const std::string& peers) {
  if (!verdict.wins) {
    return fmt::format("It is ahead of {} at none of these budgets.", peers);
  }
  const auto [range, tried] = *verdict.wins;
  const bool whole = range.low == tried.low && range.high == tried.high;
  return fmt::format("It is ahead of {} from {} to {} evaluations, {}.", peers, budget(range.low),
                     budget(range.high),
                     whole
                         ? "the whole range tried"
                         : fmt::format("of {} to {} tried", budget(tried.low), budget(tried.high)));
}

bool wins_later(const Verdict& verdict) {
  const std::optional<Duel> found =
      verdict.long_run ? duel(*verdict.long_run, Rivals::all) : std::nullopt;
  return found && found->gain >= little;
}

std::string standing_sentence(const std::string& rivals, const Standing& standing) {
  return fmt::format(
      "Against the best {}, {}, it {} {:.2f} digits{}.", rivals, rival_of(standing),
      standing.gain < 0 ? "loses" : "gains", std::abs(standing.gain),
      std::abs(standing.gain) < little ? ": there is little to gain at this size" : "");
}

std::vector<std::string> fixed_step_sentences(const Verdict& verdict, std::size_t stages) {
  const Standing& peer = verdict.against_peers;
  const Standing& best = verdict.against_all;
  const std::string size = fmt::format("of up to {}", count_of(stages, "stage"));
  const std::string& kind = verdict.peer_kind;
  const bool same = peer.rival == best.rival && peer.gain == best.gain;
  std::vector<std::string> all;
  if (verdict.diverged) {
    all.push_back(
        fmt::format("The trained method loses: it does not stay finite on every unseen run. Use {} "
                    "instead, or train with more evaluations.",
                    best.rival));
  } else if (best.gain < -0.005) {
    all.push_back(fmt::format(
        "The trained method loses to {} by {:.2f} digits at equal cost: use {} instead{}.",
        rival_of(best), -best.gain, best.rival,
        wins_later(verdict) ? ", unless your runs are longer" : ""));
  } else if (best.gain < little) {
    all.push_back(
        fmt::format("There is little to gain: the trained method is only level with {} ({:+.2f} "
                    "digits), so keep to that.",
                    best.rival, best.gain));
  } else {
    all.push_back(fmt::format(
        "{} trained method beats every catalogue method at equal cost: it gains {:.2f} digits over "
        "the best, {}, so its error is {} times smaller.",
        std::ranges::min(best.gains) < 0 ? "On average, the" : "The", best.gain, rival_of(best),
        best.gain < 3 || best.gain > 9 ? fmt::format("{:.3g}", std::pow(10, best.gain))
                                       : budget(std::pow(10, best.gain))));
  }
  if (!same) {
    all.push_back(standing_sentence(kind.empty() ? size : kind + " method " + size, peer));
  }
  if (const auto& own = verdict.against_family;
      own && own->gain != peer.gain && own->gain != best.gain) {
    all.push_back(standing_sentence(kind + " method of any size", *own));
  }
  if (verdict.has_unseen_members) {
    all.push_back(fmt::format("On the worst member{} the gain over {} is {:+.2f}.",
                              replace_all(peer.worst_member, " for ", " (") + ")", rival_of(peer),
                              peer.worst_member_gain));
  }
  all.push_back(range_sentence(
      verdict, kind.empty() ? "those " + size : fmt::format("the {} methods {}", kind, size)));
  const auto least = std::ranges::min_element(best.gains);
  if (best.gain >= little && *least < 0) {
    all.push_back(fmt::format(
        "At {} evaluations the best of any size is {:.2f} digits ahead.",
        budget(verdict.points[static_cast<std::size_t>(least - best.gains.begin())]), -*least));
  }
  if (const auto& adaptive = verdict.against_adaptive; adaptive && adaptive->gain < -0.005) {
    all.push_back(
        fmt::format("Adaptive steps do better: {} with step-size control has {:.2f} more digits at "
                    "the same cost.",
                    adaptive->rival, -adaptive->gain));
  }
  if (!verdict.jumps.empty()) {
    all.push_back(verdict.jumps);
  }
  if (peer.rival_failed) {
    all.emplace_back("Where no rival stays finite, its error counts as the size of the solution.");
  }
  return all;
}

std::string work_ratio(double gain, const Verdict& verdict) {
  return fmt::format("{:.2f} times {} {}", std::pow(10, std::abs(gain)),
                     gain < 0 ? "more" : (verdict.counts_work ? "less" : "fewer"),
                     verdict.counts_work ? "work" : "evaluations");
}

std::string pair_headline(const Verdict& verdict) {
  const Standing& best = verdict.against_all;
  const Vector& points = verdict.points;
  const std::string digits =
      points.size() == 1 ? fmt::format("{:g} digits", points[0])
                         : fmt::format("{:g} to {:g} digits", points.front(), points.back());
  if (verdict.diverged) {
    return fmt::format(
        "The trained pair loses: it fails on some unseen runs. Use {} instead, or train at tighter "
        "tolerances.",
        best.rival);
  }
  if (best.gain < 0) {
    return fmt::format("The trained pair loses to {}: it needs {} for {}. Use {} instead.",
                       rival_of(best), work_ratio(best.gain, verdict), digits, best.rival);
  }
  return fmt::format("{}: for {} it needs {} than the best, {}.",
                     best.gain < little / 5 ? "There is little to gain from the trained pair"
                                            : "The trained pair beats every catalogue pair",
                     digits, work_ratio(best.gain, verdict), rival_of(best));
}

std::vector<std::string> pair_sentences(const Verdict& verdict) {
  const Standing& usual = verdict.against_peers;
  std::vector<std::string> all{pair_headline(verdict)};
  all.push_back(fmt::format(
      "Against {} it needs {}{}.",
      usual.rival == usual_pair
          ? usual.rival + " (RK45)"
          : fmt::format("the best {} pair of its size, {},",
                        verdict.counts_work ? "Rosenbrock" : "Nyström", rival_of(usual)),
      work_ratio(usual.gain, verdict),
      verdict.has_unseen_members ? fmt::format(", and on the worst member{}) {}",
                                               replace_all(usual.worst_member, " for ", " ("),
                                               work_ratio(usual.worst_member_gain, verdict))
                                 : ""));
  all.push_back(
      verdict.wins
          ? fmt::format("It is ahead of {} from {:g} to {:g} digits, of {:g} to {:g} tried.",
                        usual.rival, verdict.wins->range.low, verdict.wins->range.high,
                        verdict.wins->tried.low, verdict.wins->tried.high)
          : fmt::format("It is ahead of {} at none of these digits.", usual.rival));
  const auto& [here, elsewhere, other_equation] = verdict.steadiness;
  all.push_back(
      here && elsewhere
          ? fmt::format("Its error falls steadily with the tolerance{}.",
                        other_equation.empty() ? "" : ", here and on " + other_equation)
          : fmt::format(
                "Take care: on {}, its error does not fall with every tenfold tighter tolerance.",
                here ? other_equation : "this problem"));
  if (usual.rival_failed || verdict.against_all.rival_failed) {
    all.emplace_back("Where a rival never has the digits, the saving is understated.");
  }
  return all;
}

}  // namespace

std::vector<std::string> verdict_sentences(const Verdict& verdict, std::size_t stages) {
  std::vector<std::string> all =
      verdict.is_adaptive ? pair_sentences(verdict) : fixed_step_sentences(verdict, stages);
  if (verdict.long_run) {
    append(all, long_run_sentences(*verdict.long_run));
  }
  if (verdict.counts_work) {
    all.emplace_back(
        "Each try of a step counts as its stages, plus 3 for the Jacobian and its factors.");
  }
  if (verdict.could_use_second_order) {
    all.emplace_back(
        "The problem is q'' = f(t, q), so a method trained with 'family: nystrom' is likely to do "
        "better.");
  }
  if (!verdict.has_unseen_members) {
    all.emplace_back(
        "The problem has a single trajectory, so there are no unseen members: these figures come "
        "from the one that it was trained on.");
  }
  if (verdict.at_truth_limit) {
    all.emplace_back(
        "Some errors are below what the true solution can show, and count as no smaller than "
        "that.");
  }
  return all;
}

}  // namespace dagnet
