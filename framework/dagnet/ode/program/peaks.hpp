// A part of a solve's program: the largest magnitude of each component so far, and an absolute
// tolerance that follows it.
#pragma once

#include <dagnet/ode/program/program.hpp>
#include <dagnet/ode/program/shorthand.hpp>

namespace dagnet {

namespace slot {
constexpr std::string_view peak = "peak";
}

inline void add_peaks(SolveProgram& program) {
  program.add_like_state(slot::peak, Slot::Role::moving);
  program.init.emplace_back(
      [](SlotValues& values) { values[slot::peak] = mapped(values[slot::state], magnitude); });
  program.on_accept.emplace_back([](const Attempt&, SlotValues& values) {
    values[slot::peak] =
        part_by_part(most_of, values[slot::peak], mapped(values[slot::state], magnitude));
  });
}

/// A component is held to its relative tolerance until it has fallen to this share of its peak, as
/// with SciPy's defaults for a solution of size 1.
constexpr double followed_share_of_peak = 1e-3;

/// One that begins at 0 has no size yet, and may be nothing but the rounding of the others. So the
/// slot `atol` is added. Where the caller leaves that 0, it is this share of the first state's
/// size.
constexpr double least_share_of_state = 1e-15;

inline void add_own_size_tolerance(SolveProgram& program) {
  add_peaks(program);
  program.add_like_state(slot::atol, Slot::Role::given);
  program.init.emplace_back([](SlotValues& values) {
    const Expr size =
        compute(Op::sqrt, values.program().equation().mean_square(values[slot::state]));
    // The square of a size may overflow or vanish.
    const Expr least = least_share_of_state * where(is_below(0, size), least_of(size, 1e150), 1);
    values[slot::atol] = mapped(values[slot::atol], [&](Expr x) { return where(x, x, least); });
  });
  program.absolute_tolerance = [](const SlotValues& values) {
    const Expr share = followed_share_of_peak * values.one(slot::rtol);
    return part_by_part([&](Expr least, Expr peak) { return least + share * peak; },
                        values[slot::atol], values[slot::peak]);
  };
}

}  // namespace dagnet
