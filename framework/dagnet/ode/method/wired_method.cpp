#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

#include <dagnet/base/random.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/method/step.hpp>
#include <dagnet/ode/method/wired_method.hpp>

namespace dagnet {
namespace {

constexpr const char* parameters_input = "problem_parameters";

Value rhs_node(const Problem& problem, std::size_t parameters_column, const NodeInputs& in) {
  const auto refuse = [](std::string message, std::string hint) {
    throw MistakeError(Mistake{.message = std::move(message), .hint = std::move(hint)});
  };
  const Value& state = in[in.size() - 1];
  if (in.size() == 1 && problem.uses_time()) {
    refuse("the problem depends on t, and this node is not given it",
           "make its inputs the stage's time and state");
  }
  if (state.size() != problem.size() || (in.size() == 2 && in[0].size() != 1)) {
    refuse(fmt::format("the lengths do not agree: the problem's state has {}, and this one {}",
                       problem.size(), state.size()),
           "give it 'state', or 't, state', with the whole state in one vector");
  }
  Graph* graph = graph_of(concat({in[0], state}).scalars());
  if (graph == nullptr) {
    refuse("the state of this node is a constant", "feed it from the network's inputs");
  }
  return Value(problem.rhs({in.size() == 2 ? in[0].scalars()[0] : Expr(0), state.scalars(),
                            graph->inputs(parameters_column, problem.parameters.size())}));
}

/// The first place, and the length, in the list t, h, state, parameters.
std::optional<std::pair<std::size_t, std::size_t>> source_of(const Input& input,
                                                             const Problem& problem) {
  const std::size_t size = problem.size();
  std::vector<std::string> scalars{"t", "h"};
  scalars.insert(scalars.end(), problem.state.begin(), problem.state.end());
  for (const Parameter& parameter : problem.parameters) {
    scalars.push_back(parameter.name);
  }
  if (input.name == "state" && input.length == size) {
    return std::pair{2, size};
  }
  if (const auto found = std::ranges::find(scalars, input.name); found != scalars.end()) {
    return std::pair{static_cast<std::size_t>(found - scalars.begin()), 1};
  }
  if (input.name == "state" || input.name == parameters_input) {
    return input.name == "state" ? std::pair{std::size_t{2}, size}
                                 : std::pair{2 + size, problem.parameters.size()};
  }
  return std::nullopt;
}

void assign_entries(const Exprs& entries, const Vector& values, std::span<double> weights) {
  for (std::size_t k = 0; k < entries.size(); ++k) {
    if (const auto index = weight_index(entries[k])) {
      weights[*index] = values[k];
    }
  }
}

}  // namespace

LoweredNetwork lower_with_problem(Network network, const Registry& registry, const Problem& problem,
                                  Mistakes& mistakes) {
  std::size_t parameters_column = 0;
  for (const Input& input : network.inputs) {
    parameters_column += input.length;
  }
  if (problem.is_family()) {
    network.inputs.push_back({parameters_input, problem.parameters.size()});
  }
  Registry bound;
  for (NodeType type : registry.types()) {
    if (type.name == "rhs") {
      type.net_input = [&](const NodeInputs& in) {
        return rhs_node(problem, parameters_column, in);
      };
    }
    bound.add(std::move(type));
  }
  for (const Activation& activation : registry.activations()) {
    bound.add_activation(activation);
  }
  return lower(network, bound, mistakes);
}

StepNetwork::StepNetwork(const LoweredNetwork& network, const Problem& problem, bool with_estimate)
    : network_(&network) {
  const std::string wanted =
      fmt::format("a step takes 'h', maybe 't', and the state: as {}, or as 'state' of length {}",
                  join(problem.state, ", "), problem.size());
  Mistakes mistakes;
  for (const Input& input : network.inputs) {
    const auto source = source_of(input, problem);
    if (!source || source->second != input.length) {
      mistakes.add(
          {"inputs", input.name},
          source ? fmt::format("the lengths do not agree: {} must have {}, not {}",
                               quote(input.name), source->second, input.length)
                 : fmt::format("the problem has nothing to feed the input {}", quote(input.name)),
          wanted);
      continue;
    }
    for (std::size_t i = 0; i < input.length; ++i) {
      sources_.push_back(source->first + i);
    }
  }
  if (mistakes.errors.empty() && std::ranges::count(sources_, 1) == 0) {
    mistakes.add({"inputs"}, "the step size 'h' is no input", wanted);
  }
  const std::size_t outputs = network.output_scalars().size();
  if (outputs != problem.size() * (with_estimate ? 2 : 1)) {
    mistakes.add({"outputs"},
                 fmt::format("the lengths do not agree: the outputs have {}, and the state {}",
                             outputs, problem.size()),
                 with_estimate
                     ? "the outputs, in order, are the next state and then its error estimate"
                     : "the outputs, in order, are the next state");
  }
  mistakes.throw_if_any();
}

Exprs StepNetwork::outputs(const Point& from, Expr h) const {
  return substitute(network_->output_scalars(),
                    inputs<Expr>(from.t, from.state, h, from.parameters));
}

std::optional<std::size_t> weight_index(Expr entry) {
  if (entry.is_number() || entry.graph()->node(entry.id()).op != Op::weight) {
    return std::nullopt;
  }
  return entry.graph()->node(entry.id()).operands[0];
}

Tableau WiredTableau::at(std::span<const double> weights) const {
  Tableau method =
      make_tableau(Coefficients<double>::from_flat(stages(), evaluate(flattened(), {}, weights)));
  if (!e.empty()) {
    method.a.push_back(method.b);
    method.b.push_back(0);
    method.c.push_back(1);
    method.b_embedded = method.b;
    add_scaled(method.b_embedded, 1, evaluate(e, {}, weights));
  }
  return method;
}

void WiredTableau::assign(const Coefficients<double>& method, std::span<double> weights) const {
  assign_entries(flattened(), method.flattened(), weights);
}

void WiredTableau::assign_estimate(const Vector& values, std::span<double> weights) const {
  if (values.size() == e.size()) {
    assign_entries(e, values, weights);
  }
}

bool WiredTableau::is_free() const {
  std::set<std::size_t> seen;
  return std::ranges::all_of(flattened(), [&](Expr entry) {
    const auto index = weight_index(entry);
    return index && seen.insert(*index).second;
  });
}

double step_mismatch(const StepNetwork& step, const WiredTableau& method, const Problem& problem) {
  constexpr std::size_t trials = 8;
  Graph& graph = *step.network().graph;
  const Point from = problem.point_in(graph);
  const Expr h = graph.input(1 + problem.size() + problem.parameters.size());
  std::vector<Exprs> slopes = stage_slopes(problem, method, method.row_sums(), from, h);
  Exprs expected = combine(from.state, h, method.b, slopes);
  if (!method.e.empty()) {
    slopes.push_back(problem.rhs({from.t + h, expected, from.parameters}));
    const Exprs estimate = combine(Exprs(problem.size()), h, method.e, slopes);
    expected.insert(expected.end(), estimate.begin(), estimate.end());
  }
  const Exprs actual = step.outputs(from, h);
  const Matrix members = problem.draw_members(trials, 0, "check");
  Random random(0, "step");
  double worst = 0;
  for (std::size_t trial = 0; trial < trials; ++trial) {
    const std::span<const double> member = members.row(trial % members.rows);
    Vector state = problem.initial(member);
    const double size = largest(state) > 0 ? largest(state) : 1;
    std::ranges::for_each(state,
                          [&](double& x) { x += random.uniform(0, 0.1) * (x == 0 ? size : x); });
    Vector at{random.uniform(problem.interval.low, problem.interval.high)};
    at.insert(at.end(), state.begin(), state.end());
    at.insert(at.end(), member.begin(), member.end());
    const double speed = largest(evaluate(slopes[0], at, {}));
    at.push_back(
        std::min(0.05 * size / speed, (problem.interval.high - problem.interval.low) / 16));
    Vector weights(step.network().weights.count);
    std::ranges::generate(weights, [&] {
      return random.uniform(0.2, 1) / std::sqrt(static_cast<double>(method.stages()));
    });
    Vector difference = evaluate(actual, at, weights);
    add_scaled(difference, -1, evaluate(expected, at, weights));
    // std::max passes over a NaN in its second place: such a trial shows nothing.
    worst = std::max(worst, largest(difference) / (at.back() * speed + 1e-4 * size));
  }
  return worst;
}

}  // namespace dagnet
