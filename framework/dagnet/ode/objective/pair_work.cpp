#include <algorithm>
#include <cmath>
#include <numbers>

#include <dagnet/base/limits.hpp>
#include <dagnet/ode/integrate/accuracy.hpp>
#include <dagnet/ode/objective/pair_work.hpp>

namespace dagnet {
namespace {

/// Where the steps happen to fall is worth much, and must not be learned by heart. So each member
/// has several tolerances, and each round takes a few groups of them.
constexpr std::size_t tolerances_each = 8;
constexpr std::size_t most_rough_groups = 4;

class WorkObjective : public Objective {
 public:
  WorkObjective(const Step& step, const TrueSolutions& truth, const Vector& tolerances,
                std::size_t estimate_order, const Method& yardstick, bool is_for_hardest,
                const Backend& backend)
      : step_(step.with_end_evaluation()),
        is_for_hardest_(is_for_hardest),
        truth_(truth),
        driver_(truth.problem(), with_control(truth.problem(), step_, {{estimate_order}}),
                backend) {
    const double begin = truth.problem().interval.low;
    const Accuracy usual =
        measure_adaptive(truth, begin, {yardstick}, {tolerances.front() / 10}, backend)[0];
    most_work_ = std::min(4 * static_cast<std::size_t>(largest(usual.member_evaluations)),
                          limits::adaptive_evaluations);
    std::vector<Integration> all;
    const std::size_t groups =
        std::max(groups_for(tolerances_each * tolerances.size()), most_rough_groups);
    // A curve is read from its tight end, so it must hold a little beyond that.
    const double tightest =
        std::max(tolerances.front() / (is_for_hardest ? 1 : 2), tightest_tolerance);
    while (all.size() < groups * lanes) {
      // Multiples of the golden ratio spread evenly, however few of them are taken.
      const double share = std::fmod(static_cast<double>(all.size()) * std::numbers::phi, 1);
      const double tolerance = tightest * std::pow(tolerances.back() / tightest, share);
      all.push_back(
          integration_of(truth, all.size() % truth.members().rows, begin, {0, tolerance}));
      all.back().most_evaluations = most_work_;
    }
    initial_ = driver_.prepare(std::move(all));
  }

  double loss(Weights weights) const override {
    return mean_loss({0, initial_.slots.groups(), weights});
  }

  double rough_loss(Weights weights, std::size_t round) const override {
    // Late in a search, the differences that are left need more rollouts to show.
    const std::size_t groups = round < 800 ? most_rough_groups / 2 : most_rough_groups;
    return mean_loss({round % (initial_.slots.groups() / groups) * groups, groups, weights});
  }

  Linearization linearize(Weights /*weights*/) const override {
    throw Error("the work of a pair with its real controller has no derivatives");
  }

 private:
  double mean_loss(const Launch& which) const {
    const std::size_t first = which.first_group * lanes;
    Ensemble ensemble(driver_, initial_, which);
    Vector errors(ensemble.size());
    ensemble.run({[&](const Ensemble& now) {
      note_errors(now, truth_, first, errors);
      return 1;
    }});
    double powers = 0;
    for (std::size_t lane = 0; lane < errors.size(); ++lane) {
      errors[lane] /= ensemble.integration(lane).stepping.tolerance;
      powers += std::pow(std::min(errors[lane], 1e6), 4) / static_cast<double>(errors.size());
    }
    double total = 0;
    for (std::size_t lane = 0; lane < errors.size(); ++lane) {
      total += loss_of(ensemble.endings()[lane],
                       is_for_hardest_ ? std::pow(powers, 0.25) : errors[lane]);
    }
    return total / static_cast<double>(errors.size());
  }

  /// A failure is bad, but finite, so that a search can find its way out.
  double loss_of(const Ending& ending, double excess) const {
    constexpr double anchor = 0.03;
    constexpr double worst = 12;
    const bool has_arrived = ending.has_arrived();
    const double x = std::clamp(std::log(excess), -worst, worst);
    return std::log(static_cast<double>(has_arrived ? ending.evaluations : 10 * most_work_)) +
           (has_arrived ? x : std::abs(x)) / rough_work_slope + anchor * x * x;
  }

  Step step_;
  bool is_for_hardest_;
  const TrueSolutions& truth_;
  Driver driver_;
  InitialConditions initial_;
  std::size_t most_work_ = 0;
};

}  // namespace

std::shared_ptr<const Objective> work_objective(const Step& step, const TrueSolutions& truth,
                                                const Vector& tolerances,
                                                std::size_t estimate_order, const Method& yardstick,
                                                bool is_for_hardest, const Backend& backend) {
  return std::make_shared<WorkObjective>(step, truth, tolerances, estimate_order, yardstick,
                                         is_for_hardest, backend);
}

}  // namespace dagnet
