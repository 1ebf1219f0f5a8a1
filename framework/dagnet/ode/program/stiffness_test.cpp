// Two evaluations at one time differ by about J times the difference of their arguments, and in
// that difference the fastest mode prevails (Hairer and Wanner, Solving ODEs II, section IV.2).
#include <cmath>

#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/program/shorthand.hpp>
#include <dagnet/ode/program/stepping.hpp>
#include <dagnet/ode/program/stiffness_test.hpp>

namespace dagnet {
namespace {

constexpr std::string_view stiff_steps = "stiff_steps";

/// Accuracy alone seldom allows h times an eigenvalue to be this large, or its real part this far
/// below 0.
constexpr double large_eigenvalue = 2.5;
constexpr double strong_damping = 1;

/// So many more steps must look stiff than not.
constexpr double convincing_steps = 15;

/// As a share of the step size that the controller wanted.
constexpr double cut_short = 0.05;

/// With fewer steps left, finishing costs less than beginning again with another method.
constexpr double many_small_steps = 1000;
constexpr double many_large_steps = 200;
constexpr std::size_t small_state = 16;

std::vector<std::size_t> evaluations_at_end(const Step& step) {
  std::vector<std::size_t> found;
  for (std::size_t i = 0; i < step.evaluations().size(); ++i) {
    const Exprs time{step.evaluations()[i].time};
    if (std::abs(evaluate(time, std::array{0.0, 1.0}, {})[0] - 1) < 1e-12) {
      found.push_back(i);
    }
  }
  return found;
}

}  // namespace

void add_stiffness_test(SolveProgram& program, std::size_t size) {
  const double many_steps = size <= small_state ? many_small_steps : many_large_steps;
  const std::vector<std::size_t> at_end = evaluations_at_end(program.step());
  if (at_end.size() < 2) {
    throw Error("the test for stiffness needs a step with two evaluations at its end");
  }
  program.add(stiff_steps, Slot::Role::moving);
  program.init.emplace_back([](SlotValues& values) { values.one(stiff_steps) = 0; });
  program.on_accept.emplace_back([at_end, many_steps](const Attempt& attempt, SlotValues& values) {
    const Equation& equation = values.program().equation();
    const auto difference = [&](const std::vector<Exprs>& each) {
      return scaled_errors(values,
                           part_by_part(std::minus(), each[at_end.front()], each[at_end.back()]),
                           attempt.from.state, attempt.result.next);
    };
    const Expr h = equation.direction(attempt.from) * attempt.h;
    const Exprs v = difference(attempt.result.arguments);
    const Exprs hjv = mapped(difference(attempt.result.slopes), [&](Expr x) { return h * x; });
    const Expr before = equation.mean_square(v);
    const Expr after = equation.mean_square(hjv);
    const Expr inner =
        (equation.mean_square(part_by_part(std::plus(), v, hjv)) - before - after) / 2;
    const Expr looks_stiff = is_below(large_eigenvalue * large_eigenvalue * before, after) +
                             is_below(inner, -strong_damping * before);
    // A step that is aimed at a root may be so short that it shows only rounding.
    const Expr counts = values[slot::limit].empty()
                            ? 1
                            : is_below(cut_short * values.one(slot::step_size), attempt.h);
    const Expr count = most_of(values.one(stiff_steps) + counts * where(looks_stiff, 1, -1), 0);
    const Expr t = values.one(slot::time);
    // The short steps before an event say little of those to come.
    const Expr usual =
        values[slot::limit].empty()
            ? attempt.h
            : most_of(attempt.h, (t - values.one(slot::begin)) / values.one(slot::taken));
    const Expr is_far = is_below(many_steps * usual, values.one(slot::end) - t);
    values.one(stiff_steps) = count;
    values.one(slot::halt) = is_below(convincing_steps, count) * is_far * counts *
                             static_cast<double>(Termination::stiff);
  });
}

}  // namespace dagnet
