// The work and the error of whole integrations with step-size control, as an objective.
//
// The controller is inside the rollout, and time and step size are differentiated along with the
// state. To keep that smooth, every step is accepted, and one that would nearly be rejected is
// penalised. The loss is
//
//     mean log(RMS error) + slope * x + anchor * x^2 + mean penalty,   x = mean log(steps /
//     planned)
//
// where `slope` is about that of a work-precision curve. The anchor keeps training from trading one
// for the other without end, which would leave the range of accuracy that was asked for.
#pragma once

#include <memory>

#include <dagnet/ode/method/method.hpp>
#include <dagnet/ode/objective/rollouts.hpp>

namespace dagnet {

/// About how many digits a pair gains for ten times the work.
constexpr double work_slope = 7;

/// One rollout for each tolerance, over the truth's members in turn. The steps that `yardstick`, a
/// published pair, takes on each member set the planned ones.
std::shared_ptr<const Objective> pair_objective(const Step& step, const TrueSolutions& truth,
                                                const Vector& tolerances,
                                                std::size_t estimate_order, const Method& yardstick,
                                                const Backend& backend);

}  // namespace dagnet
