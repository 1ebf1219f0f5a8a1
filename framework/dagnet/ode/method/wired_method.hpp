// A network read as one step of an integrator, and its weights read as a tableau.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include <dagnet/network/lower.hpp>
#include <dagnet/ode/method/tableau.hpp>
#include <dagnet/ode/problem/problem.hpp>

namespace dagnet {

/// Lowers a network whose `rhs` nodes evaluate the problem. A family's parameters become one more
/// input, after the network's own.
LoweredNetwork lower_with_problem(Network network, const Registry& registry, const Problem& problem,
                                  Mistakes& mistakes);

/// Feeds a network from a point and a step size.
class StepNetwork {
 public:
  /// Throws MistakeError unless the inputs and outputs are those of a step of this problem. A
  /// pair's network has its error estimate as a second state after the first.
  StepNetwork(const LoweredNetwork& network, const Problem& problem, bool with_estimate);

  /// The network's inputs, in its own order.
  template <class T>
  std::vector<T> inputs(T t, std::span<const T> state, T h, std::span<const T> parameters) const {
    std::vector<T> all{t, h};
    all.insert(all.end(), state.begin(), state.end());
    all.insert(all.end(), parameters.begin(), parameters.end());
    std::vector<T> ordered;
    ordered.reserve(sources_.size());
    for (const std::size_t source : sources_) {
      ordered.push_back(all[source]);
    }
    return ordered;
  }

  Exprs outputs(const Point& from, Expr h) const;

  const LoweredNetwork& network() const { return *network_; }

 private:
  const LoweredNetwork* network_;
  std::vector<std::size_t> sources_;
};

/// The tableau's entries as expressions of a network's weights.
struct WiredTableau : Coefficients<Expr> {
  /// A pair's error weights: one for each stage, and one for the slope at the new point.
  Exprs e = {};

  Tableau at(std::span<const double> weights) const;

  /// Sets the weights that are entries to those of `method`, which has as many stages.
  void assign(const Coefficients<double>& method, std::span<double> weights) const;

  /// Likewise for the error weights, unless there are not as many.
  void assign_estimate(const Vector& values, std::span<double> weights) const;

  /// Whether every entry is a trainable weight of its own, so that any tableau can be assigned.
  bool is_free() const;
};

/// The index of the weight that an expression is, if it is one.
std::optional<std::size_t> weight_index(Expr entry);

/// How far the network's step is from the tableau's, as a share of the step's own increment, at
/// random weights and states. It is rounding if the network is that Runge-Kutta step.
double step_mismatch(const StepNetwork& step, const WiredTableau& method, const Problem& problem);

}  // namespace dagnet
