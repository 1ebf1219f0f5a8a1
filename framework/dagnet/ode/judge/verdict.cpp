#include <algorithm>
#include <cmath>

#include <dagnet/ode/families/family.hpp>
#include <dagnet/ode/judge/verdict.hpp>
#include <dagnet/ode/method/nystrom_tableau.hpp>
#include <dagnet/ode/method/order.hpp>

namespace dagnet {

void RivalComparison::find_worst(const Vector& member_gains, const TrueSolutions& truth) {
  const auto worst = std::ranges::min_element(member_gains);
  worst_member_gain = *worst;
  worst_member = truth.problem().describe_member(
      truth.members().row(static_cast<std::size_t>(worst - member_gains.begin())));
}

Verdict begin_verdict(const std::vector<Accuracy>& own, const TrueSolutions& unseen) {
  Verdict verdict;
  verdict.is_adaptive = own.front().tolerance > 0;
  verdict.has_unseen_members = unseen.problem().has_ranges();
  verdict.members = unseen.members().rows;
  verdict.at_truth_limit = std::ranges::any_of(own, &Accuracy::at_truth_limit);
  verdict.diverged =
      std::ranges::any_of(own, [](const Accuracy& row) { return !std::isfinite(row.digits()); });
  return verdict;
}

std::vector<Method> peers_of(const Method& method, const std::vector<Method>& catalogue) {
  const std::vector<Method> alike = filtered(catalogue, [&](const Method& other) {
    return other.is_second_order() == method.is_second_order() &&
           other.is_implicit() == method.is_implicit() &&
           other.has_memory() == method.has_memory() && other.cost() <= method.cost();
  });
  const std::vector<Method> kin =
      filtered(alike, [&](const Method& other) { return other.family == method.family; });
  if (alike.empty() && method.is_implicit()) {
    return {*std::ranges::find_if(catalogue, &Method::is_implicit)};
  }
  return method.is_second_order() && !kin.empty() ? kin : alike;
}

std::vector<std::string> rivals_left_out(const std::vector<Method>& tried) {
  std::vector<std::string> kinds;
  if (std::ranges::none_of(tried, &Method::is_implicit)) {
    kinds.emplace_back("Rosenbrock methods, as the problem is not stiff");
  }
  if (std::ranges::all_of(tried, &Method::is_implicit)) {
    kinds.emplace_back("explicit methods, as the problem is too stiff for them");
  }
  if (std::ranges::none_of(tried, &Method::is_bdf)) {
    kinds.emplace_back("BDF, which only 'tune' measures, and only on a stiff problem");
  }
  kinds.emplace_back(
      "multistep methods with step-size control, and Taylor and fully implicit methods, which "
      "dagnet does not have");
  return kinds;
}

std::vector<Method> rivals_of(const Method& trained, const Study& study,
                              const TrueSolutions& truth) {
  return filtered(study.catalogue, [&](const Method& other) {
    return !other.is_implicit() || trained.is_implicit() || truth.is_stiff();
  });
}

bool calls_for_long_run(const Problem& problem) {
  return problem.second_order || !problem.invariants.empty();
}

std::vector<SteppedMethod> long_run_rivals(std::vector<Method> methods,
                                           const std::vector<Accuracy>& rows, std::size_t budget) {
  constexpr std::size_t few = 4;
  std::ranges::stable_sort(methods, std::greater(), [&](const Method& method) {
    return row_at(rows, method.name, budget).digits();
  });
  std::vector<SteppedMethod> rivals;
  std::size_t symplectic = 0;
  std::size_t others = 0;
  for (const Method& method : methods) {
    if (++(splitting_of(method.fixed) ? symplectic : others) <= few) {
      rivals.push_back({method});
    }
  }
  return rivals;
}

std::size_t for_own_interval(const Study& study, double evaluations) {
  const Range own = study.problem->interval;
  const Range tested = study.evaluate.interval;
  return static_cast<std::size_t>(
      std::max(1.0, std::round(evaluations * (own.high - own.low) / (tested.high - tested.low))));
}

void describe_peers(const Method& trained, const std::vector<Method>& peers, const Problem& problem,
                    Verdict& verdict) {
  if (trained.is_implicit() || trained.has_memory()) {
    verdict.peer_kind = peers.front().family->summary;
    verdict.counts_work = trained.is_implicit();
    return;
  }
  if (!problem.second_order) {
    return;
  }
  const Family* family = trained.is_second_order() ? peers.front().family : &families().front();
  const bool is_mixed = trained.is_second_order() &&
                        std::ranges::count(peers, family, &Method::family) < std::ssize(peers);
  verdict.peer_kind = is_mixed ? "Nyström or splitting" : family->summary;
  verdict.could_use_second_order = !trained.is_second_order();
}

std::vector<Method> pairs_among(const std::vector<Method>& methods, std::size_t least_order) {
  return filtered(methods, [&](const Method& method) {
    return method.adaptive && find_order(method, least_order).order == least_order;
  });
}

const Accuracy& row_at(const std::vector<Accuracy>& rows, const std::string& method,
                       std::size_t budget) {
  return *std::ranges::find_if(rows, [&](const Accuracy& row) {
    return row.method == method && row.evaluations == static_cast<double>(budget);
  });
}

std::vector<Accuracy> rows_of(const std::vector<Accuracy>& rows, const std::string& method) {
  return filtered(rows, [&](const Accuracy& row) { return row.method == method; });
}

std::optional<WinningRange> winning_range(const Vector& points, const Vector& gains,
                                          const Vector& trained) {
  constexpr double level = 5e-4;  // Less is no lead, and may be rounding.
  std::optional<std::size_t> best;
  for (std::size_t i = 0; i < points.size(); ++i) {
    if (std::ranges::count(trained, points[i]) > 0 && gains[i] > (best ? gains[*best] : level)) {
      best = i;
    }
  }
  if (!best) {
    return std::nullopt;
  }
  std::size_t first = *best;
  std::size_t last = *best;
  while (first > 0 && gains[first - 1] > level) {
    --first;
  }
  while (last + 1 < points.size() && gains[last + 1] > level) {
    ++last;
  }
  return WinningRange{{points[first], points[last]}, {points.front(), points.back()}};
}

}  // namespace dagnet
