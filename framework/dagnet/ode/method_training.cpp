#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/ode/judge/fixed_verdict.hpp>
#include <dagnet/ode/judge/pair_verdict.hpp>
#include <dagnet/ode/method/order.hpp>
#include <dagnet/ode/method_training.hpp>
#include <dagnet/ode/train/fractions.hpp>
#include <dagnet/ode/train/method_starts.hpp>

namespace dagnet {
namespace {

class MethodTraining {
 public:
  MethodTraining(const Study& study, Session& session)
      : study_(study), session_(session), tasks_(study, session) {}

  std::vector<Method> finalists() {
    search_every_order();
    return mapped(pick_finalists(), [&](std::size_t start) { return method_of(start); });
  }

  TrainedMethod run() {
    search_every_order();
    const std::vector<std::size_t> finalists = pick_finalists();
    std::size_t best = finalists.front();
    std::optional<Evaluation> evaluation;
    try {
      if (study_.problem != nullptr && !session_.stopped && !session_.is_helper()) {
        best = finalists.size() > 1 ? choose(finalists) : best;
        evaluation = evaluate(method_of(best));
      }
    } catch (const Interrupted&) {
      starts_[best].stop = StopReason::interrupted;
    }
    if (study_.options.max_denominator && !fractions_[best] && !is_interrupted()) {
      session_.log(LogLevel::warning,
                   "no fractions near the trained method meet its order conditions exactly, so it "
                   "is given in decimals");
    }
    const Uninterrupted finishing;
    Method method = method_of(best);
    // A network that is not the step that it names has only the order that is found.
    const bool is_as_named = method.family == study_.method.family;
    const std::size_t order = std::max(is_as_named ? orders_[best] : 0, find_order(method).order);
    return {std::move(starts_),
            best,
            {std::move(method), order, is_as_named ? fractions_[best] : std::nullopt,
             study_.rollouts != nullptr ? 1 : finalists.size(), std::move(evaluation)}};
  }

 private:
  Method method_of(std::size_t start) const {
    Method method = study_.method.at(starts_[start].weights);
    method.name = trained_name;
    if (method.adaptive && study_.problem != nullptr && study_.problem->has_scale()) {
      method.scale = study_.problem->scale(study_.problem->middle_member());
    }
    return method;
  }

  void search_every_order() {
    std::optional<Task> task;
    for (const std::size_t order : tasks_.orders()) {
      task = tasks_.task(order);
      const SearchPlan plan = plan_method_search(study_, tasks_, order, session_);
      std::vector<Start> found = search_feasibly(*task, plan);
      const std::size_t first = starts_.size();
      std::ranges::move(found, std::back_inserter(starts_));
      orders_.resize(starts_.size(), order);
      fractions_.resize(starts_.size());
      if (is_interrupted() || session_.stopped) {
        break;
      }
      if (study_.options.max_denominator) {
        round_starts(*task, order, first,
                     static_cast<std::int64_t>(*study_.options.max_denominator));
      }
    }
    require_reachable_order();
    require_a_survivor(task.value(), starts_);
  }

  /// An optimiser that follows only the gradient meets the order conditions at its end. Starts from
  /// which they cannot be reached would spend all their iterations before that shows.
  std::vector<Start> search_feasibly(const Task& task, const SearchPlan& plan) {
    const auto can_meet_conditions = [&](Vector weights) {
      return !task.constraints || task.constraints->project(weights);
    };
    if (std::ranges::none_of(plan.starts, can_meet_conditions)) {
      if (const std::optional<SearchPlan> other = feasible_plan(study_, task, plan)) {
        return search(task, *other, session_);
      }
    }
    std::vector<Start> found = search(task, plan, session_);
    if (std::ranges::count(found, StopReason::infeasible, &Start::stop) == std::ssize(found)) {
      if (const std::optional<SearchPlan> other = feasible_plan(study_, task, plan)) {
        return search(task, *other, session_);
      }
    }
    return found;
  }

  /// Only a family knows beforehand which orders its steps can have.
  void require_reachable_order() const {
    const std::optional<std::size_t>& asked = study_.options.order;
    if (study_.method.family != nullptr || !asked ||
        std::ranges::count(starts_, StopReason::infeasible, &Start::stop) < std::ssize(starts_)) {
      return;
    }
    if (const std::size_t found = tasks_.highest_order(*asked); found < *asked) {
      throw Error(fmt::format(
          "no weights were found that give this step order {}; the highest for which some were "
          "found is {}. Check its stage times, its powers of h and its bounds, or lower "
          "'method.order'",
          *asked, found));
    }
  }

  void round_starts(const Task& task, std::size_t order, std::size_t first,
                    std::int64_t max_denominator) {
    const FractionFinder finder(study_.method, order, *task.constraints, task.backend);
    try {
      parallel_for(starts_.size() - first, [&](std::size_t i) {
        throw_if_interrupted();
        Start& start = starts_[first + i];
        Vector weights = start.weights;
        auto fractions = start.is_dropped() || start.stop == StopReason::abandoned
                             ? std::nullopt
                             : finder.round(weights, max_denominator);
        const double loss = fractions ? task.objective->loss(weights) : 0;
        if (fractions && std::isfinite(loss)) {
          start.weights = std::move(weights);
          start.loss = loss;
          fractions_[first + i] = std::move(fractions);
        }
      });
    } catch (const Interrupted&) {
      return;  // The starts that are not rounded yet are still results.
    }
  }

  /// After rollouts, the best few, which may have overfitted in different ways. Otherwise those
  /// that tie for the lowest loss. No two are the same method.
  std::vector<std::size_t> pick_finalists() const {
    constexpr std::size_t few = 8;
    constexpr std::size_t most_ties = 64;
    std::vector<std::size_t> order = ranking(starts_);
    if (std::ranges::any_of(order, [&](std::size_t i) { return fractions_[i].has_value(); })) {
      std::erase_if(order, [&](std::size_t i) { return !fractions_[i]; });
    }
    const double lowest = starts_[order.front()].loss;
    std::vector<std::size_t> finalists;
    for (const std::size_t i : order) {
      const bool tied = starts_[i].loss - lowest <= 1e-6 * std::abs(lowest);
      if (study_.rollouts != nullptr
              ? finalists.size() == few || (!finalists.empty() && !study_.problem->has_ranges())
              : !tied || finalists.size() == most_ties) {
        break;
      }
      const auto is_same = [&](std::size_t other) {
        Vector difference = starts_[i].weights;
        add_scaled(difference, -1, starts_[other].weights);
        return largest(difference) < 1e-6;
      };
      if (std::ranges::none_of(finalists, is_same)) {
        finalists.push_back(i);
      }
    }
    return finalists;
  }

  /// By their mean digits on members of their own, which neither training nor the verdict sees.
  std::size_t choose(const std::vector<std::size_t>& finalists) const {
    session_.log(LogLevel::detail,
                 fmt::format("choosing among {}", count_of(finalists.size(), "method")));
    const Problem& problem = *study_.problem;
    const TrueSolutions truth(
        problem,
        problem.draw_members(study_.evaluate.count, study_.settings.options.seed, "choosing"),
        study_.evaluate.interval.high, session_.backend, TrueSolutions::Use::member_by_member);
    std::vector<Method> methods;
    for (const std::size_t finalist : finalists) {
      methods.emplace_back(method_of(finalist)).name = std::to_string(finalist);
    }
    if (study_.options.embedded_order) {
      return finalists[choose_pair(study_, methods, truth, session_.backend)];
    }
    const std::vector<std::size_t> budgets = test_budgets(study_);
    const std::vector<Accuracy> rows =
        measure_fixed(truth, study_.evaluate.interval.low, methods, budgets, session_.backend);
    Vector merits(finalists.size());
    for (std::size_t row = 0; row < rows.size(); ++row) {
      merits[row / budgets.size()] += rows[row].digits();
    }
    return finalists[static_cast<std::size_t>(std::ranges::max_element(merits) - merits.begin())];
  }

  Evaluation evaluate(const Method& method) const {
    session_.log(LogLevel::detail, "comparing with the catalogue");
    const TrueSolutions unseen(
        *study_.problem, unseen_members(*study_.problem, study_.evaluate.count),
        study_.evaluate.interval.high, session_.backend, TrueSolutions::Use::member_by_member);
    return (study_.options.embedded_order ? evaluate_pair : evaluate_fixed)(study_, method, unseen,
                                                                            session_.backend);
  }

  const Study& study_;
  Session& session_;
  MethodTasks tasks_;
  std::vector<Start> starts_;
  std::vector<std::size_t> orders_;
  std::vector<std::optional<Fractions>> fractions_;
};

TrainedMethod train_for_spectrum(const Study& study, Session& session) {
  const MethodTasks tasks(study, session);
  const StableStepTraining training(study, tasks, session);
  const Task task = training.task();
  std::vector<Start> starts = search(task, training.plan(), session);
  require_a_survivor(task, starts);
  const Uninterrupted finishing;
  const std::size_t best = ranking(starts).front();
  Method method = study.method.at(starts[best].weights);
  method.name = trained_name;
  StabilityVerdict verdict = training.judge(method);
  const std::size_t order = std::max(study.options.order.value(), verdict.own.order);
  return {std::move(starts), best, {std::move(method), order, {}, 1, {}, std::move(verdict)}};
}

}  // namespace

std::vector<Method> train_finalists(const Study& study, Session& session) {
  return study.spectrum != nullptr ? std::vector{train_for_spectrum(study, session).method.method}
                                   : MethodTraining(study, session).finalists();
}

TrainedMethod train_method(const Study& study, Session& session) {
  return study.spectrum != nullptr ? train_for_spectrum(study, session)
                                   : MethodTraining(study, session).run();
}

}  // namespace dagnet
