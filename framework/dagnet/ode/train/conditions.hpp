// What the weights of a method must meet, as expressions in its spec's graph.
#pragma once

#include <complex>

#include <dagnet/ode/train/trainable.hpp>
#include <dagnet/train/optimize/constraints.hpp>

namespace dagnet {

/// Those that hold for any weights are left out. Some are not finite if the step has no series in
/// h. Each stage of a step that remembers gets one order less than the step.
Exprs order_conditions(const TrainableMethod& method, std::size_t order);

/// What makes a pair's estimate one of this order: it vanishes up to there. A fixed norm at the
/// next keeps it from fading away.
Exprs estimate_conditions(const TrainableMethod& method, std::size_t order, bool with_fixed_norm);

/// What makes a step with solves L-stable: R(infinity) = 0, poles on the right, and |R| < 1 at
/// points of the imaginary axis. There are none for a step that uses a slope without solving for
/// it.
struct StabilityConditions {
  Exprs equations;
  std::vector<Limit> limits;
};
StabilityConditions stability_conditions(const TrainableMethod& method, std::size_t order);

/// What keeps a step that remembers stable where h times an eigenvalue is this: the growth of a
/// disturbance over many steps. None if no weight has a part in that.
std::vector<Limit> growth_limits(const TrainableMethod& method, std::complex<double> h_lambda);

/// The coefficients of the leading error term, if the method has a form and this order.
Exprs leading_error(const TrainableMethod& method, std::size_t order);

/// What makes the step that of a tableau, whose stages are its first. There are none if the step
/// has no form of first order, or fewer stages.
std::optional<Exprs> imitation_conditions(const TrainableMethod& method, const Tableau& tableau);

/// The time of each evaluation that depends on the weights, as a share of h. That of an end
/// evaluation is left out, since the order makes it 1.
Exprs trained_stage_times(const TrainableMethod& method);

/// What `max_coefficient` bounds: a family's entries; without a family, the weights and what they
/// make of the step's form.
Exprs coefficients_of(const TrainableMethod& method);

/// Whether the method's stage times follow from its stages, whatever its weights.
bool always_keeps_time(const TrainableMethod& method);

}  // namespace dagnet
