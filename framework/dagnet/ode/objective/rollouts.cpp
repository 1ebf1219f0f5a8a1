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
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/integrate/sensitivity.hpp>
#include <dagnet/ode/objective/rollout_schedule.hpp>
#include <dagnet/ode/objective/rollouts.hpp>
#include <dagnet/train/objective/jacobian_rows.hpp>

namespace dagnet {
namespace {

using Stop = RolloutSchedule::Stop;

/// Groups that are integrated together hide each other's latencies.
constexpr std::size_t side_by_side = most_interleaved;

/// The errors at some weights. Every kind of loss is then treated as a weighted sum of their
/// squares that has the same gradient there.
struct Residuals {
  Vector weights;
  double loss = 0;
  Table errors;
  Table scales;  ///< The roots of the weights in that sum.

  std::span<const double> errors_of(std::size_t group) const {
    return {errors.from(group).data, errors.columns() * lanes};
  }
};

class RolloutObjective : public Objective {
 public:
  RolloutObjective(Stepper stepper, const Truth& truth, Vector budgets, ErrorKind kind,
                   const Backend& backend)
      : stepper_(std::move(stepper)),
        truth_(truth),
        schedule_(truth, std::move(budgets), stepper_.stages),
        kind_(kind),
        backend_(backend),
        size_(truth.problem().size()),
        plain_([this] { return program(0); }, backend),
        sensitive_([this] { return program(stepper_.weights); }, backend),
        last_([this] {
          return std::make_unique<Residuals>(
              Residuals{{}, 0, schedule_.targets, schedule_.targets});
        }) {}

  double loss(Weights weights) const override {
    const auto residuals = last_.borrow();
    update(*residuals, weights);
    return residuals->loss;
  }

  Linearization linearize(Weights weights) const override {
    // An optimiser mostly linearizes where it last asked for the loss, so this is mostly free.
    const auto residuals = last_.borrow();
    update(*residuals, weights);
    const std::size_t groups = schedule_.beginnings.groups();
    std::vector<JacobianRows> parts;
    std::generate_n(std::back_inserter(parts), groups,
                    [&] { return JacobianRows(weights.size(), groups, backend_); });
    // The interpreter needs several groups at once to spread its cost of decoding.
    const std::size_t together = backend_.native ? 1 : side_by_side;
    parallel_for((groups + together - 1) / together, [&](std::size_t block) {
      const std::size_t first = block * together;
      factorize(first, *residuals,
                std::span(parts).subspan(first, std::min(together, groups - first)));
    });
    return joined(std::move(parts), residuals->loss, backend_, [this](Weights trial) {
      auto found = last_.borrow();
      update(*found, trial);
      return [there = std::move(found)](std::size_t group) { return there->errors_of(group); };
    });
  }

  std::string diagnose(Weights weights) const override {
    const auto runner = plain_.runner(weights);
    for (std::size_t group = schedule_.beginnings.groups(); group-- > 0;) {
      Table table = begin(group, 1, 0);
      for (std::size_t step = 0;
           static_cast<double>(step) < schedule_.beginnings(group * lanes, size_); ++step) {
        throw_if_interrupted();
        const Table before = table;
        runner->run(table.from(0), table.from(0), 1);
        for (std::size_t cell = 0; cell < lanes * size_; ++cell) {
          if (!std::isfinite(table(cell / size_, cell % size_))) {
            return describe_failure(before, group, cell / size_, weights);
          }
        }
      }
    }
    return {};
  }

 private:
  // The columns: state, steps taken, sensitivities; then steps to take, h and the parameters.
  std::size_t constants_column(std::size_t weights) const { return size_ + 1 + size_ * weights; }

  Program program(std::size_t weights) const {
    Graph& graph = *stepper_.graph;
    const std::size_t constants = constants_column(weights);
    const Expr taken = graph.input(size_);
    const Expr goes_on = compute(Op::less, taken, graph.input(constants));
    const Expr h = graph.input(constants + 1);
    const Point from{truth_.problem().interval.low + taken * h, graph.inputs(0, size_),
                     graph.inputs(constants + 2, truth_.members().columns)};
    Exprs outputs = stepper_.step(from, h * goes_on);
    const Exprs slopes = next_sensitivities(outputs, from.state, graph.weights(0, weights),
                                            graph.inputs(size_ + 1, size_ * weights));
    outputs.push_back(taken + goes_on);
    outputs.insert(outputs.end(), slopes.begin(), slopes.end());
    return {.outputs = share_reciprocals(outputs), .in_place = true};
  }

  Table begin(std::size_t first_group, std::size_t groups, std::size_t weights) const {
    const Table& source = schedule_.beginnings;
    Table table(groups * lanes, constants_column(weights) + source.columns() - size_);
    for (std::size_t group = 0; group < groups; ++group) {
      const double* from = source.from(first_group + group).data;
      std::copy_n(from, size_ * lanes, table.from(group).data);
      std::copy(from + size_ * lanes, from + source.columns() * lanes,
                table.from(group, constants_column(weights)).data);
    }
    return table;
  }

  /// Integrates the table's groups side by side, and calls `visit` at each of their stops.
  template <class Visit>
  void march(Runner& runner, const Table& table, std::size_t first_group, Visit visit) const {
    constexpr std::size_t longest_run = 4096;
    std::size_t running = table.groups();
    std::size_t step = 0;
    for (const Stop& stop : schedule_.stops) {
      if (stop.group < first_group || stop.group >= first_group + table.groups()) {
        continue;
      }
      while (schedule_.beginnings((first_group + running - 1) * lanes, size_) <
             static_cast<double>(stop.step)) {
        --running;
      }
      for (; step < stop.step; step = std::min(step + longest_run, stop.step)) {
        throw_if_interrupted();
        runner.run(table.from(0), table.from(0), running, std::min(longest_run, stop.step - step));
      }
      visit(stop, table.from(stop.group - first_group).data);
    }
  }

  void update(Residuals& residuals, Weights weights) const {
    if (!residuals.weights.empty() && std::ranges::equal(residuals.weights, weights)) {
      return;
    }
    residuals.weights.clear();
    const std::size_t groups = schedule_.beginnings.groups();
    parallel_for((groups + side_by_side - 1) / side_by_side, [&](std::size_t block) {
      const std::size_t first = block * side_by_side;
      march(*plain_.runner(weights), begin(first, std::min(side_by_side, groups - first), 0), first,
            [&](const Stop& stop, const double* state) {
              const double* target = schedule_.targets.from(stop.group, stop.sample * size_).data;
              const double* counted = schedule_.counted.from(stop.group, stop.sample).data;
              double* error = residuals.errors.from(stop.group, stop.sample * size_).data;
              for (std::size_t i = 0; i < size_ * lanes; ++i) {
                error[i] = (state[i] - target[i]) * counted[i % lanes];
              }
            });
    });
    weigh(residuals);
    residuals.weights.assign(weights.begin(), weights.end());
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

  void write_rows(const Stop& stop, const double* state, const Residuals& residuals,
                  JacobianRows& rows) const {
    const std::size_t weights = stepper_.weights;
    const double* counted = schedule_.counted.from(stop.group, stop.sample).data;
    for (std::size_t c = 0; c < size_; ++c) {
      const std::size_t column = stop.sample * size_ + c;
      std::array<double, lanes> scale{};
      std::transform(counted, counted + lanes, residuals.scales.from(stop.group, column).data,
                     scale.begin(), std::multiplies());
      rows.add(scale, residuals.errors_of(stop.group), column, [&](double* row) {
        for (std::size_t p = 0; p < weights; ++p) {
          scale_lanes(row + p * lanes, scale, state + (size_ + 1 + p * size_ + c) * lanes);
        }
      });
    }
  }

  /// Each group has a triangle of its own, so the result does not depend on how many run together.
  void factorize(std::size_t first_group, const Residuals& residuals,
                 std::span<JacobianRows> rows) const {
    march(*sensitive_.runner(residuals.weights), begin(first_group, rows.size(), stepper_.weights),
          first_group, [&](const Stop& stop, const double* state) {
            write_rows(stop, state, residuals, rows[stop.group - first_group]);
          });
    std::ranges::for_each(rows, &JacobianRows::finish);
  }

  std::string describe_failure(const Table& before, std::size_t group, std::size_t lane,
                               Weights weights) const {
    Vector state(size_);
    std::ranges::generate(state, [&, c = 0U]() mutable { return before(lane, c++); });
    const auto member = truth_.members().row(
        schedule_.members[std::min(group * lanes + lane, schedule_.members.size() - 1)]);
    const double h = before(lane, constants_column(0) + 1);
    const double t = truth_.problem().interval.low + before(lane, size_) * h;
    const std::string node = stepper_.blame ? stepper_.blame(t, state, h, member, weights) : "";
    return fmt::format(
        "{} in the step of {:.3g} from t = {:.6g}{}; more evaluations would shorten the steps",
        node.empty() ? "the state stops being finite"
                     : "the first node that is not finite is " + quote(node),
        h, t, truth_.problem().describe_member(member));
  }

  Stepper stepper_;
  const Truth& truth_;
  RolloutSchedule schedule_;
  ErrorKind kind_;
  Backend backend_;
  std::size_t size_;
  SharedKernel plain_;
  SharedKernel sensitive_;
  Pool<Residuals> last_;
};

}  // namespace

Vector log_spaced(double first, double last, std::size_t count) {
  Vector values(count, std::sqrt(first * last));
  for (std::size_t i = 0; count > 1 && i < count; ++i) {
    values[i] = i + 1 == count ? last
                               : first * std::pow(last / first, static_cast<double>(i) /
                                                                    static_cast<double>(count - 1));
  }
  return values;
}

std::shared_ptr<const Objective> rollout_objective(Stepper stepper, const Truth& truth,
                                                   Vector budgets, ErrorKind kind,
                                                   const Backend& backend) {
  return std::make_shared<RolloutObjective>(std::move(stepper), truth, std::move(budgets), kind,
                                            backend);
}

}  // namespace dagnet
