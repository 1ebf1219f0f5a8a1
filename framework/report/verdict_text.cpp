#include <algorithm>
#include <cmath>

#include <dagnet/base/text.hpp>
#include <dagnet/report/verdict_text.hpp>

namespace dagnet {
namespace {

/// Less than this, a factor of 1.26 in the error, is no reason to change a solver.
constexpr double little = 0.1;

std::string budget(double evaluations) {
  return with_commas(static_cast<std::size_t>(evaluations));
}

std::string range_sentence(const Verdict& verdict, const std::string& peers) {
  if (!verdict.wins) {
    return fmt::format("It is ahead of those {} at none of these budgets.", peers);
  }
  const auto [range, tried] = *verdict.wins;
  const bool whole = range.low == tried.low && range.high == tried.high;
  return fmt::format("It is ahead of those {} from {} to {} evaluations, {}.", peers,
                     budget(range.low), budget(range.high),
                     whole
                         ? "the whole range tried"
                         : fmt::format("of {} to {} tried", budget(tried.low), budget(tried.high)));
}

std::vector<std::string> fixed_step_sentences(const Verdict& verdict, std::size_t stages) {
  const Standing& peer = verdict.against_peers;
  const Standing& best = verdict.against_all;
  const std::string peers = fmt::format("of up to {}", count_of(stages, "stage"));
  const bool same = peer.rival == best.rival && peer.gain == best.gain;
  std::vector<std::string> all;
  if (verdict.diverged) {
    all.push_back(
        fmt::format("The trained method loses: it does not stay finite on every unseen run. Use {} "
                    "instead, or train with more evaluations.",
                    best.rival));
  } else if (best.gain < -0.005) {
    all.push_back(fmt::format(
        "The trained method loses to {} by {:.2f} digits at equal cost: use {} instead.",
        best.rival, -best.gain, best.rival));
  } else if (best.gain < little) {
    all.push_back(
        fmt::format("There is little to gain: the trained method is only level with {} ({:+.2f} "
                    "digits), so keep to that.",
                    best.rival, best.gain));
  } else {
    all.push_back(
        fmt::format("The trained method beats every catalogue method at equal cost: it gains "
                    "{:.2f} digits over the best, {}, so its error is {:.3g} times smaller.",
                    best.gain, best.rival, std::pow(10, best.gain)));
  }
  if (!same) {
    all.push_back(
        fmt::format("Against the best {}, {}, it {} {:.2f} digits{}.", peers, peer.rival,
                    peer.gain < 0 ? "loses" : "gains", std::abs(peer.gain),
                    std::abs(peer.gain) < little ? ": there is little to gain at this size" : ""));
  }
  if (verdict.has_unseen_members) {
    all.push_back(fmt::format("On the worst member{} the gain over {} is {:+.2f}.",
                              replace_all(peer.worst_member, " for ", " (") + ")", peer.rival,
                              peer.worst_member_gain));
  }
  all.push_back(range_sentence(verdict, peers));
  const auto least = std::ranges::min_element(best.gains);
  if (best.gain >= little && *least < 0) {
    all.push_back(fmt::format(
        "At {} evaluations the best of any size is {:.2f} digits ahead.",
        budget(verdict.points[static_cast<std::size_t>(least - best.gains.begin())]), -*least));
  }
  if (peer.rival_failed) {
    all.emplace_back("Where no rival stays finite, it counts as having 0 digits.");
  }
  return all;
}

}  // namespace

std::vector<std::string> verdict_sentences(const Verdict& verdict, std::size_t stages) {
  std::vector<std::string> all = fixed_step_sentences(verdict, stages);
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
