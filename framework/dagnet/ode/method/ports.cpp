#include <algorithm>
#include <numeric>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/ode/method/ports.hpp>

namespace dagnet {
namespace {

using Places = std::vector<std::size_t>;

bool has_variable(const Problem& problem, const std::string& name) {
  return std::ranges::count(problem.state, name) > 0;
}

Places places_from(std::size_t first, std::size_t count) {
  Places places(count);
  std::iota(places.begin(), places.end(), first);
  return places;
}

/// Its places in the list t, h, state, parameters. None if the problem has no such thing.
Places sources_of(const Input& input, const Problem& problem, bool moves) {
  const std::size_t size = problem.size();
  if (moves && (input.name == "position" || input.name == "velocity")) {
    const SecondOrder& split = problem.second_order;
    return mapped(input.name == "position" ? split.positions : split.velocities,
                  [](std::size_t variable) { return 2 + variable; });
  }
  const std::vector<std::string> scalars =
      chained(std::vector<std::string>{"t", "h"}, problem.state, names_of(problem.parameters));
  const auto found = std::ranges::find(scalars, input.name);
  if (input.name == "state" && (input.length == size || found == scalars.end())) {
    return places_from(2, size);
  }
  if (found != scalars.end()) {
    return {static_cast<std::size_t>(found - scalars.begin())};
  }
  return places_from(2 + size, input.name == parameters_input ? problem.parameters.size() : 0);
}

}  // namespace

bool takes_motion(const Network& network, const Problem& problem) {
  return find_named(network.inputs, "position") != nullptr &&
         find_named(network.inputs, "velocity") != nullptr &&
         (std::ranges::count(network.nodes, "acceleration", &Node::type) > 0 ||
          !has_variable(problem, "position") || !has_variable(problem, "velocity"));
}

Network sized_for(Network network, const Problem& problem) {
  const bool moves = takes_motion(network, problem);
  for (Input& input : network.inputs) {
    if (input.length == 1) {
      input.length = std::max<std::size_t>(sources_of(input, problem, moves).size(), 1);
    }
  }
  return network;
}

StepPorts::StepPorts(const Network& description, const LoweredNetwork& network,
                     const Problem& problem, std::optional<bool> is_pair) {
  const bool moves = takes_motion(description, problem);
  const SecondOrder& split = problem.second_order;
  if (moves && !split) {
    throw MistakeError(Mistake{{"inputs"},
                               "the problem is not q'' = f(t, q): " + split.obstacle,
                               "take the whole 'state', and evaluate it with 'rhs'"});
  }
  const std::string wanted = fmt::format(
      "a step takes 'h', maybe 't', and the state: as {}, or as 'state' of length {}{}",
      join(problem.state, ", "), problem.size(), split ? ", or as 'position' and 'velocity'" : "");
  Mistakes mistakes;
  for (const Input& input : network.inputs) {
    const Places sources = sources_of(input, problem, moves);
    if (sources.size() != input.length) {
      mistakes.add(
          {"inputs", input.name},
          sources.empty()
              ? fmt::format("the problem has nothing to feed the input {}", quote(input.name))
              : fmt::format("the lengths do not agree: {} must have {}, not {}", quote(input.name),
                            sources.size(), input.length),
          wanted);
    }
    append(sources_, sources);
  }
  if (mistakes.errors.empty() && std::ranges::count(sources_, 1) == 0) {
    mistakes.add({"inputs"}, "the step size 'h' is no input", wanted);
  }
  const std::size_t outputs = network.output_scalars().size();
  const bool with_estimate = is_pair.value_or(outputs == 2 * problem.size());
  if (outputs != problem.size() * (with_estimate ? 2 : 1)) {
    mistakes.add(
        {"outputs"},
        fmt::format("the lengths do not agree: the outputs have {}, and the state {}{}", outputs,
                    with_estimate ? "with its error estimate " : "",
                    problem.size() * (with_estimate ? 2 : 1)),
        fmt::format("the outputs, in order, are the next {}{}",
                    moves ? "position and velocity" : "state",
                    with_estimate ? ", and then the error estimate that 'embedded_order' asks for"
                                  : "; an error estimate needs 'method.embedded_order'"));
  }
  mistakes.throw_if_any();
  targets_ = moves ? chained(split.positions, split.velocities) : places_from(0, problem.size());
}

Exprs StepPorts::as_state(const Exprs& outputs, std::size_t first) const {
  Exprs state(first < outputs.size() ? targets_.size() : 0);
  for (std::size_t i = 0; i < state.size(); ++i) {
    state[targets_[i]] = outputs[first + i];
  }
  return state;
}

}  // namespace dagnet
