#include <algorithm>
#include <array>
#include <cmath>
#include <cstdlib>
#include <memory>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/ode/integrate/accuracy.hpp>
#include <dagnet/ode/integrate/adjoint.hpp>
#include <dagnet/ode/objective/integration_objective.hpp>
#include <dagnet/ode/objective/rollout_schedule.hpp>
#include <dagnet/ode/objective/rollouts.hpp>

namespace dagnet {
namespace {

using Stop = RolloutSchedule::Stop;

/// The errors at some weights. Every kind of loss is then treated as a weighted sum of their
/// squares that has the same gradient there.
struct Residuals {
  Vector weights;
  double loss = 0;
  Table errors;
  Table scales;  ///< The roots of the weights in that sum.

  std::span<const double> raw(std::size_t group) const {
    return {errors.from(group).data, errors.columns() * lanes};
  }
};

class RolloutObjective : public IntegrationObjective<Residuals> {
 public:
  RolloutObjective(Step step, const TrueSolutions& truth, std::vector<std::size_t> steps,
                   ErrorKind kind, const Backend& backend, Blame blame, const Stepping& spread)
      : IntegrationObjective(backend),
        step_(std::move(step)),
        truth_(truth),
        driver_(flow_of(truth, spread.schedule != nullptr),
                fixed_program(truth, step_, spread.schedule != nullptr), backend),
        adjoint_(driver_),
        schedule_(truth, driver_, std::move(steps), spread),
        kind_(kind),
        size_(truth.problem().size()),
        blame_(std::move(blame)) {}

  Linearization linearize(Weights weights) const override {
    const auto residuals = measured_at(weights);
    // The interpreter needs several groups at once to spread its cost of decoding.
    return model_of(*residuals, schedule_.initial.slots.groups(), backend().native ? 1 : together(),
                    [&](std::size_t first, std::span<JacobianRows> rows) {
                      integrate({first, rows.size(), weights, true},
                                [&](const Stop& stop, const Ensemble& ensemble) {
                                  write_rows(stop, ensemble, stop.group - first, *residuals,
                                             rows[stop.group - first]);
                                });
                    });
  }

  double gradient(Weights weights, std::span<double> result) const override {
    if (!adjoint_.is_cheaper() || !step_.memory().empty() ||
        driver_.program().has(slot::step_ends)) {
      return Objective::gradient(weights, result);
    }
    const auto residuals = measured_at(weights);
    std::vector<Vector> parts(schedule_.initial.slots.groups());
    parallel_for(parts.size(),
                 [&](std::size_t group) { parts[group] = gradient_of(group, *residuals); });
    std::ranges::fill(result, 0);
    for (const Vector& part : parts) {
      std::ranges::transform(result, part, result.begin(), std::plus());
    }
    return residuals->loss;
  }

  std::string diagnose(Weights weights) const override {
    for (std::size_t group = schedule_.initial.slots.groups(); group-- > 0;) {
      Ensemble ensemble(driver_, schedule_.initial, {group, 1, weights});
      const std::span<const double> now(ensemble.state(0), size_ * lanes);
      Vector before(now.begin(), now.end());
      std::string failure;
      ensemble.run({[&](const Ensemble&) {
        const auto bad = std::ranges::find_if_not(now, [](double x) { return std::isfinite(x); });
        if (bad != now.end()) {
          const std::size_t lane = static_cast<std::size_t>(bad - now.begin()) % lanes;
          failure = describe_failure(before, group * lanes + lane, ensemble.turns() - 1, weights);
        }
        before.assign(now.begin(), now.end());
        return failure.empty() ? 1 : Ensemble::pause;
      }});
      if (!failure.empty()) {
        return failure;
      }
    }
    return {};
  }

 private:
  /// Groups that are integrated together hide each other's latencies. A field has none to hide.
  std::size_t together() const { return truth_.problem().is_field() ? 1 : most_interleaved; }

  /// Integrates some groups side by side, and calls `visit` at each of their stops.
  template <class Visit>
  void integrate(const Launch& which, Visit visit) const {
    const auto is_own = [&](const Stop& stop) {
      return stop.group >= which.first_group && stop.group < which.first_group + which.groups;
    };
    const std::vector<Stop> own = filtered(schedule_.stops, is_own);
    auto stop = own.begin();
    const auto look = [&](const Ensemble& now) {
      for (; stop != own.end() && stop->step == now.turns(); ++stop) {
        visit(*stop, now);
      }
      return stop == own.end() ? Ensemble::pause : stop->step - now.turns();
    };
    Ensemble(driver_, schedule_.initial, which).run({look, stop->step});
  }

  void measure(Weights weights, Residuals& residuals) const override {
    if (residuals.errors.samples() == 0) {
      residuals.errors = residuals.scales = schedule_.targets;
    }
    const std::size_t groups = schedule_.initial.slots.groups();
    parallel_for((groups + together() - 1) / together(), [&](std::size_t block) {
      const std::size_t first = block * together();
      integrate({first, std::min(together(), groups - first), weights},
                [&](const Stop& stop, const Ensemble& ensemble) {
                  const double* state = ensemble.state(stop.group - first);
                  const double* target =
                      schedule_.targets.from(stop.group, stop.sample * size_).data;
                  const double* counted = schedule_.counted.from(stop.group, stop.sample).data;
                  double* error = residuals.errors.from(stop.group, stop.sample * size_).data;
                  const double* units = schedule_.units.from(stop.group).data;
                  for (std::size_t i = 0; i < size_ * lanes; ++i) {
                    error[i] = (state[i] - target[i]) * units[i] * counted[i % lanes];
                  }
                });
    });
    weigh(residuals);
  }

  /// Calls visit(error, scale) for the counted samples of one rollout.
  template <class Visit>
  void for_each_error(Residuals& residuals, std::size_t lane, Visit visit) const {
    for (std::size_t sample = 0;
         sample < RolloutSchedule::samples && schedule_.counted(lane, sample) != 0; ++sample) {
      for (std::size_t column = sample * size_; column < (sample + 1) * size_; ++column) {
        visit(residuals.errors(lane, column), residuals.scales(lane, column));
      }
    }
  }

  void weigh(Residuals& residuals) const {
    const std::size_t rollouts = schedule_.members.size();
    residuals.loss = 0;
    if (kind_ != ErrorKind::log_error) {
      weigh_plainly(residuals);
      return;
    }

    for (std::size_t lane = 0; lane < rollouts; ++lane) {
      const double floor = std::pow(truth_.uncertainty(schedule_.members[lane]), 2);
      double squares = 0;
      double count = 0;
      for_each_error(residuals, lane, [&](double error, double&) {
        squares += error * error + floor;
        ++count;
      });
      residuals.loss += std::log(squares / count) / 2 / static_cast<double>(rollouts);
      const double own = 1 / std::sqrt(2 * squares * static_cast<double>(rollouts));
      for_each_error(residuals, lane, [own](double, double& scale) { scale = own; });
    }
  }

  void weigh_plainly(Residuals& residuals) const {
    const auto for_all = [&](auto visit) {
      for (std::size_t lane = 0; lane < schedule_.members.size(); ++lane) {
        for_each_error(residuals, lane, visit);
      }
    };
    double count = 0;
    double most = 0;
    for_all([&](double error, double&) {
      ++count;
      most = largest(std::array{most, error});
    });
    const double share = kind_ == ErrorKind::mse || kind_ == ErrorKind::mae ? 1 / count : 1;
    const bool squared = is_least_squares(kind_);
    for_all([&](double error, double& scale) {
      const bool counts =
          kind_ != ErrorKind::max_abs || (std::abs(error) == most && residuals.loss == 0);
      residuals.loss += counts ? share * (squared ? error * error : std::abs(error)) : 0;
      scale = !counts || (error == 0 && !squared)
                  ? 0
                  : std::sqrt(squared ? share : share / (2 * std::abs(error)));
    });
    residuals.loss = std::isfinite(most) ? residuals.loss : most;
  }

  Vector gradient_of(std::size_t group, const Residuals& residuals) const {
    std::vector<Stop> stops =
        filtered(schedule_.stops, [group](const Stop& stop) { return stop.group == group; });
    const double* units = schedule_.units.from(group).data;
    const auto seed = [&](std::size_t step, double* lambda) {
      for (; !stops.empty() && stops.back().step == step; stops.pop_back()) {
        const std::size_t sample = stops.back().sample;
        const double* counted = schedule_.counted.from(group, sample).data;
        const double* error = residuals.errors.from(group, sample * size_).data;
        const double* scale = residuals.scales.from(group, sample * size_).data;
        for (std::size_t i = 0; i < size_ * lanes; ++i) {
          lambda[i] += 2 * counted[i % lanes] * scale[i] * scale[i] * error[i] * units[i];
        }
      }
    };
    return adjoint_.gradient(schedule_.initial, {group, 1, residuals.weights}, stops.back().step,
                             seed);
  }

  void write_rows(const Stop& stop, const Ensemble& ensemble, std::size_t group,
                  const Residuals& residuals, JacobianRows& rows) const {
    const std::size_t weights = step_.weights();
    const double* counted = schedule_.counted.from(stop.group, stop.sample).data;
    for (std::size_t c = 0; c < size_; ++c) {
      const std::size_t column = stop.sample * size_ + c;
      std::array<double, lanes> scale{};
      std::transform(counted, counted + lanes, residuals.scales.from(stop.group, column).data,
                     scale.begin(), std::multiplies());
      std::array<double, lanes> in_units{};
      scale_lanes(in_units.data(), scale, schedule_.units.from(stop.group, c).data);
      rows.add(scale, residuals.raw(stop.group), column, [&](double* row) {
        for (std::size_t p = 0; p < weights; ++p) {
          scale_lanes(row + p * lanes, in_units, ensemble.sensitivity(group, c, p));
        }
      });
    }
  }

  /// `before` has the states of the rollout's group.
  std::string describe_failure(const Vector& before, std::size_t rollout, std::size_t step,
                               Weights weights) const {
    Vector state(size_);
    std::ranges::generate(state,
                          [&, c = 0U]() mutable { return before[c++ * lanes + rollout % lanes]; });
    rollout = std::min(rollout, schedule_.steps.size() - 1);
    const auto member = truth_.members().row(schedule_.members[rollout]);
    const Integration& own = schedule_.initial.integrations[rollout];
    const double t = own.time_after(step);
    const double h = own.stepping.schedule ? own.time_after(step + 1) - t : own.step_size();
    const TimeAxis& axis = truth_.problem().axis;
    const std::string node =
        blame_ ? blame_(axis.outer(t), state, axis.direction * h, member, weights) : "";
    return fmt::format(
        "{} in the step of {:.3g} from t = {}{}; more evaluations would shorten the steps",
        node.empty() ? "the state stops being finite"
                     : "the first node that is not finite is " + quote(node),
        h, axis.text(t), truth_.problem().describe_member(member));
  }

  Step step_;
  const TrueSolutions& truth_;
  Driver driver_;
  Adjoint adjoint_;
  RolloutSchedule schedule_;
  ErrorKind kind_;
  std::size_t size_;
  Blame blame_;
};

}  // namespace

std::shared_ptr<const Objective> rollout_objective(Step step, const TrueSolutions& truth,
                                                   std::vector<std::size_t> steps, ErrorKind kind,
                                                   const Backend& backend, Blame blame,
                                                   const Stepping& spread) {
  return std::make_shared<RolloutObjective>(std::move(step), truth, std::move(steps), kind, backend,
                                            std::move(blame), spread);
}

}  // namespace dagnet
