#include <dagnet/ode/program/guard.hpp>
#include <dagnet/ode/program/shorthand.hpp>

namespace dagnet {

void add_guard(SolveProgram& program, bool is_scaled, std::size_t left_out) {
  program.add(slot::defect, Slot::Role::moving);
  program.init.emplace_back([](SlotValues& values) { values.one(slot::defect) = 0; });
  program.on_accept.emplace_back([=](const Attempt& attempt, SlotValues& values) {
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
    const Expr rtol = is_scaled && own.has(slot::rtol) ? values.one(slot::rtol) : 1;
    const auto defect_of = [&](Expr from, Expr to, Expr slope, Expr atol) {
      return (to - from - h * slope) * rtol / atol;
    };
    Exprs defects =
        part_by_part(defect_of, before, attempt.result.next, slopes,
                     is_scaled ? own.absolute_tolerance(values) : Exprs(before.size(), 1));
    std::fill_n(defects.rbegin(), left_out, 0);
    const Expr square = own.equation().mean_square(defects);
    values.one(slot::defect) =
        most_of(values.one(slot::defect), where(attempt.result.is_past_pole, 1e300, square));
  });
}

}  // namespace dagnet
