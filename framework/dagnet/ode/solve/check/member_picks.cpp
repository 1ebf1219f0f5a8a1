#include <cmath>
#include <set>

#include <dagnet/base/random.hpp>
#include <dagnet/ode/solve/check/member_picks.hpp>

namespace dagnet {

void MemberPicks::see(const Solver& solver, std::size_t first, std::span<const double> members,
                      const Solutions& solutions, const std::vector<Solved>& outcomes) {
  constexpr std::size_t respects = 9;
  const Problem& problem = solver.problem();
  const std::size_t at_random = problem.is_small() ? picks.size() - respects : 1;
  const std::size_t cells = solver.times().size() * solver.width();
  for (std::size_t i = 0; i < outcomes.size(); ++i) {
    const std::span<const double> last =
        outcomes[i].last_row.empty()
            ? solutions.rows.subspan((i + 1) * cells - solver.width(), problem.size())
            : std::span(outcomes[i].last_row).subspan(1, problem.size());
    const auto offer = [&](std::size_t place, double score) {
      picks[place] = score > picks[place].score ? Pick{score, first + i} : picks[place];
    };
    if (has_failed(solutions.status[i])) {
      // Its rows before the failure count as ok.
      if (solutions.status[i] != MemberStatus::exhausted &&
          !std::isnan(solutions.rows[i * cells])) {
        offer(respects - 1, static_cast<double>(outcomes[i].ending.rows));
      }
      continue;
    }
    const auto [lowest, highest] = std::ranges::minmax(last);
    const double size = std::max(highest, -lowest);
    const double effort = outcomes[i].is_held
                              ? outcomes[i].defect + static_cast<double>(outcomes[i].ending.tries)
                              : 0;
    offer(0, outcomes[i].dipped ? infinity : effort);
    offer(1, size);
    offer(respects + (first + i) % at_random, static_cast<double>(scramble(first + i + 1)));
    if (!problem.is_small()) {
      continue;
    }
    double place = 0;  // Among the ranges, from -1/2 to 1/2 for each.
    double farthest = 0;
    for (std::size_t j = 0; j < problem.parameters.size(); ++j) {
      const auto [low, high] = problem.parameters[j].range;
      const double own = (members[i * problem.parameters.size() + j] - (low + high) / 2) /
                         (high > low ? high - low : std::abs(low) + 1e-300);
      place += own;
      farthest += own * own;
    }
    for (std::size_t k = 2;
         const double score : {-effort, -size, -lowest, place, -place, farthest}) {
      offer(k++, score);
    }
  }
}

void MemberPicks::add(const MemberPicks& later) {
  std::ranges::transform(picks, later.picks, picks.begin(), [](Pick own, Pick other) {
    return other.score > own.score ? other : own;
  });
}

std::vector<std::size_t> MemberPicks::numbers() const {
  std::set<std::size_t> found;
  for (const Pick& pick : picks) {
    if (pick.score > -infinity) {
      found.insert(pick.number);
    }
  }
  return {found.begin(), found.end()};
}

NumberedMembers trial_members(const Problem& problem) {
  std::vector<Vector> all{problem.middle_member(), problem.member_at(&Range::low),
                          problem.member_at(&Range::high)};
  const Matrix drawn = problem.draw_members(lanes - all.size(), 0, "check");
  for (std::size_t i = 0; problem.is_small() && i < drawn.rows; ++i) {
    all.emplace_back(drawn.row(i).begin(), drawn.row(i).end());
  }
  NumberedMembers members;
  for (const Vector& member : distinct(all)) {
    members.emplace(members.size(), member);
  }
  return members;
}

}  // namespace dagnet
