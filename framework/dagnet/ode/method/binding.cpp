// A step bound to a problem.
#include <algorithm>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/expr/broadcast.hpp>
#include <dagnet/expr/fold.hpp>
#include <dagnet/ode/method/shifted.hpp>
#include <dagnet/ode/method/step.hpp>
#include <dagnet/ode/problem/trial.hpp>

namespace dagnet {
namespace {

std::optional<Expr> parameter_named(const std::string& name, const Problem& problem,
                                    const Exprs& values) {
  if (const Parameter* varying = find_named(problem.parameters, name)) {
    return values[static_cast<std::size_t>(varying - problem.parameters.data())];
  }
  const Parameter* constant = find_named(problem.constants, name);
  return constant != nullptr ? std::optional<Expr>(constant->range.low) : std::nullopt;
}

/// Whether two problems have the same slopes, where their parameters have the same values. Those
/// that a step reads are taken from `problem`; it has the others built in.
bool is_same_equation(const Problem& own, const Problem& problem) {
  return std::ranges::all_of(trial_points(problem, 8), [&](const TrialPoint& point) {
    const Exprs values(point.member.begin(), point.member.end());
    const Vector member = mapped(own.parameters, [&](const Parameter& parameter) {
      return parameter_named(parameter.name, problem, values)
          .value_or(parameter.range.low)
          .number();
    });
    const Vector slopes = problem.slopes(point.t, point.state, point.member);
    Vector difference =
        own.slopes(own.axis.inner(problem.axis.outer(point.t)), point.state, member);
    add_scaled(difference, -own.axis.direction * problem.axis.direction, slopes);
    return largest(difference) <= 1e-12 * largest(slopes);
  });
}

std::string misfit_of_components(const Step& step, const Problem& problem) {
  const Problem& own = *step.scope().own_problem;
  const std::string remedy = fmt::format("Use it on its own problem, {}", quote(own.name));
  if (own.state != problem.state || problem.is_field()) {
    return fmt::format("it picks out the components of the state {}. {}", join(own.state, ", "),
                       remedy);
  }
  for (const std::string& name : step.scope().parameters) {
    if (!parameter_named(name, problem, Exprs(problem.parameters.size()))) {
      return fmt::format("it reads the parameter {}. {}", quote(name), remedy);
    }
  }
  const bool accelerates = std::ranges::count(step.evaluations(), ProblemNode::acceleration,
                                              &Step::Evaluation::node) > 0;
  if (accelerates && own.second_order.positions != problem.second_order.positions) {
    return "it needs an equation q'' = f(t, q) with the same positions. " + remedy;
  }
  if (step.scope().declared_cost > step.evaluations().size() && !is_same_equation(own, problem)) {
    return "it has another equation built in. " + remedy;
  }
  return {};
}

std::vector<Value> parts_of(const Exprs& state, Step::Takes takes, const SecondOrder& split) {
  if (takes == Step::Takes::motion) {
    return {Value(split.positions_of(state)), Value(split.velocities_of(state))};
  }
  return takes == Step::Takes::state ? std::vector{Value(state)} : mapped(state, scalar);
}

/// A part that does not depend on the state is one number for all of its components.
Exprs spread(const Value& part, std::size_t length) {
  return part.size() == length ? part.scalars() : Exprs(length, part.scalars()[0]);
}

}  // namespace

std::string Step::misfit(const Problem& problem) const {
  if (scope_.takes == Takes::motion && !problem.second_order) {
    return fmt::format("it is for equations q'' = f(t, q), and {}. Take a Runge-Kutta method",
                       problem.second_order.obstacle);
  }
  if (scope_.takes == Takes::components) {
    if (std::string reason = misfit_of_components(*this, problem); !reason.empty()) {
      return reason;
    }
  }
  if (!knows_time_ && problem.uses_time()) {
    return "the problem depends on t, and the step's problem nodes are not given it. Make their "
           "inputs the stage's time and state";
  }
  return {};
}

Step::Result Step::take(const Problem& problem, const Point& from, Expr h, const Exprs& weights,
                        const Exprs& carried) const {
  const SecondOrder& split = problem.second_order;
  const bool moves = scope_.takes == Takes::motion;
  const std::size_t length = from.state.size() / next_.size();
  const auto joined = [&](const std::vector<Value>& parts, std::size_t first, std::size_t count) {
    Exprs scalars;
    for (const Value& part : std::span(parts).subspan(first, count)) {
      append(scalars, spread(part, length));
    }
    return scalars;
  };
  const auto state_of = [&](const Exprs& scalars) {
    return moves ? split.state_of(slice(scalars, 0, length), slice(scalars, length, length))
                 : scalars;
  };

  // The step itself runs in the user's time. One that has a form uses t only to pass it on, so it
  // can do without the origin.
  const double direction = problem.axis.direction;
  const double origin = form_ ? 0 : problem.axis.origin;
  std::vector<Value> inputs =
      chained(std::vector{scalar(origin + direction * from.t), scalar(direction * h)},
              parts_of(from.state, scope_.takes, split));
  for (const std::string& name : scope_.parameters) {
    inputs.push_back(scalar(parameter_named(name, problem, from.parameters).value_or(0)));
  }
  // Whoever only examines one step gets a memory that is made up.
  for (std::size_t k = 0; k < memory_.size(); ++k) {
    inputs.push_back(carried.empty() ? inputs[2] * scalar(1 / static_cast<double>(k + 2))
                                     : Value(slice(carried, k * length, length)));
  }
  const bool carries = !carried.empty() && memory_.empty();
  const auto as_parts = [&](const Exprs& value) {
    return scope_.takes == Takes::components ? mapped(value, scalar) : std::vector{Value(value)};
  };
  Result result;
  std::optional<ShiftedSystem> system;
  const auto on_node = [&](Id, const GraphNode& node, const std::vector<Value>& x) {
    if (is_primitive(node.op)) {
      return broadcast(node.op, x[0], x[1], x[2]);
    }
    return node.op == Op::input ? inputs[node.operands[0]] : scalar(weights[node.operands[0]]);
  };
  const auto on_call = [&](Id id, const Call& call, const std::vector<Value>& x) {
    if (!is_open_evaluation(*call.routine)) {
      Graph& graph = *graph_of(chained(from.state, std::array{h}));
      return mapped(call_anew(graph, call.routine, concat(x).scalars()), scalar);
    }
    if (std::ranges::find(calls_, id, &Evaluation::call)->node == ProblemNode::solve) {
      ShiftedSystem& own = system ? *system : system.emplace(problem, from);
      return as_parts(
          own.solve(x.back().scalars()[0], x[0].scalars()[0], joined(x, 1, x.size() - 2)));
    }
    const auto rhs = [&, t = direction * (x[0].scalars()[0] - origin)](const Exprs& state) {
      return mapped(problem.rhs({t, state, from.parameters, from.stretch}),
                    [&](Expr slope) { return direction * slope; });
    };
    const Exprs argument = joined(x, 1, x.size() - 1);
    Exprs value = carried;
    if (!carries || start_evaluation()->call != id) {
      value = moves ? split.acceleration(argument, rhs) : rhs(argument);
    }
    if (carries && end_evaluation()->call == id) {
      result.carried = value;
    }
    result.slopes.push_back(moves ? split.state_of(Exprs(length), value) : value);
    result.arguments.push_back(argument);
    return as_parts(value);
  };
  const std::vector<Value> outputs = fold<Value>(roots(), on_node, on_call);
  result.next = state_of(joined(outputs, 0, next_.size()));
  append(result.carried, joined(outputs, outputs.size() - kept_.size(), kept_.size()));
  result.is_past_pole = system ? system->has_negative_determinant() : 0;
  if (!estimate_.empty()) {
    result.estimate = state_of(joined(outputs, next_.size(), next_.size()));
  }
  return result;
}

Lengths Step::carried_parts(const Problem& problem) const {
  return scope_.takes == Takes::motion ? problem.second_order.velocities_of(problem.parts)
                                       : problem.parts;
}

Exprs Step::first_carried(const Problem& problem, const Exprs& slopes) const {
  return mapped(scope_.takes == Takes::motion ? problem.second_order.velocities_of(slopes) : slopes,
                [&](Expr slope) { return problem.axis.direction * slope; });
}

}  // namespace dagnet
