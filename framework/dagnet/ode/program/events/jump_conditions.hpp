// How the derivatives of a state pass a moment whose own time has derivatives.
//
// With the slopes f before and after, and the time's derivative s, a derivative S first becomes
// S + f s, which is that of the state at the moving time. It then changes as the state does, and
// finally loses f s again. Without derivatives, all this comes to nothing.
#pragma once

#include <algorithm>

#include <dagnet/ode/problem/events/hybrid_system.hpp>
#include <dagnet/ode/program/program.hpp>

namespace dagnet {

namespace slot {
/// The derivatives of the time at which something has just happened. A step sets them to 0.
constexpr std::string_view moment_slopes = "moment_slopes";
}  // namespace slot

/// With the slot `rates` in it, as HybridSystem::rates() needs it.
inline Point with_rates(const HybridSystem& system, const SlotValues& values, Point point) {
  std::ranges::copy(values[slot::rates],
                    point.parameters.begin() + static_cast<std::ptrdiff_t>(system.rate_of(0)));
  return point;
}

/// Each derivative of one of the system's expressions, at the state in the slots.
inline Exprs derivatives_of(const HybridSystem& system, const SlotValues& values, Expr t,
                            Expr own) {
  Exprs all;
  while (all.size() < system.derivatives()) {
    all.push_back(system.tangents({own}, all.size())[0]);
  }
  return system.flow().at(all, values.point(t));
}

/// Adds `sign` f s to each derivative, for a time that has the derivatives s.
inline void move_with_time(const HybridSystem& system, SlotValues& values, Expr t,
                           const Exprs& time_slopes, double sign) {
  if (std::ranges::all_of(time_slopes, [](Expr slope) { return slope.is(0); })) {
    return;
  }
  values.program().constrain(values, t);
  const std::size_t size = system.own_size();
  const Exprs slopes = system.rates(with_rates(system, values, values.point(t)));
  const auto move = [&](std::size_t component, std::size_t of, Expr shift) {
    Expr& derivative = values[slot::state][component];
    derivative = derivative + where(shift, sign * shift * slopes[of], 0);
  };
  for (std::size_t k = 0; k < size * time_slopes.size(); ++k) {
    move(size + k, k % size, time_slopes[k / size]);
  }
  for (std::size_t k = 0; const SummaryRule& own : system.events().summaries) {
    if (own.kind == SummaryKind::integral && own.derivative_of) {
      move(system.integral_of(k), system.integral_of(*own.derivative_of),
           time_slopes[own.derivative]);
    }
    ++k;
  }
}

/// Runs `change`, for a moment whose time has these derivatives.
template <class Change>
void at_moving_time(const HybridSystem& system, SlotValues& values, Expr t,
                    const Exprs& time_slopes, const Change& change) {
  move_with_time(system, values, t, time_slopes, 1);
  change();
  move_with_time(system, values, t, time_slopes, -1);
}

}  // namespace dagnet
