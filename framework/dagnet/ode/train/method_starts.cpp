#include <algorithm>
#include <cmath>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/random.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/ode/integrate/adaptive.hpp>
#include <dagnet/ode/method/analysis.hpp>
#include <dagnet/ode/method/trees.hpp>
#include <dagnet/ode/train/method_starts.hpp>

namespace dagnet {
namespace {

using Method = Coefficients<double>;

/// How long a search is, unless the spec says otherwise.
struct SearchSize {
  std::size_t starts;
  std::size_t first_cut;
  std::size_t iterations;
};

/// Small methods settle within a few dozen iterations. Pairs are slow to show which start is good.
SearchSize usual_size(const Study& study, std::size_t stages) {
  if (study.method.embedded_order) {
    return {16, 40, 250};
  }
  if (study.rollouts == nullptr) {
    return {64, 20, 500};
  }
  return stages <= 6 ? SearchSize{stages <= 3 ? 12U : 32U, 8, 80} : SearchSize{24, 15, 200};
}

Method random_method(std::size_t stages, Random& random) {
  Vector entries(coefficient_count(stages));
  std::ranges::generate(entries,
                        [&] { return random.uniform(0, 1.5 / static_cast<double>(stages)); });
  return Method::from_flat(stages, entries);
}

/// The same method, with random stages at the end that b does not use yet.
Method padded(Method method, std::size_t stages, Random& random) {
  const Method spare = random_method(stages, random);
  method.a.insert(method.a.end(), spare.a.begin() + std::ssize(method.a), spare.a.end());
  method.b.resize(stages);
  return method;
}

/// The catalogue's methods that fit, of the most stages first, and two half steps of each.
std::vector<Method> textbook_starts(const std::vector<Tableau>& catalogue, std::size_t stages,
                                    std::size_t order) {
  std::vector<Method> methods;
  for (const Tableau& entry : catalogue) {
    const Method method = fixed_step_part(entry);
    if (method.stages() <= stages && find_order(method).order >= order) {
      methods.push_back(method);
      if (2 * method.stages() <= stages) {
        methods.push_back(composed(method, method, 0.5));
      }
    }
  }
  std::ranges::stable_sort(methods, std::greater(), &Method::stages);
  return methods;
}

/// Each cut keeps half, and the starts that are left run twice as long.
void schedule_cuts(SearchPlan& plan, std::size_t first) {
  constexpr std::size_t fewest = 4;
  for (std::size_t keep = plan.starts.size(), iteration = first; keep > fewest; iteration *= 2) {
    keep = std::max(keep / 2, fewest);
    plan.cuts.push_back({iteration, keep});
  }
}

std::vector<Method> trained_halves(const Study& study, const MethodTasks& tasks, std::size_t order,
                                   std::size_t starts, Session& session) {
  const std::size_t stages = study.method.tableau.stages() / 2;
  if (study.rollouts == nullptr || study.rollouts->tolerances ||
      stages < std::max<std::size_t>(least_stages(order), 4) || starts < 8) {
    return {};
  }
  SearchPlan plan{fmt::format("training {} stages of order {} to start from", stages, order),
                  {},
                  usual_size(study, stages).iterations / 2};
  for (const Method& method : textbook_starts(study.catalogue, stages, order)) {
    Random random(study.settings.options.seed, "smaller", plan.starts.size());
    plan.starts.push_back(padded(method, stages, random).flattened());
  }
  while (plan.starts.size() < starts / 2) {
    Random random(study.settings.options.seed, "smaller", plan.starts.size());
    plan.starts.push_back(random_method(stages, random).flattened());
  }
  schedule_cuts(plan, usual_size(study, stages).first_cut);
  const std::vector<Start> found =
      search(tasks.smaller_task(stages, order), std::move(plan), session);
  std::vector<Method> halves;
  for (const std::size_t index : ranking(found)) {
    const Method half = Method::from_flat(stages, found[index].weights);
    halves.push_back(composed(half, half, 0.5));
  }
  return halves;
}

}  // namespace

Coefficients<double> composed(const Coefficients<double>& first, const Coefficients<double>& second,
                              double share) {
  const auto scaled = [](Vector before, const Vector& row, double factor) {
    std::ranges::transform(row, std::back_inserter(before),
                           [factor](double x) { return factor * x; });
    return before;
  };
  Method both;
  const Vector midway = scaled({}, first.b, share);
  for (const Vector& row : first.a) {
    both.a.push_back(scaled({}, row, share));
  }
  for (const Vector& row : second.a) {
    both.a.push_back(scaled(midway, row, 1 - share));
  }
  both.b = scaled(midway, second.b, 1 - share);
  return both;
}

SearchPlan plan_method_search(const Study& study, const MethodTasks& tasks, std::size_t order,
                              Session& session) {
  const TrainOptions& options = study.settings.options;
  const WiredTableau& tableau = study.method.tableau;
  const std::size_t stages = tableau.stages();
  const std::size_t named = study.method.start.size();
  const bool lm = options.optimizer == "lm";
  const SearchSize usual = usual_size(study, stages);
  SearchPlan plan = plain_plan(study.network.weights, options, named > 0 ? named : usual.starts);
  plan.activity = fmt::format("training {} of order {}", count_of(stages, "stage"), order);
  if (lm) {
    plan.iterations = options.iterations.value_or(usual.iterations);
    schedule_cuts(plan, usual.first_cut);
  }
  std::vector<Method> chosen;
  std::ranges::transform(study.method.start, std::back_inserter(chosen), fixed_step_part);
  const bool has_own_start = std::ranges::any_of(
      study.network.weights.blocks,
      [](const WeightBlock& block) { return !block.fixed && !block.start.empty(); });
  // Single steps are the paper's experiment, in which every start is drawn as the weights say.
  if (named == 0 && study.steps == nullptr && tableau.is_free()) {
    const std::size_t share = (plan.starts.size() + 3) / 4;
    for (std::vector<Method> kind :
         {trained_halves(study, tasks, order, plan.starts.size(), session),
          textbook_starts(study.catalogue, stages, order)}) {
      kind.resize(std::min(kind.size(), share));
      chosen.insert(chosen.end(), kind.begin(), kind.end());
    }
  }
  plan.is_worth_keeping = !chosen.empty();
  const std::size_t first = named == 0 && has_own_start ? 1 : 0;
  for (std::size_t i = 0; i < chosen.size() && first + i < plan.starts.size(); ++i) {
    Random random(options.seed, "spare stages", i);
    tableau.assign(padded(chosen[i], stages, random), plan.starts[first + i]);
    if (i < named && !tableau.e.empty() && has_estimate(study.method.start[i])) {
      tableau.assign_estimate(Pair(study.method.start[i]).error_weights, plan.starts[i]);
    }
  }
  return plan;
}

}  // namespace dagnet
