// The gradient of one number that depends on the states of integrations, by a sweep backward.
#pragma once

#include <dagnet/ode/integrate/ensemble.hpp>

namespace dagnet {

/// The driver takes equal steps, and must outlive it.
class Adjoint {
 public:
  explicit Adjoint(const Driver& driver);

  /// Carrying sensitivities along costs about two steps for each weight. A step is taken twice on
  /// the way here, and a step back costs about six.
  bool is_cheaper() const { return 2 * driver_.program().step().weights() > 2 + 6; }

  /// Adds the number's derivative by the state after so many steps to `lambda`, which has the lanes
  /// of each differentiated column in turn.
  using Seed = std::function<void(std::size_t step, double* lambda)>;

  /// For one group of the initial conditions, summed over its lanes.
  Vector gradient(const InitialConditions& initial, const Launch& group, std::size_t steps,
                  const Seed& seed) const;

 private:
  Program program() const;

  const Driver& driver_;
  std::unique_ptr<Graph> graph_ = std::make_unique<Graph>();
  SharedKernel back_;
};

}  // namespace dagnet
