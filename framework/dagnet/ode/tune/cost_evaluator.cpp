#include <numeric>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/random.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/linalg/bisect.hpp>
#include <dagnet/ode/judge/verdict.hpp>
#include <dagnet/ode/method/order.hpp>
#include <dagnet/ode/problem/population.hpp>
#include <dagnet/ode/solve/stage.hpp>
#include <dagnet/ode/tune/cost_evaluator.hpp>
#include <dagnet/ode/tune/extremes.hpp>

namespace dagnet {
namespace {

/// How many members each kind of measurement takes. A field's are dear.
struct SampleSizes {
  std::size_t rough;
  std::size_t fine;
  std::size_t validation;
  std::size_t rough_extremes;
  std::size_t fine_extremes;
  std::size_t round_of_search;
};

SampleSizes sample_sizes(const Problem& problem) {
  return problem.is_field() ? SampleSizes{4, 100, 200, 2, 4, 4}
                            : SampleSizes{24, 300, 400, 8, 48, 32};
}

/// A choice may miss the goal for one member in so many. That leaves a margin to the promise.
constexpr std::size_t members_for_a_miss = 100;
constexpr double significance = 0.05;

/// A tolerance is printed, and stored, with so many digits.
double rounded(double tolerance) {
  return parse_number(rounded_text(tolerance, 3)).value();
}

Stepping tighter(const Stepping& stepping) {
  constexpr std::size_t steps_for_one_more = 25;
  constexpr double tolerance_factor = 0.75;  // Which asks for about as much more work.
  if (stepping.steps > 0) {
    return {stepping.steps + stepping.steps / steps_for_one_more + 1};
  }
  return {0, std::max(rounded(tolerance_factor * stepping.tolerance), tightest_tolerance)};
}

double mean_evaluations(const Accuracy& row) {
  const Vector& each = row.member_evaluations;
  return each.empty() ? row.evaluations
                      : std::reduce(each.begin(), each.end()) / static_cast<double>(each.size());
}

/// No tape shows the work of the sparse solver.
double library_operations(const Problem& problem, double factorizations, double solves) {
  // For each entry of the Jacobian.
  constexpr double of_factors = 100;
  constexpr double of_solve = 10;
  return (of_factors * factorizations + of_solve * solves) *
         static_cast<double>(problem.jacobian().offsets.size());
}

/// For each evaluation. It takes the members one by one, where a step of scalars takes a vector of
/// them at the same cost.
double bdf_operations(const Problem& problem) {
  constexpr double sums_of_component = 25;
  constexpr double factorizations = 0.08;
  return (problem.is_field() ? 1 : static_cast<double>(lanes)) *
         (problem.jacobian().cost(problem).of_slopes +
          library_operations(problem, factorizations, 1) +
          sums_of_component * static_cast<double>(problem.size()));
}

/// Whole numbers that rise by this ratio, or by 1.
std::vector<std::size_t> rising_counts(Range range, double ratio) {
  std::vector<std::size_t> counts{static_cast<std::size_t>(std::max(range.low, 1.0))};
  while (static_cast<double>(counts.back()) < range.high) {
    counts.push_back(std::max(
        counts.back() + 1, static_cast<std::size_t>(ratio * static_cast<double>(counts.back()))));
  }
  return counts;
}

/// Steppings close to a rough one. Further ladders go on from the end of the first. For just some
/// outputs, far less may do.
std::vector<Stepping> ladder_near(const Stepping& rough, int ladder, const TunedOutputs& outputs) {
  // The rough measurement had rungs of about 20%, or of half a decade, and fewer members.
  const bool reaches_down = !outputs.is_whole() && ladder == 0;
  const Range spread{reaches_down ? 0.4 : 0.8, 1.2};
  constexpr double steps_of_rung = 1.02;
  constexpr double steps_of_ladder = 1.4;
  const int rungs_of_decade = outputs.has_summaries ? 4 : 14;  // Each needs a solver of its own.
  const int looser_rungs = reaches_down ? 2 * rungs_of_decade : 6;
  if (rough.steps > 0) {
    const double steps = static_cast<double>(rough.steps) * std::pow(steps_of_ladder, ladder);
    return mapped(rising_counts({spread.low * steps, spread.high * steps + 2}, steps_of_rung),
                  [](std::size_t count) {
                    return Stepping{count, 0};
                  });
  }
  std::vector<Stepping> steppings;
  for (int rung = -looser_rungs; rung < rungs_of_decade; ++rung) {
    const double tolerance =
        rough.tolerance * std::pow(0.1, ladder + rung / static_cast<double>(rungs_of_decade));
    if (tolerance >= tightest_tolerance && tolerance < 1) {
      steppings.push_back({0, rounded(tolerance)});
    }
  }
  return steppings;
}

}  // namespace

std::string SolverCandidate::name() const {
  return emulation.emulator ? "emulator"
                            : method.name + (stepping.schedule ? " on a schedule" : "");
}

const char* SolverCandidate::kind() const {
  return emulation.emulator
             ? "emulator"
             : (stepping.schedule ? "schedule" : (is_adaptive() ? "tolerance" : "steps"));
}

double least_share(std::size_t kept, std::size_t tried) {
  const auto is_too_low = [&](double p) {
    double chance = 0;
    double log_term = static_cast<double>(tried) * std::log(p);
    for (std::size_t missed = 0; missed + kept <= tried; ++missed) {
      chance += std::exp(log_term);
      log_term += std::log(static_cast<double>(tried - missed) / static_cast<double>(missed + 1) *
                           (1 - p) / p);
    }
    return chance < significance;
  };
  return bisect(0, 1, is_too_low, 1e-9);
}

CostEvaluator::CostEvaluator(const Problem& problem, const Target& target,
                             const Catalogue& catalogue, std::uint64_t seed, const Backend& backend)
    : problem_(problem),
      target_(target),
      seed_(seed),
      backend_(backend),
      few_(truth_of(
          with_extremes(problem.draw_members(sample_sizes(problem).rough, seed, "surveying"),
                        sample_sizes(problem).rough_extremes))),
      outputs_(target.outputs.is_whole()
                   ? nullptr
                   : std::make_unique<OutputErrors>(problem, target, catalogue, backend)) {}

Matrix CostEvaluator::measurable(const Matrix& members) const {
  constexpr double spare_digits = 1;
  Matrix kept(0, members.columns);
  const auto keep_from = [&](const Matrix& some) {
    return failure_in([&] {
      const TrueSolutions truth = truth_of(some);
      for (std::size_t i = 0; i < some.rows; ++i) {
        if (truth.uncertainty(i) < std::pow(0.1, target_.digits + spare_digits)) {
          kept.append_row(some.row(i));
        }
      }
      return Diagnosis();
    });
  };
  const bool has_failure = members.rows > 0 && keep_from(members);
  for (std::size_t i = 0; has_failure && i < members.rows; ++i) {
    Matrix one(0, members.columns);
    one.append_row(members.row(i));
    keep_from(one);
  }
  return kept;
}

Matrix CostEvaluator::with_extremes(Matrix members, std::size_t most) const {
  const Matrix extremes = measurable(extreme_members(problem_, most, seed_));
  append(members.entries, extremes.entries);
  members.rows += extremes.rows;
  return members;
}

TrueSolutions CostEvaluator::truth_of(Matrix members) const {
  return {problem_, std::move(members), problem_.interval.high, backend_,
          TrueSolutions::Use::member_by_member};
}

std::vector<Accuracy> CostEvaluator::noted(std::vector<Accuracy> rows) {
  for (const Accuracy& row : rows) {
    spent_ += mean_evaluations(row) * static_cast<double>(row.member_digits.size());
    most_digits_ = std::max(most_digits_, row.worst_digits());
  }
  return rows;
}

std::size_t CostEvaluator::kept_in(std::span<const double> digits) const {
  return static_cast<std::size_t>(
      std::ranges::count_if(digits, [&](double d) { return d >= target_.digits; }));
}

std::size_t CostEvaluator::drawn_in(const Accuracy& row) const {
  const SampleSizes sizes = sample_sizes(problem_);
  const std::size_t all = row.member_digits.size();
  return std::min(all, all >= sizes.fine ? sizes.fine : sizes.rough);
}

bool CostEvaluator::nearly_all_keep(const Accuracy& row) const {
  const std::size_t drawn = drawn_in(row);
  const std::span<const double> digits = row.member_digits;
  return kept_in(digits.first(drawn)) + drawn / members_for_a_miss >= drawn &&
         std::ranges::all_of(digits.subspan(drawn),
                             [&](double d) { return d >= target_.digits - Target::most_missed; });
}

SolverCandidate CostEvaluator::candidate_at(const Method& method, const Accuracy& row,
                                            const Stepping& spread) const {
  const bool is_adaptive = row.tolerance > 0;
  const Step& step = is_adaptive ? method.adaptive.value() : method.fixed;
  const std::size_t steps =
      is_adaptive ? 0 : step.steps_for(static_cast<std::size_t>(row.evaluations));
  Accuracy drawn = row;
  drawn.member_evaluations.resize(is_adaptive ? drawn_in(row) : 0);
  const double evaluations =
      is_adaptive ? mean_evaluations(drawn) : static_cast<double>(step.cost_of(steps));
  const auto of_network = [&] {
    const bool is_scheduled = spread.schedule != nullptr;
    constexpr double of_schedule = 4;  // To hand each step its two times.
    const Driver driver = is_adaptive ? controlled_driver(few_, method, backend_)
                                      : Driver(flow_of(few_, is_scheduled),
                                               fixed_program(few_, step, is_scheduled), backend_);
    const auto first = static_cast<double>(std::min(steps, step.starting_steps()));
    const double others = is_adaptive ? evaluations / static_cast<double>(step.cost())
                                      : static_cast<double>(steps) - first;
    const bool uses_library = problem_.is_field() && step.solves() > 0;
    return (first > 0 ? first * driver.operations(true) : 0) +
           others *
               (driver.operations() + (is_scheduled ? of_schedule : 0) +
                (uses_library ? library_operations(problem_, 1, static_cast<double>(step.solves()))
                              : 0));
  };
  // A solve ends with its last time, but takes at least one step.
  const auto [begin, end] = problem_.interval;
  const double share = outputs_ && !target_.outputs.has_summaries
                           ? std::max((outputs_->inner_times().back() - begin) / (end - begin),
                                      std::min(static_cast<double>(step.cost()) / evaluations, 1.0))
                           : 1;
  const double operations =
      share * (method.is_bdf ? bdf_operations(problem_) * evaluations : of_network());
  return {method, is_adaptive ? Stepping{0, row.tolerance} : spread.with_steps(steps), evaluations,
          operations, target_.cost == "operations" ? operations : share * evaluations};
}

/// A stepping that keeps the goal by luck does not count: the next dearer one must keep it too.
std::vector<SolverCandidate> CostEvaluator::cheapest_in(const std::vector<Accuracy>& rows,
                                                        const std::vector<Method>& methods,
                                                        const Stepping& spread) const {
  const double fewest_steps = (problem_.interval.high - problem_.interval.low) / problem_.max_step;
  std::vector<std::optional<SolverCandidate>> each(methods.size());
  parallel_for(methods.size(), [&](std::size_t m) {
    const auto keeps = [&](const Accuracy& row) {
      if (row.tolerance > 0 || !nearly_all_keep(row)) {
        return nearly_all_keep(row);
      }
      const std::size_t steps =
          methods[m].fixed.steps_for(static_cast<std::size_t>(row.evaluations));
      // With few steps beyond its start, a multistep method is its starter in disguise.
      return static_cast<double>(steps) >= fewest_steps &&
             steps >= 2 * methods[m].fixed.starting_steps();
    };
    const std::vector<Accuracy> own = rows_of(rows, methods[m].name);
    for (std::size_t i = 0; i < own.size() && !each[m]; ++i) {
      if (std::ranges::all_of(std::span(own).subspan(i, std::min<std::size_t>(2, own.size() - i)),
                              keeps)) {
        each[m] = candidate_at(methods[m], own[i], spread);
      }
    }
  });
  std::vector<SolverCandidate> found;
  for (std::optional<SolverCandidate>& candidate : each) {
    if (candidate) {
      found.push_back(std::move(*candidate));
    }
  }
  std::ranges::stable_sort(found, {}, &SolverCandidate::cost);
  return found;
}

std::vector<SolverCandidate> CostEvaluator::with_control(const std::vector<Method>& pairs,
                                                         const Vector& tolerances, double enough) {
  const auto rows =
      measure_adaptive(few_, problem_.interval.low, pairs, tolerances, backend_, enough);
  return cheapest_in(noted(rows), pairs);
}

std::vector<SolverCandidate> CostEvaluator::with_steps(const std::vector<Method>& methods,
                                                       Range evaluations, double ratio,
                                                       const Stepping& spread) {
  const auto rows = measure_fixed(few_, problem_.interval.low, methods,
                                  rising_counts(evaluations, ratio), backend_, spread);
  return cheapest_in(noted(rows), methods, spread);
}

std::vector<Accuracy> CostEvaluator::measure(const TrueSolutions& truth, const Method& method,
                                             const std::vector<Stepping>& steppings,
                                             const Stepping& spread) {
  if (target_.outputs.has_summaries) {
    return noted(mapped(
        steppings, [&](const Stepping& one) { return outputs_->measure(truth, method, one); }));
  }
  const double begin = problem_.interval.low;
  const auto budget = [&](const Stepping& one) { return method.fixed.cost_of(one.steps); };
  std::vector<Accuracy> rows =
      steppings[0].steps == 0
          ? measure_adaptive(truth, begin, {method},
                             mapped(steppings, std::mem_fn(&Stepping::tolerance)), backend_)
          : measure_fixed(truth, begin, {method}, mapped(steppings, budget), backend_, spread);
  if (outputs_) {
    const auto own = mapped(steppings, [&](const Stepping& one) {
      return one.steps > 0 ? spread.with_steps(one.steps) : one;
    });
    const std::vector<Vector> digits =
        digits_between_steps(truth, method, own, 0, backend_, outputs_->inner_times());
    for (std::size_t k = 0; k < rows.size(); ++k) {
      rows[k].member_digits =
          own[k].steps == steppings[k].steps ? digits[k] : rows[k].member_digits;
    }
  }
  return noted(std::move(rows));
}

Accuracy CostEvaluator::measure_everywhere(const TrueSolutions& truth,
                                           const SolverCandidate& candidate) {
  const Method& method = candidate.method;
  Accuracy row = measure(truth, method, {candidate.stepping}, candidate.stepping)[0];
  if (const auto& emulator = candidate.emulation.emulator) {
    const Exprs all = emulator->network.output_scalars();
    Matrix values(0, all.size());
    while (values.rows < truth.members().rows) {
      values.append_row(evaluate(all, truth.members().row(values.rows), {}));
    }
    for (std::size_t i = 0; const double digits : outputs_->digits_of(truth, values)) {
      row.member_digits[i] = values.row(i).back() == 1 ? digits : row.member_digits[i];
      ++i;
    }
  }
  if (outputs_) {
    return row;
  }
  const double steps = mean_evaluations(row) / static_cast<double>(method.cost());
  std::ranges::transform(
      row.member_digits,
      digits_between_steps(truth, method, {candidate.stepping}, steps, backend_)[0],
      row.member_digits.begin(), [](double a, double b) { return std::min(a, b); });
  return noted({row})[0];
}

const TrueSolutions& CostEvaluator::many() {
  if (!many_) {
    many_ = std::make_unique<TrueSolutions>(
        problem_,
        with_extremes(problem_.draw_members(sample_sizes(problem_).fine, seed_, "choosing"),
                      sample_sizes(problem_).fine_extremes),
        problem_.interval.high, backend_, TrueSolutions::Use::member_by_member);
  }
  return *many_;
}

std::optional<SolverCandidate> CostEvaluator::calibrated(const SolverCandidate& rough) {
  constexpr int most_ladders = 3;
  for (int ladder = 0; ladder < most_ladders; ++ladder) {
    const Stepping& spread = rough.stepping;
    const std::vector<Stepping> steppings = ladder_near(spread, ladder, target_.outputs);
    std::vector<SolverCandidate> found =
        steppings.empty()
            ? std::vector<SolverCandidate>()
            : cheapest_in(measure(many(), rough.method, steppings, spread), {rough.method}, spread);
    if (!found.empty()) {
      found[0].is_trained = rough.is_trained;
      return std::move(found[0]);
    }
  }
  return std::nullopt;
}

std::optional<SolverCandidate> CostEvaluator::between_steps(SolverCandidate candidate,
                                                            double most) {
  constexpr int most_attempts = 12;
  for (int attempt = 0; attempt < most_attempts && candidate.cost <= most; ++attempt) {
    if (nearly_all_keep(measure_everywhere(many(), candidate))) {
      return candidate;
    }
    candidate = tightened(candidate);
  }
  return std::nullopt;
}

SolverCandidate CostEvaluator::tightened(const SolverCandidate& candidate) {
  SolverCandidate found = candidate_at(
      candidate.method,
      measure(many(), candidate.method, {tighter(candidate.stepping)}, candidate.stepping)[0],
      candidate.stepping);
  found.is_trained = candidate.is_trained;
  return found;
}

Matrix CostEvaluator::mixed_members() const {
  const Matrix& all = few_.members();
  Matrix mixed(0, all.columns);
  for (std::size_t first = 0, last = all.rows; first < last;) {
    mixed.append_row(all.row(mixed.rows % 4 == 0 ? --last : first++));
  }
  return mixed;
}

Matrix CostEvaluator::hard_members(const SolverCandidate& candidate, std::size_t count) {
  Accuracy row = measure(many(), candidate.method, {candidate.stepping}, candidate.stepping)[0];
  Vector& digits = row.member_digits;
  for (std::size_t i = drawn_in(row); i < digits.size(); ++i) {
    digits[i] += Target::most_missed;
  }
  std::vector<std::size_t> order(digits.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](std::size_t i) { return digits[i]; });
  Matrix found(0, many().members().columns);
  // The first rollouts have the most steps, so the hardest members come last.
  for (std::size_t k = std::min(count, order.size()); k-- > 0;) {
    found.append_row(many().members().row(k % 2 == 0 ? order[k / 2] : k % drawn_in(row)));
  }
  return found;
}

// Each round looks closer around the hardest few so far.
HardMember CostEvaluator::harden(SolverCandidate& candidate) {
  constexpr std::size_t centres = 4;
  constexpr int most_tightenings = 8;
  if (!problem_.has_ranges()) {
    return {};
  }
  std::vector<HardMember> hard;
  const auto look_at = [&](const TrueSolutions& truth, const SolverCandidate& own) {
    const Vector digits = measure_everywhere(truth, own).member_digits;
    for (std::size_t i = 0; i < digits.size(); ++i) {
      hard.push_back({{truth.members().row(i).begin(), truth.members().row(i).end()}, digits[i]});
    }
    std::ranges::stable_sort(hard, {}, &HardMember::digits);
    hard.resize(std::min(hard.size(), centres));
  };
  look_at(many(), candidate);
  for (const double share : {0.05, 0.01, 0.002}) {
    Matrix near = measurable(members_near(problem_, mapped(hard, std::mem_fn(&HardMember::member)),
                                          share, sample_sizes(problem_).round_of_search, seed_));
    if (near.rows > 0) {
      look_at(truth_of(std::move(near)), candidate);
    }
  }
  const auto is_near_goal = [&] { return hard[0].digits >= target_.digits - Target::most_missed; };
  HardMember hardest = hard[0];
  if (is_near_goal() || candidate.emulation.emulator) {
    return hardest;
  }
  Matrix members(0, problem_.parameters.size());
  std::ranges::for_each(hard, [&](const HardMember& one) { members.append_row(one.member); });
  const TrueSolutions truth = truth_of(std::move(members));
  SolverCandidate safer = candidate;
  for (int attempt = 0; attempt < most_tightenings; ++attempt) {
    safer = tightened(safer);
    hard.clear();
    look_at(truth, safer);
    if (is_near_goal()) {
      candidate = std::move(safer);
      return hard[0];
    }
  }
  return hardest;
}

double CostEvaluator::largest_defect(const SolverCandidate& candidate) {
  const SolveOptions options{.stepping = candidate.stepping, .largest_defect = infinity};
  const auto system = system_for(problem_, candidate.method,
                                 {.stepping = options.stepping, .digits = target_.digits});
  const SolverStage stage(problem_, candidate.method, options, {.system = system.get()}, backend_);
  Vector squares(many().members().rows);
  parallel_for(groups_for(squares.size()), [&](std::size_t group) {
    std::vector<Integration> some;
    for (std::size_t i = group * lanes; i < std::min(squares.size(), (group + 1) * lanes); ++i) {
      some.push_back({many().members().row(i), problem_.interval, candidate.stepping});
    }
    std::ranges::transform(
        stage.run(std::move(some)), &squares[group * lanes],
        [](const Solved& one) { return std::isfinite(one.defect) ? one.defect : 0; });
  });
  return std::sqrt(largest(squares));
}

std::vector<Accuracy> CostEvaluator::curve_of(const SolverCandidate& candidate) {
  constexpr int rungs = 6;
  std::vector<Stepping> steppings;
  for (int rung = -rungs; rung <= rungs; ++rung) {
    const double place = rung / double{rungs};
    const auto steps = static_cast<std::size_t>(
        std::ceil(static_cast<double>(candidate.stepping.steps) * std::pow(2, place)));
    const double tolerance = std::clamp(candidate.stepping.tolerance * std::pow(0.1, 2 * place),
                                        tightest_tolerance, 0.5);
    const Stepping next{steps, steps > 0 ? 0 : tolerance};
    if (steppings.empty() || steppings.back().steps != steps ||
        steppings.back().tolerance != next.tolerance) {
      steppings.push_back(next);
    }
  }
  std::vector<Accuracy> rows =
      candidate.emulation.emulator
          ? mapped(candidate.emulation.growth,
                   [&](const auto& point) {
                     return Accuracy{
                         .method = {},
                         .evaluations = point.first * candidate.evaluations / candidate.operations,
                         .member_digits = {point.second}};
                   })
          : measure(few_, candidate.method, steppings, candidate.stepping);
  std::ranges::for_each(rows, [&](Accuracy& row) { row.method = candidate.name(); });
  return rows;
}

// The members are drawn independently, as the bound assumes.
Validation CostEvaluator::validation_of(const SolverCandidate& candidate, std::size_t attempt) {
  const std::size_t count = sample_sizes(problem_).validation;
  Matrix members(0, problem_.parameters.size());
  Random random(seed_, "proving", attempt);
  const Population population(problem_.parameters, problem_.text().correlations);
  while (members.rows < (problem_.has_ranges() ? count : 1)) {
    Vector member = mapped(problem_.parameters, [&](const Parameter&) { return random.uniform(); });
    population.from_shares(member);
    members.append_row(member);
  }
  Accuracy row = measure_everywhere(truth_of(std::move(members)), candidate);
  const std::size_t tried = row.member_digits.size();
  const std::size_t kept = kept_in(row.member_digits);
  std::ranges::sort(row.member_digits);
  return {tried,
          kept,
          problem_.has_ranges() ? least_share(kept, tried) : static_cast<double>(kept),
          row.member_digits[static_cast<std::size_t>((1 - Validation::promised_share) *
                                                     static_cast<double>(tried))],
          row.digits(),
          row.worst_digits()};
}

}  // namespace dagnet
