// The sizes and shares here were found by tuning the shipped problems. A checkpoint holds searches
// that were made with them, and names each by Recipe::name().
#include <set>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/ode/families/family.hpp>
#include <dagnet/ode/tune/recipes.hpp>

namespace dagnet {
namespace {

struct RecipeSize {
  std::size_t starts;
  std::size_t iterations;
  std::size_t rollouts;
};

/// For the efforts quick, normal and thorough. One without starts is not made.
using RecipeSizes = std::array<RecipeSize, 3>;

RecipeSize for_effort(const Target& target, const RecipeSizes& sizes) {
  return target.by_effort(sizes[0], sizes[1], sizes[2]);
}

/// A search for a method with equal steps.
struct FixedSearch {
  std::size_t stages;
  double share;  ///< Of the evaluations that published methods take, which it is trained for.
  RecipeSizes sizes;
};

// Few stages are soon trained, and their sums are cheap. Many give the most digits.
constexpr RecipeSizes usual_sizes{{{12, 80, 16}, {24, 150, 24}, {48, 300, 32}}};
constexpr FixedSearch for_few_digits{6, 0.7, usual_sizes};
constexpr FixedSearch for_more_digits{8, 0.7, usual_sizes};
constexpr double few_digits = 5;
constexpr FixedSearch long_first_order{12, 0.6, {{{}, {24, 200, 24}, {48, 200, 32}}}};
constexpr FixedSearch long_second_order{16, 0.55, {{{}, {8, 250, 24}, {8, 600, 32}}}};
constexpr double evaluations_for_long_steps = 100;  ///< With fewer, they would be only a handful.
constexpr FixedSearch further_first_order{16, 0.55, {{{}, {}, {24, 400, 32}}}};
constexpr FixedSearch further_second_order{12, 0.55, {{{}, {}, {24, 400, 32}}}};
constexpr FixedSearch shortest{4, 0.9, {{{}, {}, {24, 100, 32}}}};

/// A low order leaves coefficients free for the problem's own error terms.
constexpr std::size_t usual_order = 4;
constexpr std::size_t stages_for_usual_order = 6;  ///< Of first order, to leave any free.

/// The rollouts lie around the evaluations that are aimed at, by these factors.
constexpr Range rollout_spread{0.8, 1.3};
/// Equal steps that need this many times the evaluations of the cheapest pair cannot win.
constexpr double hopeless_against_pairs = 1.6;

// The most by which training has been seen to lower the cost of the best published method.
constexpr double most_saving_of_steps = 3;
constexpr double most_saving_of_pair = 1.7;
constexpr double most_saving_of_second_order_pair = 1.15;
constexpr double most_saving_of_stable_step = 4;

constexpr RecipeSizes pair_sizes{{{4, 80, 16}, {16, 250, 32}, {48, 300, 32}}};
constexpr std::size_t pair_stages = 8;
constexpr std::size_t second_order_pair_stages = 6;
constexpr RecipeSizes stiff_sizes{{{2, 400, 64}, {8, 1600, 64}, {12, 3200, 64}}};

const SolverCandidate* first_of(const std::vector<SolverCandidate>& candidates, bool is_implicit) {
  const auto found = std::ranges::find(
      candidates, is_implicit, [](const SolverCandidate& c) { return c.method.is_implicit(); });
  return found == candidates.end() ? nullptr : &*found;
}

std::vector<std::string> families_for(TunedFor kind) {
  return names_of(filtered(families(), [&](const Family& own) { return own.tuned_for == kind; }));
}

/// One for each family that is tuned for this kind of problem.
void add_recipes(TunedFor kind, Recipe recipe, RecipeSize size, std::vector<Recipe>& all) {
  recipe.starts = size.starts;
  recipe.iterations = size.iterations;
  recipe.rollouts = size.rollouts;
  for (const std::string& family : families_for(kind)) {
    recipe.family = family;
    all.push_back(recipe);
  }
}

TunedFor explicit_kind(const Survey& survey) {
  return survey.is_second_order ? TunedFor::second_order : TunedFor::first_order;
}

/// Of one step, either with equal steps or on a schedule, whichever is clearly cheaper.
std::vector<SolverCandidate> fixed_rivals(const Survey& survey, bool is_implicit) {
  constexpr double least_gain_of_schedule = 1.2;
  const auto of_kind = [&](const SolverCandidate& one) {
    return one.method.is_implicit() == is_implicit && !one.method.has_memory();
  };
  const std::vector<SolverCandidate> equal = filtered(survey.with_steps, of_kind);
  const std::vector<SolverCandidate> scheduled = filtered(survey.on_schedule, of_kind);
  return !scheduled.empty() &&
                 (equal.empty() || least_gain_of_schedule * scheduled[0].cost < equal[0].cost)
             ? scheduled
             : equal;
}

/// From the cheapest classical method of each number of stages.
void add_multistep(const Target& target, const Survey& survey, std::vector<Recipe>& all) {
  constexpr RecipeSizes sizes{{{1, 40, 32}, {1, 80, 32}, {1, 200, 48}}};
  constexpr double most_saving = 2.2;
  constexpr Range spread{0.7, 0.8};
  std::set<std::size_t> stages;
  for (const SolverCandidate& rival : survey.with_steps) {
    const Method& method = rival.method;
    if (method.has_memory() && method.is_second_order() == survey.is_second_order &&
        stages.insert(method.cost()).second) {
      const auto [starts, iterations, rollouts] = for_effort(target, sizes);
      const std::size_t history = method.fixed.memory().size() + 1;
      all.push_back({.family = method.family->name,
                     .stages = method.cost(),
                     .order = std::min(history, usual_order - 1),
                     .least_cost = rival.cost / most_saving,
                     .starts = starts,
                     .iterations = iterations,
                     .rollouts = rollouts,
                     .range = {spread.low * rival.evaluations, spread.high * rival.evaluations},
                     .from = {method},
                     .history = history});
    }
  }
}

void add_stiff_schedule(const Target& target, const Survey& survey, std::vector<Recipe>& all) {
  constexpr RecipeSizes sizes{{{4, 60, 16}, {12, 150, 24}, {32, 300, 32}}};
  constexpr double share = 0.75;
  const std::vector<SolverCandidate> rivals = fixed_rivals(survey, true);
  if (!rivals.empty() && rivals[0].stepping.schedule && survey.is_stiff) {
    const double budget = share * rivals[0].evaluations;
    add_recipes(TunedFor::stiffness,
                {.stages = target.digits < few_digits ? 5U : 6U,
                 .order = target.digits < few_digits ? 3U : usual_order,
                 .least_cost = rivals[0].cost / most_saving_of_pair,
                 .range = {rollout_spread.low * budget, rollout_spread.high * budget},
                 .spread = rivals[0].stepping},
                for_effort(target, sizes), all);
  }
}

void add_fixed_steps(const Target& target, const Survey& survey, std::vector<Recipe>& all) {
  const std::vector<SolverCandidate> rivals = fixed_rivals(survey, false);
  if (rivals.empty()) {
    return;
  }
  const SolverCandidate* rival = rivals.data();
  const double evaluations =
      std::ranges::min(rivals, {}, &SolverCandidate::evaluations).evaluations;
  std::vector searches{target.digits < few_digits ? for_few_digits : for_more_digits};
  if (evaluations >= evaluations_for_long_steps) {
    searches.push_back(survey.is_second_order ? long_second_order : long_first_order);
  }
  append(searches,
         std::array{survey.is_second_order ? further_second_order : further_first_order, shortest});
  for (const auto& [stages, share, sizes] : searches) {
    const double of_pair = survey.with_control[0].evaluations;
    const std::size_t fewest_steps =
        rival->stepping.schedule ? rival->stepping.schedule->breaks.size() + 1 : 2;
    const double budget = std::max(share * std::min(evaluations, hopeless_against_pairs * of_pair),
                                   static_cast<double>(fewest_steps * stages));
    const bool is_short = stages < stages_for_usual_order && !survey.is_second_order;
    if (for_effort(target, sizes).starts > 0) {
      add_recipes(explicit_kind(survey),
                  {.stages = stages,
                   .order = usual_order - (is_short ? 1 : 0),
                   .least_cost = rival->cost / most_saving_of_steps,
                   .range = {rollout_spread.low * budget, rollout_spread.high * budget},
                   .spread = rival->stepping},
                  for_effort(target, sizes), all);
    }
  }
}

void add_explicit_pair(const Target& target, const Survey& survey, std::vector<Recipe>& all) {
  // A trained pair has about 3 digits at 1e-4, and gains two for each further power of ten.
  const double usual = 1e-4 * std::pow(10, (3 - target.digits) / 2);
  constexpr double spread = 3;
  constexpr Range tightest{1e-12, 0.01};
  constexpr Range loosest{1e-11, 0.1};
  const bool moves = survey.is_second_order;
  if (const SolverCandidate* rival = first_of(survey.with_control, false)) {
    add_recipes(explicit_kind(survey),
                {.stages = moves ? second_order_pair_stages : pair_stages,
                 .order = usual_order,
                 .embedded_order = usual_order - 1,
                 .least_cost =
                     rival->cost / (moves ? most_saving_of_second_order_pair : most_saving_of_pair),
                 .range = {std::clamp(usual / spread, tightest.low, tightest.high),
                           std::clamp(usual * spread, loosest.low, loosest.high)}},
                for_effort(target, pair_sizes), all);
  }
}

void add_stiff_pair(const Target& target, const Survey& survey, std::vector<Recipe>& all) {
  // Its search has no derivatives, so each further digit is dear.
  const double most_digits = target.by_effort(4, 6, 8);
  constexpr double digits_of_lower_order = 4;
  constexpr std::size_t spare_stages = 2;
  // Its loss holds the error at the size of the tolerance.
  constexpr Range spread{1.6, 1.1};
  constexpr Range loosest{0.05, 0.1};
  const SolverCandidate* rival = first_of(survey.with_control, true);
  if (rival != nullptr && target.digits <= most_digits) {
    const std::size_t order = usual_order - (target.digits <= digits_of_lower_order ? 1 : 0);
    const double error = std::pow(10, -target.digits);
    add_recipes(TunedFor::stiffness,
                {.stages = order + spare_stages,
                 .order = order,
                 .embedded_order = order - 1,
                 .least_cost = rival->cost / most_saving_of_pair,
                 .range = {std::min(error / spread.low, loosest.low),
                           std::min(error * spread.high, loosest.high)}},
                for_effort(target, stiff_sizes), all);
  }
}

/// A low order with many stages has the longest step, and a higher one may be needed for the
/// digits.
void add_stable_steps(const Target& target, const Survey& survey, std::vector<Recipe>& all) {
  constexpr std::size_t stages_of_low_order = 14;
  constexpr std::size_t stages_of_usual_order = 10;
  const std::size_t low_order = target.digits <= few_digits ? 2 : 3;
  const SolverCandidate* rival = first_of(survey.with_steps, false);
  for (const std::size_t order : {low_order, usual_order}) {
    if (rival != nullptr) {
      add_recipes(TunedFor::first_order,
                  {.stages = order == usual_order ? stages_of_usual_order : stages_of_low_order,
                   .order = order,
                   .least_cost = rival->cost / most_saving_of_stable_step,
                   .is_for_spectrum = true},
                  {}, all);
    }
  }
}

/// A search takes time in proportion to the cost of one solution, so dear problems get smaller
/// ones.
void fit_to_cost(const Survey& survey, Recipe& recipe) {
  constexpr double usual_operations = 4e5;
  constexpr RecipeSize smallest{2, 20, 8};
  const double share = std::min(usual_operations / survey.cheapest().operations, 1.0);
  const auto cut = [&](std::size_t count, std::size_t least) {
    return std::max(static_cast<std::size_t>(std::cbrt(share) * static_cast<double>(count)),
                    std::min(least, count));
  };
  recipe.starts = cut(recipe.starts, smallest.starts);
  recipe.iterations = cut(recipe.iterations, smallest.iterations);
  recipe.rollouts = cut(recipe.rollouts, smallest.rollouts);
}

}  // namespace

std::string Recipe::name() const {
  return fmt::format(
      "{}{} {}{}{}", family, embedded_order > 0 ? " pair" : (is_for_spectrum ? " stable" : ""),
      stages, history > 0 ? fmt::format("+{}", history) : "", zeros.empty() ? "" : " sparse");
}

const SolverCandidate& Survey::cheapest() const {
  return with_steps.empty() || (!with_control.empty() && with_control[0].cost < with_steps[0].cost)
             ? with_control[0]
             : with_steps[0];
}

bool Survey::needs_control() const {
  return with_steps.empty() || with_steps[0].cost > 2 * cheapest().cost;
}

std::vector<Recipe> recipes_for(const Problem& problem, const Target& target,
                                const Survey& survey) {
  std::vector<Recipe> all;
  if (survey.is_limited_by_stability && !problem.text().has_jumps() &&
      problem.size() <= limits::spectrum_states) {
    add_stable_steps(target, survey, all);
  }
  add_fixed_steps(target, survey, all);
  add_stiff_schedule(target, survey, all);
  // A pair is not trained through doses.
  if (!problem.text().has_jumps()) {
    add_multistep(target, survey, all);
    add_explicit_pair(target, survey, all);
    add_stiff_pair(target, survey, all);
  }
  // Past this, even the smallest search takes many minutes.
  const double most_operations = target.by_effort(5e6, 1e8, 2e9);
  std::erase_if(all, [&](const Recipe& r) {
    return !r.is_for_spectrum && survey.cheapest().operations > most_operations;
  });
  std::ranges::for_each(all, [&](Recipe& recipe) { fit_to_cost(survey, recipe); });
  std::ranges::stable_sort(all, {}, &Recipe::least_cost);
  return all;
}

std::optional<Recipe> refinement(const Recipe& first, const SolverCandidate& reached, double stride,
                                 const Target& target) {
  // One start is cheap, and more members show more of the hard ones.
  constexpr std::size_t more_rollouts = 3;
  const auto most_iterations = target.by_effort<std::size_t>(40, 80, 200);
  // Now that the cost is known, the rollouts lie close around it.
  constexpr Range evaluations_spread{0.96, 1.04};
  constexpr double tolerance_spread = 1.3;
  constexpr double tolerance_for_stride = 10;  // The work goes with about its tenth root.
  constexpr Range tolerances{1e-12, 0.03};
  constexpr double fewest_steps = 1.1;
  if (first.is_for_spectrum || (reached.method.is_implicit() && reached.is_adaptive())) {
    return std::nullopt;
  }
  Recipe next = first;
  // A trained multistep method may be unstable at longer steps, where the classical one is not.
  next.from = chained(std::vector{reached.method}, first.from);
  next.spread = reached.stepping;
  next.starts = next.from.size();
  next.iterations = std::min(first.iterations, most_iterations);
  next.rollouts = more_rollouts * first.rollouts;
  const double tolerance = std::clamp(reached.stepping.tolerance, tolerances.low, tolerances.high);
  const double middle = std::max((1 - stride) * reached.evaluations,
                                 fewest_steps * static_cast<double>(first.stages));
  next.range =
      reached.is_adaptive()
          ? Range{tolerance / tolerance_spread,
                  (tolerance_spread + tolerance_for_stride * stride) * tolerance}
          : Range{evaluations_spread.low * middle, (evaluations_spread.high + stride / 2) * middle};
  return next;
}

std::optional<Recipe> sparser(const Recipe& first, const SolverCandidate& reached, double share,
                              const Target& target) {
  const Method& method = reached.method;
  std::optional<Recipe> next = refinement(first, reached, 0, target);
  if (!next || target.cost != "operations" || reached.is_adaptive() || method.has_memory() ||
      method.is_implicit()) {
    return std::nullopt;
  }
  const Unknowns unknowns = method.family->unknowns(
      {.stages = first.stages, .closes = method.fixed.end_evaluation() != nullptr});
  std::vector<std::pair<double, std::string>> sizes;
  for (std::size_t i = 0; i < first.stages; ++i) {
    for (std::size_t j = 0; j + 1 < i; ++j) {
      sizes.emplace_back(std::abs(method.layout.triangle("a")[i][j]),
                         unknowns.layout.triangle("a")[i][j]);
    }
  }
  std::ranges::sort(sizes);
  const auto zeros = static_cast<std::size_t>(
      std::ranges::count(sizes, 0.0, [](const auto& one) { return one.first; }));
  const auto more = static_cast<std::size_t>(share * static_cast<double>(sizes.size() - zeros));
  next->zeros =
      mapped(std::span(sizes).first(zeros + more), [](const auto& one) { return one.second; });
  next->iterations = first.iterations;
  return more > 0 ? next : std::nullopt;
}

}  // namespace dagnet
