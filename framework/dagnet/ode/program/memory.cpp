#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/program/memory.hpp>
#include <dagnet/ode/program/shorthand.hpp>

namespace dagnet {
namespace {

constexpr std::string_view age = "age";  ///< How many equal steps in a row lie behind.

Exprs place_in(const SlotValues& values, std::size_t place) {
  const Exprs& all = values[slot::carried];
  const std::size_t length = all.size() / values.program().step().memory().size();
  return slice(all, place * length, length);
}

Expr is_whole_step(const SlotValues& values, Expr h) {
  constexpr double rounding = 1e-6;
  return is_below(magnitude(h - values.one(slot::grid_step)), rounding * h);
}

}  // namespace

void add_memory(SolveProgram& program, std::function<Expr(const SlotValues&)> time, bool on_grid) {
  const Step& step = program.step();
  Lengths parts;
  for (std::size_t k = 0; k < step.memory().size(); ++k) {
    append(parts, program.equation().carried_parts(step));
  }
  program.add(slot::carried, Slot::Role::differentiated, parts, true);
  const auto begin = [&step, time = std::move(time)](SlotValues& values) {
    const Exprs slope = values.program().equation().first_carried(step, values.point(time(values)));
    Exprs& all = values[slot::carried] = {};
    for (const Remembered one : step.memory()) {
      const bool is_known =
          one.lag == 1 && one.source >= source::first_slope && step.time_of(one).is(1);
      append(all, is_known ? slope : Exprs(slope.size()));
    }
    std::ranges::fill(values[age], 0);
  };
  program.init.emplace_back(begin);
  program.on_event.emplace_back(begin);
  if (on_grid) {
    program.add(age, Slot::Role::moving);
    program.add(slot::starting_tries, Slot::Role::moving);
    program.init.emplace_back([](SlotValues& values) { values.one(slot::starting_tries) = 0; });
    program.on_accept.emplace_back([](const Attempt& attempt, SlotValues& values) {
      values.one(age) = is_whole_step(values, attempt.h) * (values.one(age) + 1);
    });
  }
}

Step::Result starting_step(const SlotValues& values, const Point& from, Expr h, Expr then) {
  const Equation& equation = values.program().equation();
  const Step& step = values.program().step();
  const Step& starter = step.starter();
  const bool carries = starter.end_evaluation() != nullptr;
  const Exprs first = carries ? place_in(values, step.first_slope().value()) : Exprs();
  Step::Result result = equation.take(starter, from, h, then, {}, first);
  const auto slope_at = [&](Expr share) {
    if (share.is(0) || share.is(1)) {
      const Point end = share.is(0) ? from : values.point(then, result.next);
      return carries ? (share.is(0) ? first : result.carried) : equation.first_carried(step, end);
    }
    const Expr part =
        with_weights(std::array{share}, values.weights(), *graph_of(from.state))[0] * h;
    const Exprs state = equation.take(starter, from, part, from.t + part, {}, first).next;
    return equation.first_carried(step, values.point(from.t + part, state));
  };
  Exprs kept;
  for (const Remembered one : step.memory()) {
    if (one.lag > 1) {
      const auto earlier = std::ranges::find(step.memory(), Remembered{one.source, one.lag - 1});
      append(kept, place_in(values, static_cast<std::size_t>(earlier - step.memory().begin())));
    } else if (one.source >= source::first_slope) {
      append(kept, slope_at(step.time_of(one)));
    } else {
      append(kept, one.source == source::state ? from.state
                                               : equation.second_order().velocities_of(from.state));
    }
  }
  result.carried = std::move(kept);
  return result;
}

Step::Result step_on_grid(SlotValues& values, const Point& from, Expr h, Expr then) {
  const Step& step = values.program().step();
  const Expr is_started =
      is_whole_step(values, h) *
      compute(Op::less_equal, static_cast<double>(step.starting_steps()), values.one(age));
  const auto chosen = [&](const Exprs& own, const Exprs& starting) {
    return part_by_part([&](Expr a, Expr b) { return where(is_started, a, b); }, own, starting);
  };
  const Step::Result starting = starting_step(values, from, h, then);
  Step::Result result = values.program().equation().take(step, from, h, then, values.weights(),
                                                         values[slot::carried]);
  result.next = chosen(result.next, starting.next);
  result.carried = chosen(result.carried, starting.carried);
  result.slopes = {chosen(result.slopes[0], starting.slopes[0])};
  values.one(slot::starting_tries) =
      values.one(slot::starting_tries) + is_below(0, h) * (1 - is_started);
  return result;
}

}  // namespace dagnet
