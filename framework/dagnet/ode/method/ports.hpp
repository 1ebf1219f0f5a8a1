// How the inputs and outputs of a network stand for the time, the step size and the state.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include <dagnet/network/lower.hpp>
#include <dagnet/ode/method/step.hpp>

namespace dagnet {

/// Whether the inputs `position` and `velocity` are those of an equation q'' = f(t, q), and not
/// just variables of these names.
bool takes_motion(const Network& network, const Problem& problem);

/// Gives `state`, `position` and `velocity` the problem's lengths, where the network states none.
Network sized_for(Network network, const Problem& problem);

/// The input that holds a family's parameters, after the network's own.
constexpr const char* parameters_input = "problem_parameters";

class StepPorts {
 public:
  /// Throws MistakeError unless the network is a step of this problem. Its outputs are the next
  /// state, and for a pair then its error estimate; if `is_pair` is not given, either will do.
  StepPorts(const Network& description, const LoweredNetwork& network, const Problem& problem,
            std::optional<bool> is_pair);

  /// The network's inputs, in its own order.
  template <class T>
  std::vector<T> inputs(T t, std::span<const T> state, T h, std::span<const T> parameters) const {
    const std::vector<T> all = chained(std::vector<T>{t, h}, state, parameters);
    return mapped(sources_, [&](std::size_t source) { return all[source]; });
  }

  /// A state, in the order of the network's outputs.
  Vector as_outputs(std::span<const double> state) const {
    return mapped(targets_, [&](std::size_t variable) { return state[variable]; });
  }

  /// The reverse, of the outputs from `first` on.
  Exprs as_state(const Exprs& outputs, std::size_t first) const;

 private:
  std::vector<std::size_t> sources_;
  std::vector<std::size_t> targets_;
};

}  // namespace dagnet
