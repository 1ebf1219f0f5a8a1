#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include <dagnet/base/parallel.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/integrate/adaptive.hpp>
#include <dagnet/ode/integrate/sensitivity.hpp>
#include <dagnet/ode/method/step.hpp>
#include <dagnet/ode/objective/estimate.hpp>
#include <dagnet/ode/objective/pair_rollouts.hpp>
#include <dagnet/train/objective/jacobian_rows.hpp>

namespace dagnet {
namespace {

constexpr double work_anchor = 10;
/// A step is rejected when the controller wants the next one shorter than Controller::safety. The
/// penalty is the weight times the square of how far the factor is below this one.
constexpr double worrying_factor = 0.92;
constexpr double rejection_weight = 3 * 25 * 25;
constexpr double samples_per_rollout = 48;

/// What is fixed about one rollout, and what some weights make of it.
struct Flight {
  std::size_t member = 0;
  double planned_steps = 0;
  double squares = 0;  ///< Of the sampled errors.
  double samples = 0;
  double penalty = 0;
  double steps = 0;  ///< The last counts as a fraction.
};

struct Flights {
  Vector weights;
  std::vector<Flight> all;
  std::vector<Vector> raw;  ///< For each group: the samples' errors, then each step's shortfall.
  double excess_work = 0;   ///< The x of the loss.
  double loss = 0;
};

class PairObjective : public Objective {
 public:
  PairObjective(Stepper stepper, const Truth& truth, const Vector& tolerances,
                std::size_t estimate_order, const Tableau& yardstick, const Backend& backend)
      : stepper_(std::move(stepper)),
        truth_(truth),
        estimate_order_(estimate_order),
        backend_(backend),
        size_(truth.problem().size()),
        beginnings_(tolerances.size(), moving() + 1 + truth.members().columns),
        plain_([this] { return program(0); }, backend),
        sensitive_([this] { return program(stepper_.weights); }, backend),
        rhs_(
            [this] {
              return Program{.outputs = problem().rhs(problem().point_in(*stepper_.graph))};
            },
            backend),
        last_([] { return std::make_unique<Flights>(); }) {
    plan(tolerances, yardstick);
  }

  double loss(Weights weights) const override {
    const auto flights = last_.borrow();
    update(*flights, weights);
    return flights->loss;
  }

  Linearization linearize(Weights weights) const override {
    const auto flights = last_.borrow();
    update(*flights, weights);
    const std::size_t groups = beginnings_.groups();
    std::vector<JacobianRows> parts;
    std::generate_n(std::back_inserter(parts), groups,
                    [&] { return JacobianRows(weights.size(), groups, backend_); });
    Matrix work_slopes(parts.size(), weights.size() + 1);
    parallel_for(parts.size(), [&](std::size_t group) {
      factorize(group, *flights, parts[group], work_slopes.row(group));
    });
    Linearization model = joined(std::move(parts), flights->loss, backend_, [this](Weights trial) {
      auto found = last_.borrow();
      update(*found, trial);
      return [there = std::move(found)](std::size_t group) { return std::span(there->raw[group]); };
    });
    // slope * x + anchor * x^2 is one more square, and a constant.
    Matrix work(0, weights.size() + 1);
    work.append_row(Vector(groups, std::sqrt(work_anchor)) * work_slopes);
    work.entries.back() =
        std::sqrt(work_anchor) * (flights->excess_work + work_slope / (2 * work_anchor));
    model.triangle.absorb(work);
    return model;
  }

  std::string diagnose(Weights /*weights*/) const override {
    return "the steps collapse, or the state stops being finite; tighter tolerances may help";
  }

 private:
  // The columns: the state, t, the last step size, the factor to the next, the steps taken; the
  // sensitivities of all these; the tolerance and the parameters.
  std::size_t time_column() const { return size_; }
  std::size_t factor_column() const { return size_ + 2; }
  std::size_t steps_column() const { return size_ + 3; }
  std::size_t moving() const { return size_ + 4; }
  std::size_t first_shortfall() const {
    return (static_cast<std::size_t>(samples_per_rollout) + 1) * size_;
  }
  const Problem& problem() const { return truth_.problem(); }
  double share() const { return 1 / static_cast<double>(planned_.size()); }

  /// An estimate of order q with norm c asks for steps of about (tolerance / c)^(1 / (q + 1)) in
  /// the problem's own time scale, which the yardstick measures.
  void plan(const Vector& tolerances, const Tableau& yardstick) {
    constexpr double probe = 1e-8;
    const auto relative_step = [](double tolerance, std::size_t order) {
      return std::pow(tolerance / estimate_norm(order), 1 / static_cast<double>(order + 1));
    };
    const double begin = problem().interval.low;
    const Accuracy measured = measure_adaptive(truth_, begin, {yardstick}, {probe}, backend_)[0];
    const auto stages = static_cast<double>(fixed_step_part(yardstick).stages());
    for (const double tolerance : tolerances) {
      const std::size_t member = planned_.size() % truth_.members().rows;
      const std::span<const double> parameters = truth_.members().row(member);
      Vector row = problem().initial(parameters);
      const double h =
          first_step(problem(), parameters, begin, row, truth_.end(), tolerance, estimate_order_);
      row.insert(row.end(), {begin, h, 1, 0, tolerance});
      row.insert(row.end(), parameters.begin(), parameters.end());
      beginnings_.set_sample(planned_.size(), row);
      planned_.push_back({member, std::max(2.0, measured.member_evaluations[member] / stages *
                                                    relative_step(probe, 4) /
                                                    relative_step(tolerance, estimate_order_))});
    }
    beginnings_.pad();
  }

  /// A rollout that has ended takes steps of 0.
  Program program(std::size_t weights) const {
    Graph& graph = *stepper_.graph;
    const std::size_t constants = moving() * (1 + weights);
    const Exprs x = graph.inputs(0, moving());
    const Point from{x[time_column()], graph.inputs(0, size_),
                     graph.inputs(constants + 1, truth_.members().columns)};
    const Expr left = truth_.end() - from.t;
    const Expr h = x[time_column() + 1] * where(compute(Op::less, 0, left), x[factor_column()], 1);
    const Expr fits = compute(Op::less, h, left);
    const Expr taken = where(fits, h, left);

    Exprs next = stepper_.step(from, taken);
    const Exprs estimate(next.begin() + std::ssize(from.state), next.end());
    next.resize(size_);
    const Expr square = mean_square_error(estimate, from.state, next, graph.input(constants));
    const Expr wanted =
        Controller::safety *
        compute(Op::pow, square + 1e-40, -0.5 / static_cast<double>(estimate_order_ + 1));
    const Expr factor = compute(Op::max, compute(Op::min, wanted, Controller::most_factor),
                                Controller::least_factor);
    next.insert(next.end(),
                {where(fits, from.t + h, truth_.end()), h, factor, x[steps_column()] + taken / h});

    const Exprs slopes = next_sensitivities(next, x, graph.weights(0, weights),
                                            graph.inputs(moving(), moving() * weights));
    next.insert(next.end(), slopes.begin(), slopes.end());
    return {.outputs = share_reciprocals(next), .in_place = true};
  }

  template <class Each>
  static auto lanes_of(std::size_t group, Each& all) {
    return std::span(all).subspan(group * lanes, std::min(lanes, all.size() - group * lanes));
  }

  /// Integrates a group. Calls after_step(table), and at_sample(table, for each lane whether it
  /// counts) now and then and at the end. A lane's samples are at fixed step numbers, so that the
  /// loss has no jumps. Returns false if a rollout takes far more steps than planned.
  template <class AfterStep, class AtSample>
  bool fly(std::size_t group, Runner& runner, Table& table, AfterStep after_step,
           AtSample at_sample) const {
    const std::span<const Flight> own = lanes_of(group, planned_);
    const double* first = beginnings_.from(group).data;
    std::copy_n(first, moving() * lanes, table.from(0).data);
    std::copy(first + moving() * lanes, first + beginnings_.columns() * lanes,
              table.from(0, table.columns() + moving() - beginnings_.columns()).data);
    const std::span<const double> times(table.from(0, time_column()).data, lanes);
    const double longest = std::ranges::max(own, {}, &Flight::planned_steps).planned_steps;
    const auto stride = static_cast<std::size_t>(std::ceil(longest / samples_per_rollout));
    std::array<bool, lanes> counts{};
    for (std::size_t step = 1;; ++step) {
      throw_if_interrupted();
      const auto number = static_cast<double>(step);
      if (std::ranges::any_of(times, [&](double t) { return t < truth_.end(); })) {
        runner.run(table.from(0), table.from(0), 1);
        after_step(table);
      } else if (number > longest) {
        break;
      }
      if (number > 5 * longest + 20) {
        return false;
      }
      if (step % stride == 0 && number <= longest) {
        std::ranges::transform(own, counts.begin(),
                               [&](const Flight& f) { return number <= f.planned_steps; });
        at_sample(table, counts);
      }
    }
    std::fill_n(counts.begin(), own.size(), true);
    at_sample(table, counts);
    return true;
  }

  double shortfall(const Table& table, std::size_t lane) const {
    return std::max(worrying_factor - table(lane, factor_column()), 0.0);
  }

  void measure(std::size_t group, Weights weights, std::span<Flight> own, Vector& raw) const {
    Table table(lanes, beginnings_.columns());
    Vector state(size_);
    raw.resize(first_shortfall() * lanes);
    const auto penalize = [&](const Table& now) {
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        const double value = raw.emplace_back(shortfall(now, lane));
        if (lane < own.size()) {
          own[lane].penalty += value * value;
        }
      }
    };
    std::size_t place = 0;
    const auto compare = [&](const Table& now, const std::array<bool, lanes>& counts) {
      for (std::size_t lane = 0; lane < own.size(); ++lane) {
        if (counts[lane]) {
          Flight& flight = own[lane];
          const double floor = truth_.uncertainty(flight.member);
          truth_.sample(flight.member, std::array{now(lane, time_column())}, state);
          for (std::size_t c = 0; c < size_; ++c) {
            const double error = raw[(place + c) * lanes + lane] = now(lane, c) - state[c];
            flight.squares += error * error + floor * floor;
          }
          flight.samples += static_cast<double>(size_);
        }
      }
      place += size_;
    };
    const bool arrived = fly(group, *plain_.runner(weights), table, penalize, compare);
    for (std::size_t lane = 0; lane < own.size(); ++lane) {
      own[lane].steps = arrived ? table(lane, steps_column()) : infinity;
    }
  }

  void update(Flights& flights, Weights weights) const {
    if (!flights.weights.empty() && std::ranges::equal(flights.weights, weights)) {
      return;
    }
    flights = {{}, planned_, std::vector<Vector>(beginnings_.groups())};
    parallel_for(beginnings_.groups(), [&](std::size_t group) {
      measure(group, weights, lanes_of(group, flights.all), flights.raw[group]);
    });
    for (const Flight& flight : flights.all) {
      flights.excess_work += share() * std::log(flight.steps / flight.planned_steps);
      flights.loss += share() * (std::log(flight.squares / flight.samples) / 2 +
                                 rejection_weight * flight.penalty / flight.planned_steps);
    }
    flights.loss += flights.excess_work * (work_slope + work_anchor * flights.excess_work);
    flights.weights.assign(weights.begin(), weights.end());
  }

  /// The derivative of a moving column by weight p, for all lanes.
  const double* sensitivity(const Table& table, std::size_t column, std::size_t p) const {
    return table.from(0, moving() * (1 + p) + column).data;
  }

  void write_penalty_rows(const Table& now, std::span<const Flight> own, const Vector& raw,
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
        for (std::size_t p = 0; p < stepper_.weights; ++p) {
          scale_lanes(row + p * lanes, by_factor, sensitivity(now, factor_column(), p));
        }
      });
    }
  }

  /// The weights move a sample's time too, and the truth moves with that at its own slope.
  void write_error_row(const Table& now, std::size_t c, const JacobianRows::Lanes& scale,
                       const double* slope, double* row) const {
    for (std::size_t p = 0; p < stepper_.weights; ++p) {
      const double* of_state = sensitivity(now, c, p);
      const double* of_time = sensitivity(now, time_column(), p);
      JacobianRows::Lanes change{};
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        change[lane] = of_state[lane] - slope[lane] * of_time[lane];
      }
      scale_lanes(row + p * lanes, scale, change.data());
    }
  }

  void factorize(std::size_t group, const Flights& flights, JacobianRows& rows,
                 std::span<double> work_slope_of) const {
    const std::span<const Flight> own = lanes_of(group, flights.all);
    const auto rhs = rhs_.runner();
    Table table(lanes, beginnings_.columns() + moving() * stepper_.weights);
    Table truths(own.size(), 1 + size_ + truth_.members().columns);
    Table slopes(lanes, size_);
    Vector point(truths.columns());
    const Vector& raw = flights.raw[group];
    std::size_t error_place = 0;
    std::size_t shortfall_place = first_shortfall();
    const auto compare = [&](const Table& now, const std::array<bool, lanes>& counts) {
      std::array<double, lanes> scale{};
      for (std::size_t lane = 0; lane < own.size(); ++lane) {
        point[0] = now(lane, time_column());
        truth_.sample(own[lane].member, std::span(point).first(1),
                      std::span(point).subspan(1, size_));
        std::ranges::copy(truth_.members().row(own[lane].member), point.data() + 1 + size_);
        truths.set_sample(lane, point);
        scale[lane] = counts[lane] ? std::sqrt(share() / (2 * own[lane].squares)) : 0;
      }
      truths.pad();
      rhs->run(truths.from(0), slopes.from(0), 1);
      for (std::size_t c = 0; c < size_; ++c) {
        rows.add(scale, raw, error_place++,
                 [&](double* row) { write_error_row(now, c, scale, slopes.from(0, c).data, row); });
      }
    };
    fly(
        group, *sensitive_.runner(flights.weights), table,
        [&](const Table& now) { write_penalty_rows(now, own, raw, shortfall_place++, rows); },
        compare);
    rows.finish();
    for (std::size_t p = 0; p < stepper_.weights; ++p) {
      for (std::size_t lane = 0; lane < own.size(); ++lane) {
        work_slope_of[p] += share() * sensitivity(table, steps_column(), p)[lane] / own[lane].steps;
      }
    }
  }

  Stepper stepper_;
  const Truth& truth_;
  std::size_t estimate_order_;
  Backend backend_;

  std::size_t size_;
  Table beginnings_;
  std::vector<Flight> planned_;
  SharedKernel plain_;
  SharedKernel sensitive_;
  SharedKernel rhs_;
  Pool<Flights> last_;
};

}  // namespace

std::shared_ptr<const Objective> pair_objective(Stepper stepper, const Truth& truth,
                                                const Vector& tolerances,
                                                std::size_t estimate_order,
                                                const Tableau& yardstick, const Backend& backend) {
  return std::make_shared<PairObjective>(std::move(stepper), truth, tolerances, estimate_order,
                                         yardstick, backend);
}

}  // namespace dagnet
