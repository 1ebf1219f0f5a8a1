#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/ode/integrate/accuracy.hpp>
#include <dagnet/ode/method/order.hpp>
#include <dagnet/ode/objective/integration_objective.hpp>
#include <dagnet/ode/objective/pair_rollouts.hpp>

namespace dagnet {
namespace {

constexpr double work_anchor = 10;
/// A step is rejected when the controller wants the next one shorter than 0.9 of it. The
/// penalty is the weight times the square of how far the factor is below this one.
constexpr double worrying_factor = 0.92;
constexpr double rejection_weight = 3 * 25 * 25;
constexpr double samples_per_rollout = 48;

/// What is fixed about one rollout, and what some weights make of it.
struct Rollout {
  std::size_t member = 0;
  double planned_steps = 0;
  double squares = 0;  ///< Of the sampled errors.
  double samples = 0;
  double penalty = 0;
  double steps = 0;  ///< The last counts as a fraction.
};

struct Rollouts {
  Vector weights;
  std::vector<Rollout> all;
  std::vector<Vector> values;  ///< For each group: the samples' errors, then each step's shortfall.
  double excess_work = 0;      ///< The x of the loss.
  double loss = 0;

  std::span<const double> raw(std::size_t group) const { return values[group]; }
};

class PairObjective : public IntegrationObjective<Rollouts> {
 public:
  PairObjective(Step step, const TrueSolutions& truth, const Vector& tolerances,
                std::size_t estimate_order, const Method& yardstick, const Backend& backend)
      : IntegrationObjective(backend),
        step_(std::move(step)),
        truth_(truth),
        size_(truth.problem().size()),
        driver_(problem(), with_control(problem(), step_, {{estimate_order}, false}), backend),
        time_(driver_.columns().of(slot::time)),
        factor_(driver_.columns().of(slot::factor)),
        taken_(driver_.columns().of(slot::taken)) {
    plan(tolerances, estimate_order, yardstick);
  }

  Linearization linearize(Weights weights) const override {
    const auto rollouts = measured_at(weights);
    const std::size_t groups = initial_.slots.groups();
    Matrix work_slopes(groups, weights.size() + 1);
    Linearization model =
        model_of(*rollouts, groups, 1, [&](std::size_t group, std::span<JacobianRows> rows) {
          differentiate(group, *rollouts, rows[0], work_slopes.row(group));
        });

    // slope * x + anchor * x^2 is one more square, and a constant.
    Matrix work(0, weights.size() + 1);
    work.append_row(Vector(groups, std::sqrt(work_anchor)) * work_slopes);
    work.entries.back() =
        std::sqrt(work_anchor) * (rollouts->excess_work + work_slope / (2 * work_anchor));
    model.triangle.absorb(work);
    return model;
  }

  std::string diagnose(Weights /*weights*/) const override {
    return "the steps collapse, or the state stops being finite; tighter tolerances may help";
  }

 private:
  using Counts = std::array<bool, lanes>;

  std::size_t first_shortfall() const {
    return (static_cast<std::size_t>(samples_per_rollout) + 1) * size_;
  }
  const Problem& problem() const { return truth_.problem(); }
  double share() const { return 1 / static_cast<double>(planned_.size()); }

  /// An estimate of order q with norm c asks for steps of about (tolerance / c)^(1 / (q + 1)) in
  /// the problem's own time scale, which the yardstick measures.
  void plan(const Vector& tolerances, std::size_t estimate_order, const Method& yardstick) {
    constexpr double probe = 1e-8;
    const auto relative_step = [](double tolerance, std::size_t order) {
      return std::pow(tolerance / estimate_norm(order), 1 / static_cast<double>(order + 1));
    };
    const Accuracy measured =
        measure_adaptive(truth_, problem().interval.low, {yardstick}, {probe}, backend())[0];
    std::vector<Integration> all;
    for (const double tolerance : tolerances) {
      const std::size_t member = all.size() % truth_.members().rows;
      all.push_back(integration_of(truth_, member, problem().interval.low, {0, tolerance}));
      all.back().most_evaluations = limits::evaluations;
      const double steps =
          measured.member_evaluations[member] / static_cast<double>(yardstick.cost());
      const double fewest =
          std::max({2.0, static_cast<double>(all.back().breaks.size()),
                    (truth_.end() - problem().interval.low) / problem().max_step});
      planned_.push_back(
          {member,
           std::max(fewest, steps * relative_step(probe, dagnet::estimate_order(yardstick)) /
                                relative_step(tolerance, estimate_order))});
    }
    initial_ = driver_.prepare(std::move(all));
  }

  template <class Each>
  static auto lanes_of(std::size_t group, Each& all) {
    return std::span(all).subspan(group * lanes, std::min(lanes, all.size() - group * lanes));
  }

  /// Integrates a group. Calls after_step(ensemble), and at_sample(ensemble, for each lane whether
  /// it counts) now and then and at the end. A lane's samples are at fixed step numbers, so that
  /// the loss has no jumps. Returns false if a rollout takes far more steps than planned.
  template <class AfterStep, class AtSample>
  bool integrate(std::size_t group, Ensemble& ensemble, AfterStep after_step,
                 AtSample at_sample) const {
    const std::span<const Rollout> own = lanes_of(group, planned_);
    const double longest = std::ranges::max(own, {}, &Rollout::planned_steps).planned_steps;
    const auto stride = static_cast<std::size_t>(std::ceil(longest / samples_per_rollout));
    const auto is_too_long = [&] {
      return static_cast<double>(ensemble.turns()) > 5 * longest + 20;
    };
    Counts counts{};
    const auto sample_at = [&](std::size_t step) {
      const auto number = static_cast<double>(step);
      if (step % stride == 0 && number <= longest) {
        std::ranges::transform(own, counts.begin(),
                               [&](const Rollout& one) { return number <= one.planned_steps; });
        at_sample(ensemble, counts);
      }
    };
    ensemble.run({[&](const Ensemble& now) {
      after_step(now);
      sample_at(now.turns());
      return is_too_long() ? Ensemble::pause : 1;
    }});
    if (is_too_long()) {
      return false;
    }
    // Rollouts that end early stand still for the samples that are left.
    for (std::size_t step = ensemble.turns() + 1; static_cast<double>(step) <= longest; ++step) {
      sample_at(step);
    }
    std::fill_n(counts.begin(), own.size(), true);
    at_sample(ensemble, counts);
    return true;
  }

  double shortfall(const Ensemble& ensemble, std::size_t lane) const {
    return std::max(worrying_factor - ensemble(lane, factor_), 0.0);
  }

  void measure_group(std::size_t group, Weights weights, std::span<Rollout> own,
                     Vector& raw) const {
    Ensemble ensemble(driver_, initial_, {group, 1, weights});
    Vector state(size_);
    raw.resize(first_shortfall() * lanes);
    const auto penalize = [&](const Ensemble& now) {
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        const double value = raw.emplace_back(shortfall(now, lane));
        if (lane < own.size()) {
          own[lane].penalty += value * value;
        }
      }
    };
    std::size_t place = 0;
    const auto compare = [&](const Ensemble& now, const Counts& counts) {
      for (std::size_t lane = 0; lane < own.size(); ++lane) {
        if (counts[lane]) {
          Rollout& rollout = own[lane];
          const double floor = truth_.uncertainty(rollout.member);
          truth_.sample(rollout.member, std::array{now(lane, time_)}, state);
          for (std::size_t c = 0; c < size_; ++c) {
            const double error = raw[(place + c) * lanes + lane] =
                (now(lane, c) - state[c]) * truth_.units(rollout.member)[c];
            rollout.squares += error * error + floor * floor;
          }
          rollout.samples += static_cast<double>(size_);
        }
      }
      place += size_;
    };
    const bool arrived = integrate(group, ensemble, penalize, compare);
    for (std::size_t lane = 0; lane < own.size(); ++lane) {
      own[lane].steps = arrived ? ensemble(lane, taken_) : infinity;
    }
  }

  void measure(Weights weights, Rollouts& rollouts) const override {
    rollouts = {{}, planned_, std::vector<Vector>(initial_.slots.groups())};
    parallel_for(initial_.slots.groups(), [&](std::size_t group) {
      measure_group(group, weights, lanes_of(group, rollouts.all), rollouts.values[group]);
    });
    for (const Rollout& rollout : rollouts.all) {
      rollouts.excess_work += share() * std::log(rollout.steps / rollout.planned_steps);
      rollouts.loss += share() * (std::log(rollout.squares / rollout.samples) / 2 +
                                  rejection_weight * rollout.penalty / rollout.planned_steps);
    }
    rollouts.loss += rollouts.excess_work * (work_slope + work_anchor * rollouts.excess_work);
  }

  void write_penalty_rows(const Ensemble& now, std::span<const Rollout> own, const Vector& raw,
                          std::size_t place, JacobianRows& rows) const {
    JacobianRows::Lanes scale{};
    JacobianRows::Lanes by_factor{};
    for (std::size_t lane = 0; lane < own.size(); ++lane) {
      if (shortfall(now, lane) > 0) {
        scale[lane] = std::sqrt(share() * rejection_weight / own[lane].planned_steps);
        by_factor[lane] = -scale[lane];
      }
    }
    // The kernels with and without sensitivities round differently, so one may take a step more.
    if (largest(scale) > 0 && place * lanes < raw.size()) {
      rows.add(scale, raw, place, [&](double* row) {
        for (std::size_t p = 0; p < step_.weights(); ++p) {
          scale_lanes(row + p * lanes, by_factor, now.sensitivity(0, factor_, p));
        }
      });
    }
  }

  /// The weights move a sample's time too, and the truth moves with that at its own slope.
  void write_error_row(const Ensemble& now, std::size_t c, const JacobianRows::Lanes& scale,
                       const double* slope, double* row) const {
    for (std::size_t p = 0; p < step_.weights(); ++p) {
      const double* of_state = now.sensitivity(0, c, p);
      const double* of_time = now.sensitivity(0, time_, p);
      JacobianRows::Lanes change{};
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        change[lane] = of_state[lane] - slope[lane] * of_time[lane];
      }
      scale_lanes(row + p * lanes, scale, change.data());
    }
  }

  /// The equation's slopes along the true solutions, at the ensemble's times.
  Table true_slopes(const Ensemble& now, std::span<const Rollout> own) const {
    Table points(own.size(), 1 + size_ + truth_.members().columns);
    Vector point(points.columns());
    for (std::size_t lane = 0; lane < own.size(); ++lane) {
      point[0] = now(lane, time_);
      truth_.sample(own[lane].member, std::span(point).first(1),
                    std::span(point).subspan(1, size_));
      std::ranges::copy(truth_.members().row(own[lane].member), point.data() + 1 + size_);
      points.set_sample(lane, point);
    }
    points.pad();
    return truth_.slopes_at(points);
  }

  void differentiate(std::size_t group, const Rollouts& rollouts, JacobianRows& rows,
                     std::span<double> work_slope_of) const {
    const std::span<const Rollout> own = lanes_of(group, rollouts.all);
    const Vector& raw = rollouts.values[group];
    std::size_t error_place = 0;
    std::size_t shortfall_place = first_shortfall();
    const auto compare = [&](const Ensemble& now, const Counts& counts) {
      JacobianRows::Lanes scale{};
      for (std::size_t lane = 0; lane < own.size(); ++lane) {
        scale[lane] = counts[lane] ? std::sqrt(share() / (2 * own[lane].squares)) : 0;
      }
      const Table slopes = true_slopes(now, own);
      for (std::size_t c = 0; c < size_; ++c) {
        JacobianRows::Lanes in_units{};
        for (std::size_t lane = 0; lane < own.size(); ++lane) {
          in_units[lane] = scale[lane] * truth_.units(own[lane].member)[c];
        }
        rows.add(scale, raw, error_place++, [&](double* row) {
          write_error_row(now, c, in_units, slopes.from(0, c).data, row);
        });
      }
    };
    Ensemble ensemble(driver_, initial_, {group, 1, rollouts.weights, true});
    integrate(
        group, ensemble,
        [&](const Ensemble& now) { write_penalty_rows(now, own, raw, shortfall_place++, rows); },
        compare);
    for (std::size_t p = 0; p < step_.weights(); ++p) {
      const double* of_steps = ensemble.sensitivity(0, taken_, p);
      for (std::size_t lane = 0; lane < own.size(); ++lane) {
        work_slope_of[p] += share() * of_steps[lane] / own[lane].steps;
      }
    }
  }

  Step step_;
  const TrueSolutions& truth_;
  std::size_t size_;
  Driver driver_;
  // The columns of these slots.
  std::size_t time_;
  std::size_t factor_;
  std::size_t taken_;
  InitialConditions initial_;
  std::vector<Rollout> planned_;
};

}  // namespace

std::shared_ptr<const Objective> pair_objective(const Step& step, const TrueSolutions& truth,
                                                const Vector& tolerances,
                                                std::size_t estimate_order, const Method& yardstick,
                                                const Backend& backend) {
  return std::make_shared<PairObjective>(step, truth, tolerances, estimate_order, yardstick,
                                         backend);
}

}  // namespace dagnet
