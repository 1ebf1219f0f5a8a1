#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include <dagnet/base/random.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/fold.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/method/lowering.hpp>
#include <dagnet/ode/method/multistep/past_values.hpp>
#include <dagnet/ode/method/shifted.hpp>
#include <dagnet/ode/problem/trial.hpp>

namespace dagnet {
namespace {

using Takes = Step::Takes;

/// A problem node, as the network has wired it.
struct Site {
  ProblemNode node;
  std::optional<Expr> t;
  Exprs argument;
  Graph& graph;
  Expr shift = 0;
};

[[noreturn]] void refuse_node(std::string message, std::string hint) {
  throw MistakeError(Mistake{.message = std::move(message), .hint = std::move(hint)});
}

Site solve_site(const NodeInputs& in) {
  if (in[0].size() != 1 || (in.size() == 3 && in[2].size() != 1)) {
    refuse_node("the lengths do not agree: s and dt are single numbers",
                "give it s, then the whole vector to solve for, and then maybe dt");
  }
  Graph* graph = graph_of(concat({in[0], in[1]}).scalars());
  if (graph == nullptr) {
    refuse_node("the inputs of this node are constants", "feed it from the network's inputs");
  }
  return {ProblemNode::solve, in.size() == 3 ? std::optional(in[2].scalars()[0]) : std::nullopt,
          in[1].scalars(), *graph, in[0].scalars()[0]};
}

Registry bound_to(const Registry& registry, const std::function<Exprs(const Site&)>& equation) {
  const auto evaluate_at = [equation](ProblemNode node, const NodeInputs& in) {
    if (node == ProblemNode::solve) {
      return Value(equation(solve_site(in)));
    }
    const Value& argument = in[in.size() - 1];
    if (in.size() == 2 && in[0].size() != 1) {
      refuse_node(fmt::format("the lengths do not agree: the time has {}", in[0].size()),
                  "give it the time first, and then the whole state in one vector");
    }
    Graph* graph = graph_of(concat({in[0], argument}).scalars());
    if (graph == nullptr) {
      refuse_node("the state of this node is a constant", "feed it from the network's inputs");
    }
    return Value(equation({node, in.size() == 2 ? std::optional(in[0].scalars()[0]) : std::nullopt,
                           argument.scalars(), *graph}));
  };
  Registry bound;
  for (NodeType type : registry.types()) {
    if (const std::optional<ProblemNode> node = problem_node(type.name)) {
      type.net_input = [=, kind = *node](const NodeInputs& in) { return evaluate_at(kind, in); };
    }
    bound.add(std::move(type));
  }
  for (const Activation& activation : registry.activations()) {
    bound.add_activation(activation);
  }
  return bound;
}

void check_site(const Site& site, const Problem& problem) {
  const bool accelerates = site.node == ProblemNode::acceleration;
  if (accelerates && !problem.second_order) {
    refuse_node("the problem is not q'' = f(t, q): " + problem.second_order.obstacle,
                "take the whole 'state', and evaluate it with 'rhs'");
  }
  const std::size_t wanted = problem.size() / (accelerates ? 2 : 1);
  if (site.argument.size() != wanted) {
    const char* what = accelerates ? "position" : "state";
    refuse_node(fmt::format("the lengths do not agree: the problem's {} has {}, and this one {}",
                            what, wanted, site.argument.size()),
                fmt::format("give it '{0}', or 't, {0}', with the whole {0} in one vector", what));
  }
}

bool remembers(const Network& network) {
  return std::ranges::count(network.nodes, "previous", &Node::type) > 0;
}

LoweredNetwork lower_with_memory(const Network& network, const Registry& registry,
                                 Mistakes& mistakes) {
  return remembers(network) ? lower_for_rows(network, registry, mistakes)
                            : lower(network, registry, mistakes);
}

LoweredNetwork lower_open(const Network& network, const Registry& registry,
                          const std::function<Exprs(const Site&)>& equation) {
  Mistakes mistakes;
  LoweredNetwork lowered =
      remembers(network)
          ? lower_for_rows(network, bound_to(registry, equation), mistakes)
          : lower(network, bound_to(registry, equation), mistakes, WideMatrices::written_out);
  mistakes.throw_if_any();
  return lowered;
}

/// The step in which each component of the problem's state is a part.
Step step_of_components(const Network& network, const Registry& registry, const Problem& problem,
                        std::size_t declared_cost) {
  const SecondOrder& split = problem.second_order;
  const LoweredNetwork lowered =
      lower_open(sized_for(network, problem), registry, [&](const Site& site) {
        check_site(site, problem);
        const bool whole = site.node != ProblemNode::acceleration;
        const Exprs slopes = open_evaluation(
            site.graph, site.node, site.t.value_or(no_time),
            whole ? site.argument : split.state_of(site.argument, Exprs(site.argument.size())),
            site.shift);
        return whole ? slopes : split.velocities_of(slopes);
      });
  const StepPorts ports(network, lowered, problem, std::nullopt);
  auto graph = std::make_shared<Graph>();
  Step::Scope scope{Takes::components, std::make_shared<Problem>(problem), {}, declared_cost};
  Exprs parameters(problem.parameters.size());
  for (std::size_t j = 0; j < parameters.size(); ++j) {
    if (find_named(network.inputs, problem.parameters[j].name) != nullptr) {
      parameters[j] = graph->input(2 + problem.size() + scope.parameters.size());
      scope.parameters.push_back(problem.parameters[j].name);
    }
  }
  const Exprs outputs =
      substitute(lowered.output_scalars(),
                 ports.inputs<Expr>(graph->input(0), graph->inputs(2, problem.size()),
                                    graph->input(1), parameters));
  return {std::move(scope), lowered.weights.count, std::move(graph), ports.as_state(outputs, 0),
          ports.as_state(outputs, problem.size())};
}

/// The step in which one number stands for each vector of the state. Throws MistakeError if that
/// makes no sense of the network.
Step step_of_vectors(const Network& network, const Registry& registry, bool moves) {
  const std::vector<std::string> ports =
      moves ? std::vector<std::string>{"t", "h", "position", "velocity"}
            : std::vector<std::string>{"t", "h", "state"};
  const std::size_t parts = ports.size() - 2;
  const auto refuse = [] { refuse_node("the step picks out components", ""); };
  auto graph = std::make_shared<Graph>();
  Exprs inputs;
  for (const Input& input : network.inputs) {
    const auto port = std::ranges::find(ports, input.name);
    if (port == ports.end()) {
      refuse();
    }
    inputs.push_back(graph->input(static_cast<std::size_t>(port - ports.begin())));
  }
  const LoweredNetwork lowered = lower_open(network, registry, [&](const Site& site) {
    if (site.argument.size() != 1 || (site.node == ProblemNode::acceleration) != moves) {
      refuse();
    }
    return open_evaluation(site.graph, site.node, site.t.value_or(no_time), site.argument,
                           site.shift);
  });
  if (lowered.memory) {
    return step_with_memory(lowered, inputs, moves ? Takes::motion : Takes::state,
                            std::move(graph));
  }
  const Exprs outputs = substitute(lowered.output_scalars(), inputs);
  if (outputs.size() != parts && outputs.size() != 2 * parts) {
    refuse();
  }
  const auto is_other_call = [&](Id id) {
    return graph->node(id).op == Op::call && !is_open_evaluation(*graph->call_at(id).routine);
  };
  if (std::ranges::any_of(graph->reachable(outputs), is_other_call)) {
    refuse();
  }
  return {{moves ? Takes::motion : Takes::state},
          lowered.weights.count,
          std::move(graph),
          slice(outputs, 0, parts),
          slice(outputs, parts, outputs.size() - parts)};
}

/// Which components of a state of three a value depends on, as bits.
struct Reach {
  explicit Reach(double /*number*/) {}
  static Reach of(std::size_t component) {
    Reach reach(0);
    reach.bits = 1U << (component % 3);
    return reach;
  }

  unsigned bits = 0;
};

/// Of a step of a trial problem: whether its components meet nowhere but in the equation. Numbers
/// could not show that, since they might meet only in a branch that is seldom taken.
bool keeps_components_apart(const Step& step) {
  bool apart = true;
  const auto check = [&](std::span<const Reach> values) {
    for (std::size_t i = 0; i < values.size(); ++i) {
      apart = apart && (values[i].bits & ~Reach::of(i).bits) == 0;
    }
  };
  const auto on_node = [](Id, const GraphNode& node, const std::vector<Reach>& x) {
    if (node.op == Op::input && node.operands[0] >= 2) {
      return Reach::of(node.operands[0] - 2);
    }
    Reach all(0);
    all.bits = x[0].bits | x[1].bits | x[2].bits;
    return all;
  };
  const auto on_call = [&](Id, const Call& call, const std::vector<Reach>& x) {
    apart = apart && x[0].bits == 0;  // The time.
    check(std::span(x).subspan(1, call.routine->results()));
    apart = apart && (x.size() == 1 + call.routine->results() || x.back().bits == 0);  // An s.
    std::vector<Reach> results;
    while (results.size() < call.routine->results()) {
      results.push_back(Reach::of(results.size()));
    }
    return results;
  };
  check(fold<Reach>(chained(step.next(), step.estimate()), on_node, on_call));
  return apart;
}

/// Where the step of a network begins, in the problem's inner time.
Point beginning_of(const Network& network, const Problem& problem, Graph& graph) {
  Point point{0, {}, {}};
  std::size_t column = 0;
  for (const Input& input : network.inputs) {
    const Exprs own = graph.inputs(std::exchange(column, column + input.length), input.length);
    if (input.name == "t") {
      point.t = problem.axis.direction * (own[0] - problem.axis.origin);
    } else if (input.name == "state" || input.name == parameters_input) {
      (input.name == "state" ? point.state : point.parameters) = own;
    }
  }
  if (point.state.size() != problem.size()) {
    refuse_node("this node takes the Jacobian at the input 'state', and the network has none",
                "give the step the whole state in one input of that name");
  }
  return point;
}

/// A sum over components, or the first of them, means something for one number too. So the step is
/// tested against the network itself, on a longer state.
std::optional<Step> step_for_any_length(Network network, const Registry& registry, bool moves) {
  for (Input& input : network.inputs) {
    input.length = 1;
  }
  std::optional<Step> step;
  Mistakes().attempt({}, [&] {
    Step vectors = step_of_vectors(network, registry, moves);
    const Problem& trial = trial_problem(moves, false);
    const Step components = step_of_components(network, registry, trial, 0);
    if (components.estimate().empty() == vectors.estimate().empty() &&
        keeps_components_apart(components) && distance_between(vectors, components, trial) < 1e-9) {
      step = std::move(vectors);
    }
  });
  return step;
}

/// Whether it treats all components alike shows with any vector in place of what it remembers.
Step remembering_step(Network network, const Registry& registry, bool moves) {
  std::ranges::for_each(network.inputs, [](Input& input) { input.length = 1; });
  Network forgetful = network;
  for (Node& node : forgetful.nodes) {
    node = node.type == "previous" ? Node{node.name, "summation", {moves ? "velocity" : "state"}}
                                   : node;
  }
  if (!step_for_any_length(forgetful, registry, moves)) {
    throw MistakeError(Mistake{{"nodes"},
                               "a step that remembers must treat all components alike",
                               "take 'h', maybe 't', and either 'state' with 'rhs' nodes, or "
                               "'position' and 'velocity' with 'acceleration' nodes",
                               0,
                               true});
  }
  return step_of_vectors(network, registry, moves);
}

}  // namespace

const Problem& wiring_ground(const Problem& problem) {
  return problem.is_field()
             ? trial_problem(static_cast<bool>(problem.second_order), problem.uses_time())
             : problem;
}

LoweredNetwork lower_with_problem(Network network, const Registry& registry, const Problem& problem,
                                  Mistakes& mistakes) {
  network = sized_for(std::move(network), problem);
  std::size_t parameters_column = 0;
  for (const Input& input : network.inputs) {
    parameters_column += input.length;
  }
  if (problem.has_ranges()) {
    network.inputs.push_back({parameters_input, problem.parameters.size()});
  }
  std::optional<ShiftedSystem> system;
  const auto equation = [&](const Site& site) {
    check_site(site, problem);
    if (site.node == ProblemNode::solve) {
      if (!site.t && problem.uses_time()) {
        refuse_node("the problem depends on t, and this node is not given a dt",
                    "add a third input: what the vector would be for the equation y' = 1");
      }
      return (system ? *system
                     : system.emplace(problem, beginning_of(network, problem, site.graph)))
          .solve(site.shift, site.t.value_or(0), site.argument);
    }
    if (!site.t && problem.uses_time()) {
      refuse_node("the problem depends on t, and this node is not given it",
                  "make its inputs the stage's time and state");
    }
    const Exprs parameters = site.graph.inputs(parameters_column, problem.parameters.size());
    const auto rhs = [&](const Exprs& state) {
      return problem.written({site.t.value_or(0), state, parameters}).rhs;
    };
    return site.node == ProblemNode::rhs ? rhs(site.argument)
                                         : problem.second_order.acceleration(site.argument, rhs);
  };
  return lower_with_memory(network, bound_to(registry, equation), mistakes);
}

LoweredNetwork lower_without_problem(const Network& network, const Registry& registry,
                                     Mistakes& mistakes) {
  return lower_with_memory(
      network, bound_to(registry, [](const Site& site) { return site.argument; }), mistakes);
}

Step lower_step(const Network& network, const Registry& registry, const Problem* own,
                std::size_t declared_cost) {
  const bool is_for_field = own != nullptr && own->is_field();
  own = is_for_field ? nullptr : own;
  const bool moves = takes_motion(network, own != nullptr ? *own : trial_problem(true));
  if (remembers(network)) {
    return remembering_step(network, registry, moves);
  }
  const bool names_a_variable =
      own != nullptr && own->size() > 1 && std::ranges::count(own->state, "state") > 0;
  std::optional<Step> step =
      names_a_variable ? std::nullopt : step_for_any_length(network, registry, moves);
  if (step && (own == nullptr || !step->evaluations().empty())) {
    return own != nullptr && !step->form() ? step->with_own_problem(*own) : std::move(*step);
  }
  if (is_for_field) {
    throw MistakeError(
        Mistake{{"nodes"},
                "a step for a long state must treat all components alike, and this one does not",
                "take 'h', maybe 't', and either 'state' with 'rhs' nodes, or 'position' and "
                "'velocity' with 'acceleration' nodes",
                0,
                true});
  }
  if (own == nullptr) {
    Mistakes mistakes;
    lower_without_problem(network, registry, mistakes);
    mistakes.throw_if_any();
    throw MistakeError(Mistake{
        {"nodes"},
        "this is no step that treats all components of a state alike, so it needs its own problem",
        "add 'problem', or mend it: a step for any problem takes 'h', maybe 't', and either "
        "'state' with 'rhs' nodes, or 'position' and 'velocity' with 'acceleration' nodes",
        0,
        true});
  }
  return step_of_components(network, registry, *own, declared_cost);
}

void require_cost(const Step& step) {
  if (step.evaluations().empty() && step.scope().declared_cost == 0) {
    throw MistakeError(Mistake{
        {"nodes"},
        "the step has no 'rhs' or 'acceleration' node, so its evaluations cannot be counted",
        "use those nodes. If it has its problem's equation built in, give their number as "
        "'stages', or name its tableau with 'method: {a, b}'",
        0,
        true});
  }
}

Step lower_generated_step(const Network& network, const Registry& registry) {
  return step_of_vectors(network, registry, find_named(network.inputs, "position") != nullptr);
}

double distance_between(const Step& one, const Step& other, const Problem& problem,
                        std::span<const double> weights) {
  Graph graph;
  const Point from = problem.point_in(graph);
  const Expr h = graph.input(1 + problem.size() + problem.parameters.size());
  const auto outputs_of = [&](const Step& step) {
    const Step::Result result = step.take(problem, from, h, graph.weights(0, step.weights()));
    return chained(result.next, result.estimate);
  };
  const Exprs first = outputs_of(one);
  const Exprs second = outputs_of(other);
  Random random(0, "step");
  Vector tried(weights.begin(), weights.end());
  double worst = 0;
  for (const TrialPoint& point : trial_points(problem, 4)) {
    if (weights.empty()) {
      tried.resize(one.weights());
      std::ranges::generate(tried, [&] {
        return random.uniform(0.2, 1) / std::sqrt(static_cast<double>(one.cost()));
      });
    }
    constexpr double share = 0.05;
    const Vector at =
        chained(Vector{point.t}, point.state, point.member, std::array{share * point.time_scale});
    Vector difference = evaluate(first, at, tried);
    add_scaled(difference, -1, evaluate(second, at, tried));
    // std::max passes over a NaN in its second place: such a trial shows nothing.
    worst = std::max(worst, largest(difference) / (share * point.size));
  }
  return worst;
}

}  // namespace dagnet
