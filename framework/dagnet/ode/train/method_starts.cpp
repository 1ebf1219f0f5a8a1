#include <algorithm>
#include <cmath>
#include <utility>

#include <fmt/format.h>

#include <dagnet/base/parallel.hpp>
#include <dagnet/base/random.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/method/order.hpp>
#include <dagnet/ode/train/conditions.hpp>
#include <dagnet/ode/train/method_starts.hpp>

namespace dagnet {
namespace {

/// How long a search is, unless the spec says otherwise.
struct SearchSize {
  std::size_t starts;
  std::size_t first_cut;
  std::size_t iterations;
  double share_of_halves = 0.25;  ///< Of the starts, that are two half steps of a trained method.
  double smaller_starts = 0.5;    ///< In the search for that method, for each start of this one.
};

/// Small methods settle within a few dozen iterations. Pairs are slow to show which start is good.
SearchSize usual_size(const Study& study, std::size_t stages) {
  const Family* family = study.method.family;
  const bool is_second_order = family != nullptr && family->is_second_order;
  if (study.settings.options.optimizer == "cma") {
    return {8, 400, 1'600};
  }
  if (study.options.embedded_order) {
    return is_second_order ? SearchSize{64, 10, 300} : SearchSize{16, 40, 250};
  }
  if (study.rollouts == nullptr) {
    return {64, 20, 500};
  }
  if (family != nullptr && family->has_history()) {
    return {8, 15, 200};
  }
  // An iteration is dear, and most starts find the same valley.
  if (study.problem->is_field()) {
    return {12, 6, stages <= 6 ? 40U : 80U};
  }
  // The best large method nearly always has order 4 and began as two half steps of a smaller one.
  // So the effort goes into finding good halves.
  if (is_second_order) {
    if (is_large(study.method) && stages == study.method.stages) {
      return {8, 15, 600, 0.75, 8};
    }
    return {family->usual_starts, 10, 300};
  }
  return stages <= 6 ? SearchSize{stages <= 3 ? 12U : 32U, 8, 80} : SearchSize{24, 15, 200};
}

/// Each cut keeps half, and the starts that are left run twice as long.
void schedule_cuts(SearchPlan& plan, std::size_t first) {
  constexpr std::size_t fewest = 4;
  for (std::size_t keep = plan.starts.size(), iteration = first; keep > fewest; iteration *= 2) {
    keep = std::max(keep / 2, fewest);
    plan.cuts.push_back({iteration, keep});
  }
}

/// The family's own methods in the catalogue that fit, of the most stages first, and two half steps
/// of each. A step that has no family may be like any Runge-Kutta method.
std::vector<Layout<double>> textbook_starts(const Study& study, const TrainableMethod& method,
                                            std::size_t order) {
  const Family& family = method.family != nullptr ? *method.family : families().front();
  std::vector<Layout<double>> starts;
  for (const Method& entry : study.catalogue) {
    const bool is_akin =
        (method.family == nullptr || family.is_second_order || entry.family == &family) &&
        entry.has_memory() == method.has_memory();
    if (entry.fixed.stages() > method.stages || !is_akin ||
        find_order(entry, order).order < order) {
      continue;
    }
    const std::optional<Layout<double>> start = family.start_from(entry, false);
    // Two pairs may differ only in their estimates.
    if (start && std::ranges::count(starts, start->flattened(), &Layout<double>::flattened) == 0) {
      starts.push_back(*start);
      if (2 * entry.cost() <= method.stages && family.halves != nullptr) {
        starts.push_back(family.halves(*start));
      }
    }
  }
  std::erase_if(starts, [&](const Layout<double>& start) {
    return method.family != nullptr && !method.has_room_for(start);
  });
  std::ranges::stable_sort(starts, std::greater(), [&](const Layout<double>& start) {
    return std::pair(family.stages_of(start), family.history_of(start));
  });
  return starts;
}

/// Begins with variants of the first two, which have the most stages. From each, a random search
/// takes another way.
std::vector<Layout<double>> with_variants(std::vector<Layout<double>> starts, std::size_t count) {
  for (std::size_t i = 0; !starts.empty() && (i < 2 || starts.size() < count); ++i) {
    const std::size_t place = std::min(i + 2, starts.size());
    starts.insert(starts.begin() + static_cast<std::ptrdiff_t>(place),
                  starts[i].with(scaled(starts[i].flattened(), 1.001)));
  }
  return starts;
}

/// Draws the starts from `first` on in the family's own way, if it has one.
void draw_starts(const TrainableMethod& method, std::uint64_t seed, std::size_t first,
                 SearchPlan& plan) {
  if (method.family == nullptr || method.family->random_start == nullptr) {
    return;
  }
  for (std::size_t i = first; i < plan.starts.size(); ++i) {
    Random random(seed, "family", i);
    method.assign(method.family->random_start(method.blueprint(), random), plan.starts[i]);
  }
}

/// Solves for the weights at which a step that has no family is this tableau.
bool imitate(const Tableau& tableau, const TrainableMethod& method, const Backend& backend,
             Vector& weights) {
  constexpr std::size_t tries = 4;
  std::optional<Exprs> conditions = imitation_conditions(method, tableau);
  if (!conditions || std::ranges::any_of(*conditions, &Expr::is_number)) {
    return false;
  }
  const Constraints constraints(std::move(*conditions), method.weights.bounds(), weights.size(),
                                backend);
  for (std::size_t number = 0; number < tries; ++number) {
    Vector moved = number == 0 ? weights : method.weights.draw(0, number);
    if (constraints.project(moved, 60)) {
      weights = std::move(moved);
      return true;
    }
  }
  return false;
}

/// Puts the starts that the method can take into the plan from `next` on, `most` of them at most.
void place_starts(const std::vector<Layout<double>>& starts, std::size_t most,
                  const TrainableMethod& method, const Backend& backend, SearchPlan& plan,
                  std::size_t& next) {
  const std::size_t end = std::min(next + most, plan.starts.size());
  for (std::size_t i = 0; i < starts.size() && next < end; ++i) {
    if (method.family != nullptr) {
      method.assign(starts[i], plan.starts[next++]);
    } else if (imitate(families().front().tableau(starts[i]), method, backend, plan.starts[next])) {
      ++next;
    }
  }
}

std::vector<Layout<double>> trained_halves(const Study& study, const MethodTasks& tasks,
                                           std::size_t order, std::size_t starts,
                                           Session& session) {
  const Family* family = study.method.family;
  const std::size_t stages = study.method.stages / 2;
  if (family == nullptr || family->halves == nullptr || study.rollouts == nullptr ||
      study.rollouts->tolerances || study.settings.error == ErrorKind::principal_error ||
      stages < std::max<std::size_t>(family->least_stages(order), 4) || starts < 8) {
    return {};
  }
  const TrainableMethod half =
      free_method(*family, {.stages = stages, .closes = study.method.blueprint().closes});
  const std::vector<Layout<double>> textbook = textbook_starts(study, half, order);
  const auto wanted = static_cast<std::size_t>(
      usual_size(study, study.method.stages).smaller_starts * static_cast<double>(starts));
  SearchPlan plan{fmt::format("training {} stages of order {} to start from", stages, order),
                  {},
                  usual_size(study, stages).iterations / 2};
  while (plan.starts.size() < std::max(wanted, textbook.size())) {
    Random random(study.settings.options.seed, "smaller", plan.starts.size());
    plan.starts.push_back(mapped(half.weights.blocks, [&](const WeightBlock& block) {
      return random.uniform(block.uniform.value().low, block.uniform.value().high);
    }));
  }
  draw_starts(half, study.settings.options.seed, 0, plan);
  std::size_t next = 0;
  place_starts(textbook, textbook.size(), half, session.backend, plan, next);
  schedule_cuts(plan, usual_size(study, stages).first_cut);
  const std::vector<Start> found =
      search(tasks.smaller_task(half, order), std::move(plan), session);
  return mapped(ranking(found), [&](std::size_t index) {
    return family->halves(half.layout.with(evaluate(half.entries, {}, found[index].weights)));
  });
}

/// From an earlier run of the same network, or of one that has some of its weights.
bool take_weights_by_name(const Network& network, const WeightLayout& layout, Vector& weights) {
  bool has_all = true;
  for (const WeightBlock& block : layout.blocks) {
    const Weight* given = find_named(network.weights, block.name);
    if (!block.fixed && given != nullptr && given->start.size() == block.size) {
      std::ranges::copy(given->start, &weights[block.offset]);
    } else {
      has_all = has_all && block.fixed;
    }
  }
  return has_all;
}

}  // namespace

bool begin_at(const Method& start, const TrainableMethod& method, const Backend& backend,
              Vector& weights) {
  if (method.family == nullptr) {
    return (start.wiring && take_weights_by_name(start.wiring->network, method.weights, weights)) ||
           (start.tableau && imitate(fixed_step_part(*start.tableau), method, backend, weights));
  }
  const auto layout = method.family->start_from(start, !method.step.estimate().empty());
  if (layout) {
    method.assign(*layout, weights);
  }
  return layout.has_value();
}

std::optional<SearchPlan> feasible_plan(const Study& study, const Task& task, SearchPlan plan) {
  constexpr std::size_t most_draws = 24;
  const std::size_t wanted = std::exchange(plan.starts, {}).size();
  for (std::size_t number = wanted; number < most_draws && plan.starts.size() < wanted; ++number) {
    Vector weights = study.method.weights.draw(study.settings.options.seed, number);
    if (!is_interrupted() && task.constraints->project(weights)) {
      plan.starts.push_back(std::move(weights));
    }
  }
  plan.activity += ", from other starts";
  plan.cuts.clear();
  return plan.starts.empty() || !study.options.start.empty() ? std::nullopt
                                                             : std::optional(std::move(plan));
}

SearchPlan plan_method_search(const Study& study, const MethodTasks& tasks, std::size_t order,
                              Session& session) {
  const TrainOptions& options = study.settings.options;
  const TrainableMethod& method = study.method;
  const std::vector<Method>& named = study.options.start;
  const SearchSize usual = usual_size(study, method.stages);
  SearchPlan plan =
      plain_plan(method.weights, options, named.empty() ? usual.starts : named.size());
  plan.activity = fmt::format("training {} of order {}", count_of(method.stages, "stage"), order);
  if (options.optimizer == "lm" || options.optimizer == "cma") {
    plan.iterations = options.iterations.value_or(usual.iterations);
    schedule_cuts(plan, usual.first_cut);
  }

  for (std::size_t i = 0; i < std::min(named.size(), plan.starts.size()); ++i) {
    if (!begin_at(named[i], method, session.backend, plan.starts[i])) {
      session.log(LogLevel::warning, fmt::format("no weights were found that make the step {}, so "
                                                 "that start is drawn as the weights say",
                                                 quote(named[i].name)));
    }
  }
  plan.is_worth_keeping = !named.empty();
  // Single steps are the paper's experiment, in which every start is drawn as the weights say.
  if (named.empty() && study.steps == nullptr && (method.family == nullptr || method.is_free())) {
    const bool has_own_start = std::ranges::any_of(
        method.weights.blocks,
        [](const WeightBlock& block) { return !block.fixed && !block.start.empty(); });
    const std::size_t first = has_own_start ? 1 : 0;
    draw_starts(method, options.seed, first, plan);
    std::size_t next = first;
    const auto share = [&](double part) {
      return static_cast<std::size_t>(std::ceil(part * static_cast<double>(plan.starts.size())));
    };
    place_starts(trained_halves(study, tasks, order, plan.starts.size(), session),
                 share(usual.share_of_halves), method, session.backend, plan, next);
    const bool is_cma = options.optimizer == "cma";
    const std::vector<Layout<double>> textbook = textbook_starts(study, method, order);
    place_starts(is_cma ? with_variants(textbook, plan.starts.size()) : textbook,
                 share(is_cma ? 0.75 : 0.25), method, session.backend, plan, next);
    plan.is_worth_keeping = next > first;
  }
  return plan;
}

}  // namespace dagnet
