#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <memory>
#include <span>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/integrate/adaptive.hpp>
#include <dagnet/ode/method/analysis.hpp>
#include <dagnet/ode/method/step.hpp>
#include <dagnet/ode/method/trees.hpp>

namespace dagnet {
namespace {

Vector slopes_at(const Problem& problem, std::span<const double> member, double t,
                 const Vector& state) {
  Vector inputs{t};
  inputs.insert(inputs.end(), state.begin(), state.end());
  inputs.insert(inputs.end(), member.begin(), member.end());
  Graph graph;
  return evaluate(problem.rhs(problem.point_in(graph)), inputs, {});
}

/// One integration under way.
struct Lane {
  std::span<const double> member;
  double tolerance;
  Vector row;  ///< t and the state.
  double h = 0;
  double next_t = 0;
  bool just_rejected = false;
  Effort effort = {};
  enum { running, arrived, collapsed, exhausted } status = running;
};

/// Tries a step in every lane at once; each lane then accepts or rejects its own.
class PairStepper {
 public:
  PairStepper(const Problem& problem, const Tableau& method, const Backend& backend)
      : problem_(problem),
        pair_(method),
        size_(problem.size()),
        kernel_([this] { return program(); }, backend) {}

  /// Calls accepted(lane's place) after each accepted step.
  template <class Accepted>
  void run(std::vector<Lane>& fleet, double end, std::size_t most_evaluations,
           Accepted accepted) const {
    Table in(fleet.size(), slope_column() + size_ + 2);
    Table out(fleet.size(), 2 * size_ + 1);
    for (std::size_t i = 0; i < fleet.size(); ++i) {
      begin(fleet[i], end, in, i);
    }
    in.pad();
    const auto runner = kernel_.runner();
    while (std::ranges::count(fleet, Lane::running, &Lane::status) > 0) {
      throw_if_interrupted();
      runner->run(in.from(0), out.from(0), in.groups());
      for (std::size_t i = 0; i < fleet.size(); ++i) {
        Lane& lane = fleet[i];
        if (lane.status != Lane::running) {
          continue;
        }
        if (judge(lane, out(i, 2 * size_))) {
          for (std::size_t c = 0; c < size_; ++c) {
            in(i, 1 + c) = lane.row[1 + c] = out(i, c);
            in(i, slope_column() + c) = out(i, size_ + c);
          }
          accepted(i);
        }
        lane.status =
            lane.row[0] == end
                ? Lane::arrived
                : (lane.effort.evaluations > most_evaluations ? Lane::exhausted : Lane::running);
        aim(lane, end, in, i);
      }
    }
  }

 private:
  // The inputs: t, state, parameters, slope, h, tolerance. The outputs: state, slope, error norm.
  std::size_t slope_column() const { return 1 + size_ + problem_.parameters.size(); }

  Program program() {
    const Point from = problem_.point_in(graph_);
    const Expr h = graph_.input(slope_column() + size_);
    const Expr tolerance = graph_.input(slope_column() + size_ + 1);
    const Coefficients<Expr> method = as_expressions(pair_.stages);
    std::vector<Exprs> slopes =
        stage_slopes(problem_, method, {pair_.stages.c.begin(), pair_.stages.c.end()}, from, h,
                     graph_.inputs(slope_column(), size_));
    Exprs outputs = combine(from.state, h, method.b, slopes);
    slopes.push_back(problem_.rhs({from.t + h, outputs, from.parameters}));
    const Exprs estimate =
        combine(Exprs(size_), h, {pair_.error_weights.begin(), pair_.error_weights.end()}, slopes);
    const Expr error =
        compute(Op::sqrt, mean_square_error(estimate, from.state, outputs, tolerance));
    outputs.insert(outputs.end(), slopes.back().begin(), slopes.back().end());
    outputs.push_back(error);
    return {.outputs = outputs};
  }

  void begin(Lane& lane, double end, Table& in, std::size_t place) const {
    const Vector state(lane.row.begin() + 1, lane.row.end());
    Vector columns = lane.row;
    columns.insert(columns.end(), lane.member.begin(), lane.member.end());
    std::ranges::copy(slopes_at(problem_, lane.member, lane.row[0], state),
                      std::back_inserter(columns));
    columns.insert(columns.end(), {0, lane.tolerance});
    in.set_sample(place, columns);
    lane.h = first_step(problem_, lane.member, lane.row[0], state, end, lane.tolerance,
                        pair_.estimate_order);
    lane.effort.evaluations = 2;
    aim(lane, end, in, place);
  }

  /// Sets up the lane's next try.
  void aim(Lane& lane, double end, Table& in, std::size_t place) const {
    const double t = lane.row[0];
    const double shortest = 10 * (std::nextafter(t, infinity) - t);
    lane.h = lane.just_rejected ? lane.h : std::max(lane.h, shortest);
    if (lane.status == Lane::running && !(lane.h >= shortest)) {
      lane.status = Lane::collapsed;
    }
    lane.next_t = std::min(t + lane.h, end);
    in(place, 0) = t;
    in(place, slope_column() + size_) = lane.h = lane.next_t - t;
  }

  bool judge(Lane& lane, double error) const {
    const bool accepted = error < 1;
    const double wanted =
        Controller::safety * std::pow(error, -1 / static_cast<double>(pair_.estimate_order + 1));
    // std::max keeps its first argument against a NaN, so a step that is not finite shrinks too.
    lane.h *= accepted ? std::min(lane.just_rejected ? 1 : Controller::most_factor, wanted)
                       : std::max(Controller::least_factor, wanted);
    lane.row[0] = accepted ? lane.next_t : lane.row[0];
    lane.just_rejected = !accepted;
    ++(accepted ? lane.effort.steps : lane.effort.rejected);
    lane.effort.evaluations += pair_.stages.stages();
    return accepted;
  }

  const Problem& problem_;
  Pair pair_;
  std::size_t size_;
  Graph graph_;
  SharedKernel kernel_;
};

Accuracy measure_one(const PairStepper& stepper, const Truth& truth, double begin, double tolerance,
                     std::size_t most_evaluations) {
  const std::size_t members = truth.members().rows;
  std::vector<Lane> fleet;
  for (std::size_t member = 0; member < members; ++member) {
    Lane& lane = fleet.emplace_back(
        Lane{truth.members().row(member), tolerance, truth.state_from(member, begin)});
    lane.row.insert(lane.row.begin(), begin);
  }
  Vector errors(members);
  Vector difference(truth.problem().size());
  stepper.run(fleet, truth.end(), most_evaluations, [&](std::size_t member) {
    const std::span<const double> row = fleet[member].row;
    truth.sample(member, row.first(1), difference);
    add_scaled(difference, -1, row.subspan(1));
    errors[member] = largest(std::array{errors[member], largest(difference)});
  });
  Accuracy accuracy{.method = {}, .tolerance = tolerance};
  double log_total = 0;
  for (std::size_t member = 0; member < members; ++member) {
    accuracy.add_error(fleet[member].status == Lane::arrived ? errors[member] : infinity, truth);
    accuracy.member_evaluations.push_back(static_cast<double>(fleet[member].effort.evaluations));
    log_total += std::log(accuracy.member_evaluations.back());
  }
  accuracy.evaluations = members == 1 ? accuracy.member_evaluations[0]
                                      : std::exp(log_total / static_cast<double>(members));
  return accuracy;
}

}  // namespace

void require_estimate(const Tableau& method) {
  if (!has_estimate(method)) {
    throw InputError(
        fmt::format("{} has no embedded row that differs from b, so it cannot estimate its error. "
                    "Take fixed steps, or a pair such as dp5",
                    quote(method.name)));
  }
}

std::vector<Tableau> pairs_among(const std::vector<Tableau>& methods, std::size_t least_order) {
  std::vector<Tableau> pairs;
  std::ranges::copy_if(methods, std::back_inserter(pairs), [&](const Tableau& method) {
    return has_estimate(method) && largest(order_residuals<double>(method, least_order)) < 1e-9;
  });
  return pairs;
}

Pair::Pair(const Tableau& method) : stages(method), error_weights(method.b_embedded) {
  require_estimate(method);
  add_scaled(error_weights, -1, method.b);
  if (reuses_last_stage(method)) {
    stages.a.pop_back();
    stages.b.pop_back();
    stages.c.pop_back();
  } else {
    error_weights.push_back(0);
  }
  stages.b_embedded.clear();
  order = find_order(method).near_order;
  estimate_order = std::min(order, find_order({method.a, method.b_embedded}).near_order);
}

double first_step(const Problem& problem, std::span<const double> member, double begin,
                  const Vector& state, double end, double tolerance, std::size_t estimate_order) {
  const auto size_of = [&](Vector values) {
    std::ranges::transform(values, state, values.begin(), [&](double x, double y) {
      return x / (tolerance + tolerance * std::abs(y));
    });
    return norm(values) / std::sqrt(static_cast<double>(values.size()));
  };
  const Vector slopes = slopes_at(problem, member, begin, state);
  const double speed = size_of(slopes);
  const double probe = std::min(
      size_of(state) < 1e-5 || speed < 1e-5 ? 1e-6 : 0.01 * size_of(state) / speed, end - begin);
  Vector moved = state;
  add_scaled(moved, probe, slopes);
  Vector change = slopes_at(problem, member, begin + probe, moved);
  add_scaled(change, -1, slopes);
  const double fastest = std::max(speed, size_of(change) / probe);
  const double fitting =
      fastest <= 1e-15 ? std::max(1e-6, 1e-3 * probe)
                       : std::pow(0.01 / fastest, 1 / static_cast<double>(estimate_order + 1));
  return std::min({100 * probe, fitting, end - begin});
}

Effort solve_adaptive(const Problem& problem, std::span<const double> member, const Tableau& method,
                      double tolerance, const Backend& backend, const RowSink& sink) {
  constexpr std::size_t most_evaluations = limits::adaptive_evaluations;
  const PairStepper stepper(problem, method, backend);
  std::vector<Lane> fleet{{member, tolerance, problem.initial(member)}};
  Lane& lane = fleet[0];
  lane.row.insert(lane.row.begin(), problem.interval.low);
  sink(lane.row);
  stepper.run(fleet, problem.interval.high, most_evaluations, [&](std::size_t) { sink(lane.row); });
  if (lane.status == Lane::collapsed) {
    throw Error(
        fmt::format("the step size collapsed at t = {:.9g}, after {}. The solution blows up there, "
                    "or leaves the equation's domain; end the interval earlier, or tighten a "
                    "tolerance that has let it stray",
                    lane.row[0], count_of(lane.effort.steps, "step")));
  }
  if (lane.status == Lane::exhausted) {
    throw Error(
        fmt::format("the limit of {} was reached at t = {:.9g}, with steps of {:.1g}. If the "
                    "problem is stiff, use an implicit solver; else loosen the tolerance",
                    count_of(most_evaluations, "evaluation"), lane.row[0], lane.h));
  }
  return lane.effort;
}

std::vector<Accuracy> measure_adaptive(const Truth& truth, double begin,
                                       const std::vector<Tableau>& methods,
                                       const Vector& tolerances, const Backend& backend,
                                       double enough) {
  const auto most =
      static_cast<std::size_t>(std::min(30 * enough, double{limits::adaptive_evaluations}));
  std::vector<std::vector<Accuracy>> curves(methods.size());
  parallel_for(methods.size(), [&](std::size_t i) {
    const PairStepper stepper(truth.problem(), methods[i], backend);
    for (const double tolerance : tolerances) {
      Accuracy& row = curves[i].emplace_back(measure_one(stepper, truth, begin, tolerance, most));
      row.method = methods[i].name;
      if (row.evaluations >= enough) {
        break;
      }
    }
  });
  std::vector<Accuracy> rows;
  for (std::vector<Accuracy>& curve : curves) {
    std::ranges::move(curve, std::back_inserter(rows));
  }
  return rows;
}

}  // namespace dagnet
