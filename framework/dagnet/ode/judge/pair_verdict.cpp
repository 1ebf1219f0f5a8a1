#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <set>
#include <utility>
#include <vector>

#include <dagnet/base/text.hpp>
#include <dagnet/ode/integrate/work_precision.hpp>
#include <dagnet/ode/judge/pair_verdict.hpp>
#include <dagnet/ode/judge/stability.hpp>
#include <dagnet/ode/method/nystrom_tableau.hpp>
#include <dagnet/ode/objective/pair_rollouts.hpp>
#include <dagnet/ode/program/controller.hpp>

namespace dagnet {
namespace {

/// The Brusselator, or for a step of second order a Duffing oscillator.
Problem other_problem(bool second_order) {
  if (second_order) {
    return {{.name = "the Duffing oscillator",
             .state = {"x", "v"},
             .parameters = {{"a", {0.5, 1.5}}},
             .rhs = {"v", "-x - x^3"},
             .initial = {"a", "0"},
             .interval = {0, 20}},
            Registry()};
  }
  return {{.name = "the Brusselator",
           .state = {"u", "v"},
           .parameters = {{"b", {2.5, 3.5}}},
           .rhs = {"1 + u^2 * v - (b + 1) * u", "b * u - u^2 * v"},
           .initial = {"1.5", "3"},
           .interval = {0, 20}},
          Registry()};
}

/// An equation that the pair was not trained for, unless it serves no other.
std::optional<Problem> elsewhere_for(const Method& pair) {
  const Step::Takes takes = pair.whole.scope().takes;
  return takes == Step::Takes::components
             ? std::nullopt
             : std::optional(other_problem(takes == Step::Takes::motion));
}

/// For each of some pairs of one kind, whether it is steady there.
std::vector<bool> steady_elsewhere(const std::vector<Method>& pairs, const Backend& backend) {
  const std::optional<Problem> elsewhere = elsewhere_for(pairs.front());
  if (!elsewhere) {
    return std::vector(pairs.size(), true);
  }
  const Problem& problem = *elsewhere;
  const TrueSolutions truth(problem, unseen_members(problem, lanes), problem.interval.high,
                            backend);
  const std::vector<Accuracy> rows =
      measure_adaptive(truth, 0, pairs, log_spaced(1e-3, 1e-9, 7), backend, 20'000);
  std::vector<bool> steady;
  steady.reserve(pairs.size());
  for (const Method& pair : pairs) {
    steady.push_back(falls_steadily(rows_of(rows, pair.name)));
  }
  return steady;
}

/// The whole digits that the pair has across its tolerances, as far as every member comes to have
/// them. If there are none, the most that all have.
Vector digits_reached(const Vector& at_tolerances, const Curve& own) {
  const Vector reached = filtered(at_tolerances, [](double x) { return std::abs(x) < 400; });
  if (reached.empty()) {
    return {0};
  }
  const auto [low, high] = std::ranges::minmax(reached);
  Vector points;
  for (auto digits = static_cast<int>(std::ceil(low - 0.25)); digits <= high + 0.25; ++digits) {
    if (std::isfinite(work_for(own, digits))) {
      points.push_back(digits);
    }
  }
  const double of_all = std::min(own.back().worst_digits(), (low + high) / 2);
  return points.empty() ? Vector{std::isfinite(of_all) ? std::floor(2 * of_all) / 2 : 0} : points;
}

/// A rival that never has the digits counts with its most work, which is less than it would need.
double saving(double own, double theirs, double their_most) {
  return std::isfinite(own) ? std::log10(std::min(theirs, std::max(their_most, own)) / own) : -1;
}

RivalComparison stand_by_work(const Curve& own, const std::vector<Curve>& rivals,
                              const Vector& points, const TrueSolutions& truth) {
  RivalComparison comparison;
  const auto share = 1 / static_cast<double>(points.size());
  Vector member_gains(truth.members().rows);
  for (const double digits : points) {
    const Curve& best = *std::ranges::min_element(
        rivals, {}, [&](const Curve& rival) { return work_for(rival, digits); });
    comparison.rival_failed = comparison.rival_failed || !std::isfinite(work_for(best, digits));
    comparison.gain +=
        share * comparison.gains.emplace_back(
                    saving(work_for(own, digits), work_for(best, digits), best.back().evaluations));
    comparison.rivals.push_back(best.front().method);
    for (std::size_t member = 0; member < member_gains.size(); ++member) {
      member_gains[member] +=
          share * saving(work_for(own, member, digits), work_for(best, member, digits),
                         best.back().member_evaluations[member]);
    }
  }
  const auto total_work = [&](const Curve& rival) {
    return std::accumulate(points.begin(), points.end(), 0.0, [&](double logs, double digits) {
      return logs + std::min(std::log(work_for(rival, digits)), 100.0);
    });
  };
  comparison.rival = std::ranges::min_element(rivals, {}, total_work)->front().method;
  comparison.find_worst(member_gains, truth);
  return comparison;
}

/// At the middle one of its tolerances, against its closest pairs and the best symplectic methods,
/// all at the same cost.
LongRun long_run_of_pair(const Study& study, const Method& trained, const Evaluation& evaluation,
                         const TrueSolutions& unseen, const Backend& backend) {
  const Verdict& verdict = evaluation.verdict;
  const Accuracy& middle = evaluation.table[(evaluation.table.size() - 1) / 2];
  std::vector<SteppedMethod> competitors{{trained, middle.tolerance}};
  for (const std::string& name : std::set{verdict.against_all.rival, verdict.against_peers.rival}) {
    const Curve curve = rows_of(verdict.curves, name);
    const double tolerance = tolerance_for(curve, digits_for(curve, middle.evaluations));
    competitors.push_back({*find_named(study.catalogue, name),
                           std::isfinite(tolerance) ? tolerance : middle.tolerance});
  }
  const std::vector<Method> symplectic = filtered(
      study.catalogue, [](const Method& method) { return splitting_of(method.fixed).has_value(); });
  const auto budget = static_cast<std::size_t>(middle.evaluations);
  if (!symplectic.empty()) {
    append(competitors, long_run_rivals(symplectic,
                                        measure_fixed(unseen, study.evaluate.interval.low,
                                                      symplectic, {budget}, backend),
                                        budget));
  }
  return run_long(unseen.problem(), competitors, for_own_interval(study, middle.evaluations),
                  backend);
}

std::vector<Method> peer_pairs(const Method& pair, const std::vector<Method>& rivals) {
  if (!pair.is_second_order() && !pair.is_implicit()) {
    return {*find_named(rivals, usual_pair)};
  }
  const std::vector<Method> peers = peers_of(pair, rivals);
  return peers.empty() ? filtered(rivals, std::mem_fn(&Method::is_second_order)) : peers;
}

/// Of a pair whose tolerances stand for errors: whether it is steady well beyond them, and minus
/// the logarithm of its work for those errors.
std::pair<bool, double> merit_by_work(const Method& pair, const Vector& tolerances,
                                      const TrueSolutions& truth, double begin,
                                      const Backend& backend) {
  const Curve curve =
      measure_adaptive(truth, begin, {pair},
                       log_spaced(std::min(10 * tolerances.front(), 0.1),
                                  std::max(tolerances.back() / 300, tightest_tolerance), 20),
                       backend, 1e6);
  double merit = 0;
  for (const double tolerance : tolerances) {
    merit -= std::log(work_for(curve, -std::log10(tolerance)));
  }
  return {falls_steadily(filtered(
              curve, [&](const Accuracy& row) { return row.tolerance <= tolerances.front(); })),
          merit};
}

}  // namespace

Vector test_tolerances(const Study& study) {
  const Range trained = study.rollouts->tolerances.value_or(Range{});
  Vector tolerances = study.evaluate.tolerances.empty() ? log_spaced(trained.high, trained.low, 4)
                                                        : study.evaluate.tolerances;
  std::ranges::sort(tolerances, std::greater());
  tolerances.erase(std::unique(tolerances.begin(), tolerances.end()), tolerances.end());
  return tolerances;
}

std::size_t choose_pair(const Study& study, const std::vector<Method>& pairs,
                        const TrueSolutions& truth, const Backend& backend) {
  const Vector tolerances = test_tolerances(study);
  const std::vector<Accuracy> rows =
      tolerances_are_errors(study)
          ? std::vector<Accuracy>()
          : measure_adaptive(truth, study.evaluate.interval.low, pairs,
                             log_spaced(tolerances.front(), tolerances.back(), 8), backend);
  const std::vector<bool> steady = steady_elsewhere(pairs, backend);
  std::vector<std::pair<bool, double>> merits;
  for (std::size_t i = 0; i < pairs.size(); ++i) {
    std::pair<bool, double> merit{true, 0};
    if (tolerances_are_errors(study)) {
      merit = merit_by_work(pairs[i], tolerances, truth, study.evaluate.interval.low, backend);
    } else {
      for (const Accuracy& row : rows_of(rows, pairs[i].name)) {
        merit.second += row.digits() - work_slope * std::log10(row.evaluations);
      }
    }
    const auto factor = Amplification::of(pairs[i], 0);
    const bool is_stable = !factor || !factor->is_rational() || factor->angle() == 90;
    merit.first = merit.first && steady[i] && is_stable && std::isfinite(merit.second);
    merits.push_back(merit);
  }
  return static_cast<std::size_t>(std::ranges::max_element(merits) - merits.begin());
}

Evaluation evaluate_pair(const Study& study, const Method& trained, const TrueSolutions& unseen,
                         const Backend& backend) {
  const double begin = study.evaluate.interval.low;
  const Vector tolerances = test_tolerances(study);
  Evaluation evaluation{measure_adaptive(unseen, begin, {trained}, tolerances, backend), {}};
  Verdict& verdict = evaluation.verdict = begin_verdict(evaluation.table, unseen);

  const double enough =
      8 * std::ranges::max(evaluation.table, {}, &Accuracy::evaluations).evaluations;
  const Curve own = measure_adaptive(unseen, begin, {trained},
                                     tolerance_ladder(std::min(100 * tolerances.front(), 0.1), 4),
                                     backend, enough);
  verdict.points = digits_reached(tolerances_are_errors(study)
                                      ? mapped(tolerances, [](double x) { return -std::log10(x); })
                                      : mapped(evaluation.table, std::mem_fn(&Accuracy::digits)),
                                  own);
  verdict.diverged = verdict.diverged || !std::isfinite(work_for(own, verdict.points[0]));
  const std::vector<Method> rivals = pairs_among(rivals_of(trained, study, unseen), 1);
  verdict.curves =
      measure_adaptive(unseen, begin, rivals, tolerance_ladder(0.1, 2), backend, enough);
  verdict.left_out = chained(
      std::vector<std::string>{"methods with equal steps, which 'tune' compares with pairs"},
      rivals_left_out(rivals));
  const auto curve_of = [&](const Method& rival) { return rows_of(verdict.curves, rival.name); };
  const std::vector<Method> peers = peer_pairs(trained, rivals);
  const std::vector<Curve> curves = mapped(rivals, curve_of);
  const std::vector<Curve> usual = mapped(peers, curve_of);
  describe_peers(trained, peers, unseen.problem(), verdict);
  verdict.curves.insert(verdict.curves.begin(), own.begin(), own.end());
  verdict.against_peers = stand_by_work(own, usual, verdict.points, unseen);
  verdict.against_all = stand_by_work(own, curves, verdict.points, unseen);

  Vector wide;
  for (int half = -4; half / 2.0 <= verdict.points.back() - verdict.points.front() + 3; ++half) {
    const double digits = verdict.points.front() + half / 2.0;
    if (digits >= std::min(1.0, verdict.points.front()) &&
        std::isfinite(
            std::min(work_for(own, digits),
                     work_for(rows_of(verdict.curves, verdict.against_peers.rival), digits)))) {
      wide.push_back(digits);
    }
  }
  if (!wide.empty()) {
    verdict.wins =
        winning_range(wide, stand_by_work(own, usual, wide, unseen).gains, verdict.points);
  }
  Curve from_trained = own;
  std::erase_if(from_trained,
                [&](const Accuracy& row) { return row.tolerance > 1.01 * tolerances.front(); });
  verdict.steadiness = {falls_steadily(from_trained), steady_elsewhere({trained}, backend)[0]};
  if (const std::optional<Problem> elsewhere = elsewhere_for(trained)) {
    verdict.steadiness.other_equation = elsewhere->name;
  }

  if (calls_for_long_run(unseen.problem()) && !verdict.diverged) {
    verdict.long_run = long_run_of_pair(study, trained, evaluation, unseen, backend);
  }
  std::vector<Method> shown = study.evaluate.against;
  if (shown.empty()) {
    std::ranges::copy_if(rivals, std::back_inserter(shown), [&](const Method& rival) {
      return rival.name == verdict.against_peers.rival || rival.name == verdict.against_all.rival;
    });
  }
  std::ranges::move(measure_adaptive(unseen, begin, shown, tolerances, backend),
                    std::back_inserter(evaluation.table));
  return evaluation;
}

}  // namespace dagnet
