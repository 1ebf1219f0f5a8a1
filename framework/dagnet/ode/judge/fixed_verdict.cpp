#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/parallel.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/ode/families/family.hpp>
#include <dagnet/ode/integrate/work_precision.hpp>
#include <dagnet/ode/judge/fixed_verdict.hpp>
#include <dagnet/ode/judge/stability.hpp>
#include <dagnet/ode/method/order.hpp>
#include <dagnet/ode/objective/single_steps.hpp>
#include <dagnet/ode/program/controller.hpp>

namespace dagnet {
namespace {

/// The budgets, and more beyond both ends. Long integrations are taken less far.
std::vector<std::size_t> widened(const std::vector<std::size_t>& budgets, std::size_t stages,
                                 std::size_t members) {
  const auto [low, high] = std::ranges::minmax(budgets);
  const bool cheap = high * groups_for(members) <= 200'000;
  std::set<std::size_t> all(budgets.begin(), budgets.end());
  for (const double factor : cheap ? Vector{1.25, 1.5, 2, 3, 4, 8} : Vector{2}) {
    all.insert(std::max(stages, static_cast<std::size_t>(static_cast<double>(low) / factor)));
    all.insert(static_cast<std::size_t>(static_cast<double>(high) * factor));
  }
  return {all.begin(), all.end()};
}

/// The methods that could be the best at some budget above `highest`. One that is more than a digit
/// behind another there, and has no higher order, is taken to stay behind; but not behind one whose
/// large or shortened coefficients will stop its error from falling.
std::vector<Method> candidates(const std::vector<Accuracy>& rows,
                               const std::vector<Method>& methods, std::size_t highest) {
  struct Merit {
    double digits;
    std::size_t order;
    bool lasts;
  };
  const std::vector<Merit> merits = mapped(methods, [&](const Method& method) {
    return Merit{row_at(rows, method.name, highest).digits(), find_order(method).order,
                 largest(method.weights) < 20 && method.decimals == 0};
  });
  std::vector<Method> left;
  for (std::size_t i = 0; i < methods.size(); ++i) {
    const Merit& own = merits[i];
    if (!(own.digits > 1) || std::ranges::none_of(merits, [&](const Merit& other) {
          return other.lasts && other.digits > own.digits + 1 && other.order >= own.order;
        })) {
      left.push_back(methods[i]);
    }
  }
  return left;
}

RivalComparison compare_with(const std::vector<Accuracy>& rows, const std::vector<Method>& rivals,
                             const std::vector<std::size_t>& budgets, const TrueSolutions& truth) {
  RivalComparison comparison;
  const auto share = 1 / static_cast<double>(budgets.size());
  Vector member_gains(truth.members().rows);
  // A mean needs a number for an integration that fails.
  const double none = -std::log10(truth.peak());
  const auto or_none = [none](double digits) { return std::isfinite(digits) ? digits : none; };
  for (const std::size_t budget : budgets) {
    const Accuracy& own = row_at(rows, trained_name, budget);
    const Accuracy& best =
        row_at(rows,
               std::ranges::max_element(
                   rivals, {},
                   [&](const Method& rival) { return row_at(rows, rival.name, budget).digits(); })
                   ->name,
               budget);
    comparison.rival_failed = comparison.rival_failed || !std::isfinite(best.digits());
    comparison.gains.push_back(std::isfinite(own.digits())
                                   ? own.digits() - or_none(best.digits())
                                   : std::min(none - or_none(best.digits()), 0.0));
    comparison.rivals.push_back(best.method);
    comparison.gain += share * comparison.gains.back();
    for (std::size_t member = 0; member < member_gains.size(); ++member) {
      member_gains[member] +=
          share * (or_none(own.member_digits[member]) - or_none(best.member_digits[member]));
    }
  }
  comparison.rival =
      std::ranges::max_element(rivals, {}, [&](const Method& rival) {
        return std::accumulate(
            budgets.begin(), budgets.end(), 0.0, [&](double total, std::size_t budget) {
              return total + std::max(row_at(rows, rival.name, budget).digits(), -300.0);
            });
      })->name;
  comparison.find_worst(member_gains, truth);
  return comparison;
}

/// Against the catalogue's pairs with step-size control, each at the tolerance that spends the
/// same evaluations.
std::optional<RivalComparison> compare_with_pairs(const std::vector<Accuracy>& own,
                                                  const std::vector<Method>& pairs,
                                                  const std::vector<Accuracy>& rows) {
  std::optional<RivalComparison> hardest;
  for (const Method& pair : pairs) {
    const Curve curve = rows_of(rows, pair.name);
    RivalComparison comparison;
    comparison.rival = pair.name;
    for (const Accuracy& row : own) {
      comparison.gains.push_back(row.digits() - digits_for(curve, row.evaluations));
      comparison.gain += comparison.gains.back() / static_cast<double>(own.size());
    }
    // A pair that cannot finish within some budget is no rival.
    if (std::isfinite(comparison.gain) && (!hardest || comparison.gain < hardest->gain)) {
      hardest = comparison;
    }
  }
  return hardest;
}

/// At the middle one of the tested budgets.
LongRun long_run_of(const Study& study, const Method& trained, const std::vector<Method>& rivals,
                    const std::vector<Accuracy>& rows, const Backend& backend) {
  const std::vector<std::size_t> budgets = test_budgets(study);
  const std::size_t middle = budgets[(budgets.size() - 1) / 2];
  return run_long(
      *study.problem,
      chained(std::vector{SteppedMethod{trained}}, long_run_rivals(rivals, rows, middle)),
      for_own_interval(study, static_cast<double>(middle)), backend);
}

}  // namespace

std::string describe_jumps(const TrueSolutions& truth, double begin) {
  constexpr std::size_t most_named = 3;
  Vector jumps = truth.jumps(0);
  std::erase_if(jumps, [&](double t) { return t <= begin; });
  if (jumps.empty()) {
    return {};
  }
  const Problem& problem = truth.problem();
  const auto named = mapped(slice(jumps, 0, std::min(jumps.size(), most_named)),
                            [&](double t) { return problem.axis.text(t); });
  const bool is_found_by_chance = jumps.size() > truth.breaks(0).jumps.size();
  const bool varies = problem.switches.breaks_vary() || is_found_by_chance;
  return fmt::format(
      "The right-hand side jumps{} at t = {}{}{}. Equal steps do not end there, so the errors "
      "depend "
      "more on where a jump falls within a step than on the method; adaptive steps do better.",
      is_found_by_chance ? " with the state, as" : "", join(named, ", "),
      jumps.size() > most_named && !is_found_by_chance
          ? " and " + count_of(jumps.size() - most_named, "more time")
          : "",
      varies ? problem.describe_member(truth.members().row(0)) : "");
}

std::vector<std::size_t> test_budgets(const Study& study) {
  if (!study.evaluate.evaluations.empty()) {
    return study.evaluate.evaluations;
  }
  const auto stages = static_cast<double>(study.method.cost());
  const double length = study.evaluate.interval.high - study.evaluate.interval.low;
  Vector budgets{1000, 3000, 10'000};
  if (study.steps != nullptr) {
    const double steps = step_count(length, study.steps->h);
    budgets = {stages * std::ceil(steps / 2), stages * steps, 2 * stages * steps};
  } else if (study.rollouts != nullptr) {
    // On another interval, the same step sizes are what the method was trained for.
    const double stretch = length / (study.problem->interval.high - study.problem->interval.low);
    const double low = stretch * study.rollouts->evaluations.low;
    const double high = stretch * study.rollouts->evaluations.high;
    budgets = high > 1.7 * low && high <= 3 * low ? Vector{low, 1.5 * low, high}
                                                  : log_spaced(low, high, high > 3 * low ? 5 : 3);
  }
  std::set<std::size_t> distinct;
  for (const double budget : budgets) {
    distinct.insert(static_cast<std::size_t>(std::max(stages, std::round(budget))));
  }
  return {distinct.begin(), distinct.end()};
}

Evaluation evaluate_fixed(const Study& study, const Method& trained, const TrueSolutions& unseen,
                          const Backend& backend) {
  const double begin = study.evaluate.interval.low;
  const std::vector<std::size_t> budgets = test_budgets(study);
  const std::size_t highest = std::ranges::max(budgets);
  const std::vector<std::size_t> wide = widened(budgets, trained.cost(), unseen.members().rows);
  const std::vector<std::size_t> up_to(wide.begin(), std::ranges::upper_bound(wide, highest));
  const std::vector<std::size_t> above = slice(wide, up_to.size(), wide.size() - up_to.size());
  const std::vector<Method> rivals = rivals_of(trained, study, unseen);
  const std::vector<Method> peers = peers_of(trained, rivals);
  std::vector<Method> all = chained(std::vector{trained}, rivals);
  for (const Method& method : study.evaluate.against) {
    if (find_named(all, method.name) == nullptr) {
      all.push_back(method);
    }
  }

  const std::size_t least_order = unseen.is_stiff() ? 3 : 5;
  const std::vector<Method> pairs = pairs_among(rivals, least_order);
  std::vector<Accuracy> rows;
  std::vector<Accuracy> adaptive;
  side_by_side([&] { rows = measure_fixed(unseen, begin, all, up_to, backend); },
               [&] {
                 adaptive = measure_adaptive(unseen, begin, pairs, tolerance_ladder(1e-3, 1),
                                             backend, static_cast<double>(highest));
               });
  const auto own =
      mapped(budgets, [&](std::size_t budget) { return row_at(rows, trained_name, budget); });
  Verdict verdict = begin_verdict(own, unseen);
  verdict.jumps = describe_jumps(unseen, begin);
  verdict.points.assign(budgets.begin(), budgets.end());
  verdict.left_out =
      chained(std::vector{fmt::format("step-size control for pairs below order {}", least_order)},
              rivals_left_out(rivals));
  verdict.instability = instability_of(trained, unseen, begin, budgets);
  verdict.against_adaptive = compare_with_pairs(own, pairs, adaptive);
  verdict.against_peers = compare_with(rows, peers, budgets, unseen);
  verdict.against_all = compare_with(rows, rivals, budgets, unseen);
  describe_peers(trained, peers, unseen.problem(), verdict);
  if (trained.is_second_order() && trained.family != nullptr) {
    const auto is_kin = [&](const Method& method) { return method.family == trained.family; };
    verdict.against_family = compare_with(rows, filtered(rivals, is_kin), budgets, unseen);
  }

  std::vector<std::string> shown = names_of(study.evaluate.against);
  if (shown.empty()) {
    shown = {verdict.against_peers.rival, verdict.against_all.rival};
    shown.erase(std::unique(shown.begin(), shown.end()), shown.end());
  }
  shown.insert(shown.begin(), trained_name);

  // The budgets above the tested ones cost the most, so only the methods that matter go there.
  const std::vector<Method> left = candidates(rows, peers, highest);
  std::erase_if(all, [&](const Method& method) {
    const bool is_plotted = above.size() > 1 && std::ranges::count(shown, method.name) > 0;
    return method.name != trained_name && !is_plotted && find_named(left, method.name) == nullptr;
  });
  std::vector<Accuracy> rows_above;
  side_by_side([&] { rows_above = measure_fixed(unseen, begin, all, above, backend); },
               [&] {
                 if (calls_for_long_run(unseen.problem()) && !verdict.diverged) {
                   verdict.long_run = long_run_of(study, trained, rivals, rows, backend);
                 }
               });
  append(rows, rows_above);
  verdict.wins = winning_range({wide.begin(), wide.end()},
                               chained(compare_with(rows, peers, up_to, unseen).gains,
                                       compare_with(rows, left, above, unseen).gains),
                               verdict.points);

  Evaluation evaluation;
  for (const std::string& method : shown) {
    for (const std::size_t budget : budgets) {
      evaluation.table.push_back(row_at(rows, method, budget));
    }
  }
  std::ranges::stable_sort(rows, {}, &Accuracy::method);
  verdict.curves = std::move(rows);
  evaluation.verdict = std::move(verdict);
  return evaluation;
}

}  // namespace dagnet
