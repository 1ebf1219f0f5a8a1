#include <dagnet/ode/program/controller.hpp>
#include <dagnet/ode/program/crossings.hpp>
#include <dagnet/ode/program/events/events.hpp>
#include <dagnet/ode/program/shorthand.hpp>

namespace dagnet {
namespace {

using Places = std::vector<std::size_t>;

/// At the step's beginning, by the inner time. They are 0 if the step does not show them.
Exprs first_slopes(const Attempt& attempt, const SlotValues& values) {
  const Expr direction = values.program().equation().direction(attempt.from);
  return attempt.result.slopes.empty()
             ? Exprs(attempt.from.state.size())
             : mapped(attempt.result.slopes[0], [&](Expr slope) { return direction * slope; });
}

void add_overshoot(const Places& parts, Attempt& attempt, const SlotValues& values) {
  // A variable that reaches 0 within so few of the shortest steps may cross it.
  constexpr double few = 1000;
  const Exprs slopes = first_slopes(attempt, values);
  const Expr moment = few * Controller::shortest(attempt.from.t);
  for (std::size_t k = 0; k < parts.size(); ++k) {
    const std::size_t part = parts[k];
    const Expr side = values[slot::side][k];
    const Expr overshoot = most_of(-side * attempt.result.next[part], 0);
    const Expr is_due = is_below(side * (attempt.from.state[part] + moment * slopes[part]), 0);
    Expr& estimate = attempt.result.estimate[part];
    estimate = magnitude(estimate) + where(is_due, 0, overshoot);
  }
}

void halt_if_crossed(const Places& parts, SlotValues& values) {
  Exprs crossed(values[slot::state].size());
  for (std::size_t k = 0; k < parts.size(); ++k) {
    crossed[parts[k]] = is_below(values[slot::side][k] * values[slot::state][parts[k]], 0);
  }
  const Expr any = values.program().equation().mean_square(crossed);
  Expr& halt = values.one(slot::halt);
  halt = where(halt, halt, where(any, static_cast<double>(Termination::event), 0));
}

void put_back(const Problem& problem, const Places& parts, SlotValues& values) {
  Exprs& state = values[slot::state];
  Exprs& sides = values[slot::side];
  // A queued event has already set its variables, and may have taken them to their other side.
  Expr is_set = 0;
  std::ranges::for_each(values[slot::executed], [&](Expr one) { is_set = is_set + one; });
  Exprs at_zero = state;
  for (std::size_t k = 0; k < parts.size(); ++k) {
    at_zero[parts[k]] = where(is_below(sides[k] * state[parts[k]], 0), 0, state[parts[k]]);
  }
  const Exprs slopes =
      values.program().equation().rhs(values.point(values.one(slot::time), at_zero));
  for (std::size_t k = 0; k < parts.size(); ++k) {
    Expr& y = state[parts[k]];
    const Expr has_crossed = where(is_set, 0, is_below(sides[k] * y, 0));
    const Expr points_across = is_below(sides[k] * slopes[parts[k]], 0);
    // From exactly 0, a variable that should grow back never would.
    const Expr back = problem.signs()[parts[k]].can_regrow ? -y : 0;
    y = where(has_crossed, where(points_across, y, back), y);
    sides[k] = where(has_crossed * points_across, 0, sides[k]);
  }
  Expr& halt = values.one(slot::halt);
  halt = where(compute(Op::equal, halt, static_cast<double>(Termination::event)), 0, halt);
}

}  // namespace

void add_sign_rule(SolveProgram& program, const Problem& problem) {
  const std::vector<Sign>& signs = problem.signs();
  Places parts;
  for (std::size_t part = 0; part < signs.size(); ++part) {
    append(parts, Places(signs[part].side != 0 ? 1 : 0, part));
  }
  if (parts.empty()) {
    return;
  }
  program.add(slot::side, Slot::Role::constant,
              mapped(parts, [&](std::size_t part) { return problem.parts[part]; }), true);
  program.init.emplace_back([&signs, parts](SlotValues& values) {
    values[slot::side] = mapped(parts, [&](std::size_t part) {
      const Sign& sign = signs[part];
      const Expr is_opposite =
          sign.is_declared ? 0 : is_below(sign.side * values[slot::state][part], 0);
      return where(is_opposite, sign.stays_at_zero ? -sign.side : 0, sign.side);
    });
  });
  if (!program.has(slot::halt)) {
    program.on_accept.emplace_back([&signs, parts](const Attempt&, SlotValues& values) {
      for (const std::size_t part : parts) {
        Expr& y = values[slot::state][part];
        y = signs[part].is_declared ? where(is_below(y, 0), 0, y) : y;
      }
    });
    return;
  }
  program.on_estimate.emplace_back([parts](Attempt& attempt, const SlotValues& values) {
    add_overshoot(parts, attempt, values);
  });
  program.on_accept.emplace_back(
      [parts](const Attempt&, SlotValues& values) { halt_if_crossed(parts, values); });
  // Whatever else begins afresh must see the new state.
  program.on_event.insert(program.on_event.begin(), [&problem, parts](SlotValues& values) {
    put_back(problem, parts, values);
  });
  if (program.veto) {
    // An event or a dose may take a variable to its other side.
    program.on_event.emplace_back([&signs, parts](SlotValues& values) {
      for (std::size_t k = 0; k < parts.size(); ++k) {
        Expr& side = values[slot::side][k];
        const Expr is_opposite = is_below(side * values[slot::state][parts[k]], 0);
        side = signs[parts[k]].is_declared ? side : where(is_opposite, 0, side);
      }
    });
  }
}

void add_pole_rule(SolveProgram& program) {
  program.on_estimate.emplace_back([](Attempt& attempt, const SlotValues& values) {
    Step::Result& tried = attempt.result;
    const auto with_reversal = [&](Expr estimate, Expr before, Expr after, Expr slope) {
      const Expr change = after - before;
      return where(tried.is_past_pole * is_below(change * slope, 0),
                   magnitude(estimate) + magnitude(change), estimate);
    };
    tried.estimate = part_by_part(with_reversal, tried.estimate, attempt.from.state, tried.next,
                                  first_slopes(attempt, values));
  });
}

}  // namespace dagnet
