#include <dagnet/ode/program/guard.hpp>
#include <dagnet/ode/program/shorthand.hpp>

namespace dagnet {

void add_guard(SolveProgram& program, bool is_scaled) {
  program.add(slot::defect, Slot::Role::moving);
  program.init.emplace_back([](SlotValues& values) { values.one(slot::defect) = 0; });
  program.on_accept.emplace_back([is_scaled](const Attempt& attempt, SlotValues& values) {
    const SolveProgram& own = values.program();
    const Exprs& before = attempt.from.state;
    // A step of one evaluation may be Euler's own, so its whole change counts.
    Exprs slopes = own.step().evaluations().size() > 1 || !own.step().memory().empty()
                       ? attempt.result.slopes[0]
                       : Exprs(before.size());
    if (own.step().scope().takes == Step::Takes::motion) {
      const SecondOrder motion = own.equation().second_order();
      slopes = motion.state_of(motion.velocities_of(before), motion.velocities_of(slopes));
    }
    const Expr h = own.equation().direction(attempt.from) * attempt.h;
    const auto defect_of = [&](Expr from, Expr to, Expr slope, Expr atol) {
      return (to - from - h * slope) / atol;
    };
    const Expr square = own.equation().mean_square(
        part_by_part(defect_of, before, attempt.result.next, slopes,
                     is_scaled ? own.absolute_tolerance(values) : Exprs(before.size(), 1)));
    values.one(slot::defect) =
        most_of(values.one(slot::defect), where(attempt.result.is_past_pole, 1e300, square));
  });
}

}  // namespace dagnet
