#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/ode/tune/recipes.hpp>

namespace dagnet {
namespace {

const Contender* first_of(const std::vector<Contender>& contenders, bool is_implicit) {
  const auto found = std::ranges::find(contenders, is_implicit,
                                       [](const Contender& c) { return c.method.is_implicit(); });
  return found == contenders.end() ? nullptr : &*found;
}

double fewest_evaluations(const std::vector<Contender>& contenders) {
  return std::ranges::min_element(contenders, {}, &Contender::evaluations)->evaluations;
}

/// Few stages are soon trained, and their sums are cheap. Many give the most digits.
void add_fixed_steps(const Target& target, const Survey& survey, std::vector<Recipe>& all) {
  const Contender* rival = first_of(survey.with_steps, false);
  if (rival == nullptr) {
    return;
  }
  const double evaluations = fewest_evaluations(survey.with_steps);
  const auto add = [&](std::size_t stages, std::size_t starts, std::size_t iterations,
                       double share) {
    // A method that needs many more evaluations than the cheapest pair cannot win.
    const double budget =
        std::max(std::min(share * evaluations, 1.6 * share * survey.cheapest().evaluations),
                 2.0 * static_cast<double>(stages));
    all.push_back({survey.is_second_order ? "nystrom" : "runge_kutta",
                   stages,
                   stages < 6 && !survey.is_second_order ? 3U : 4U,
                   0,
                   rival->cost / 3,
                   starts,
                   iterations,
                   target.by_effort(16U, 24U, 32U),
                   {0.8 * budget, 1.3 * budget}});
  };
  add(target.digits < 5 ? 6 : 8, target.by_effort(12U, 24U, 48U), target.by_effort(80U, 150U, 300U),
      0.7);
  if (target.effort != "quick" && evaluations >= 100) {
    survey.is_second_order ? add(16, 8, target.by_effort(0U, 250U, 600U), 0.55)
                           : add(12, target.by_effort(0U, 24U, 48U), 200, 0.6);
  }
  if (target.effort == "thorough") {
    add(survey.is_second_order ? 12 : 16, 24, 400, 0.55);
    add(4, 24, 100, 0.9);
  }
}

void add_pairs(const Target& target, const Survey& survey, std::vector<Recipe>& all) {
  const double digits = target.digits;
  // A trained pair gains about two digits for each power of ten of its tolerance.
  const double usual = 1e-4 * std::pow(10, (3 - digits) / 2);
  const Range tolerances{std::clamp(usual / 3, 1e-12, 0.01), std::clamp(usual * 3, 1e-11, 0.1)};
  if (const Contender* rival = first_of(survey.with_control, false)) {
    all.push_back(
        {survey.is_second_order ? "nystrom" : "runge_kutta", survey.is_second_order ? 6U : 8U, 4, 3,
         rival->cost / (survey.is_second_order ? 1.15 : 1.7), target.by_effort(4U, 16U, 48U),
         target.by_effort(80U, 250U, 300U), target.by_effort(16U, 32U, 32U), tolerances});
  }
  const Contender* rival = first_of(survey.with_control, true);
  if (rival != nullptr && digits <= target.by_effort(4, 6, 8)) {
    const std::size_t order = digits <= 4 ? 3 : 4;
    const double error = std::pow(10, -digits);

    all.push_back({"rosenbrock",
                   order + 2,
                   order,
                   order - 1,
                   rival->cost / 1.7,
                   target.by_effort(2U, 8U, 12U),
                   target.by_effort(400U, 1600U, 3200U),
                   64,
                   {std::min(error / 1.6, 0.05), std::min(error * 1.1, 0.1)}});
  }
}

/// A search takes time in proportion to the cost of one solution, so dear problems get smaller
/// ones.
void fit_to_cost(const Survey& survey, Recipe& recipe) {
  constexpr double usual_operations = 4e5;
  const double share = std::min(usual_operations / survey.cheapest().operations, 1.0);
  const auto cut = [&](std::size_t count, std::size_t least) {
    return std::max(static_cast<std::size_t>(std::cbrt(share) * static_cast<double>(count)),
                    std::min(least, count));
  };
  recipe.starts = cut(recipe.starts, 2);
  recipe.iterations = cut(recipe.iterations, 20);
  recipe.rollouts = cut(recipe.rollouts, 8);
}

}  // namespace

std::string Recipe::name() const {
  return fmt::format("{}{} {}", family,
                     embedded_order > 0 ? " pair" : (is_for_spectrum ? " stable" : ""), stages);
}

const Contender& Survey::cheapest() const {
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
  const Contender* rival = first_of(survey.with_steps, false);
  if (survey.is_limited_by_stability && rival != nullptr &&
      problem.size() <= limits::spectrum_states) {
    for (const std::size_t order : {target.digits <= 5 ? 2U : 3U, 4U}) {
      all.push_back({.family = "runge_kutta",
                     .stages = order == 4 ? 10U : 14U,
                     .order = order,
                     .hope = rival->cost / 4,
                     .is_for_spectrum = true});
    }
  }
  add_fixed_steps(target, survey, all);
  add_pairs(target, survey, all);
  // Past this, even the smallest search takes many minutes.
  const double most_operations = target.by_effort(5e6, 1e8, 2e9);
  std::erase_if(all, [&](const Recipe& r) {
    return !r.is_for_spectrum && survey.cheapest().operations > most_operations;
  });
  std::ranges::for_each(all, [&](Recipe& recipe) { fit_to_cost(survey, recipe); });
  std::ranges::stable_sort(all, {}, &Recipe::hope);
  return all;
}

std::optional<Recipe> refinement(const Recipe& first, const Contender& reached, double stride,
                                 const Target& target) {
  if (first.is_for_spectrum || reached.method.is_implicit()) {
    return std::nullopt;
  }
  Recipe next = first;
  next.from = {reached.method};
  next.starts = 1;
  next.iterations = std::min(first.iterations, target.by_effort<std::size_t>(40, 80, 200));
  next.rollouts = 3 * first.rollouts;
  const double tolerance = std::clamp(reached.stepping.tolerance, 1e-12, 0.03);
  const double middle =
      std::max((1 - stride) * reached.evaluations, 1.1 * static_cast<double>(first.stages));
  next.range = reached.is_adaptive() ? Range{tolerance / 1.3, (1.3 + 10 * stride) * tolerance}
                                     : Range{0.96 * middle, (1.04 + stride / 2) * middle};
  return next;
}

}  // namespace dagnet
