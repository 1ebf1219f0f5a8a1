// The polynomial P is kept by its powers of x, which runs from -1 to 1 over the step.
#include <cmath>
#include <numbers>

#include <dagnet/ode/program/dense_output.hpp>
#include <dagnet/ode/program/shorthand.hpp>
#include <dagnet/ode/program/stepping.hpp>

namespace dagnet {
namespace {

constexpr std::string_view previous_state = "y_previous";
constexpr std::string_view polynomial = "polynomial";  ///< By part, and then by power.
constexpr std::string_view local_error = "local_error";
constexpr std::string_view last_changes = "last_changes";

/// The inner nodes of each refinement, the last of which only iterates. Each gains an order, or two
/// for an equation of second order.
std::vector<std::size_t> inner_nodes(bool is_second_order) {
  if (is_second_order) {
    return {3, 5, 7, 9, 11, 13, 15, 18, 18};
  }
  return {2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 18, 18};
}
constexpr std::size_t coefficients = 18 + 4;

// These rise from 0 to 1 over the step, with one or two derivatives of 0 at its ends.
constexpr std::array cubic_rise{0.5, 0.75, 0.0, -0.25};
constexpr std::array quintic_rise{0.5, 15.0 / 16, 0.0, -0.625, 0.0, 3.0 / 16};

/// Past this, compiling the refinements would take longer than most solves.
constexpr std::size_t most_interpolated_states = 128;

/// What may be left of the polynomial's error, as a share of the step's.
constexpr double share_of_local_error = 0.1;
/// What is left is estimated from the rate at which the changes fall. That is taken to be no better
/// than the first of these, and must be better than the second.
constexpr Range trusted_rates{0.05, 0.9};
constexpr double first_rate = 0.5;  ///< Until there are changes enough to tell.

/// The even and the odd powers are summed apart, so the values at x and -x share nearly all work.
template <class T>
T horner(std::span<const T> powers, T x) {
  std::array<T, 2> sums{};
  for (std::size_t k = powers.size(); k-- > 0;) {
    sums[k % 2] = sums[k % 2] * (x * x) + powers[k];
  }
  return sums[0] + x * sums[1];
}

Expr slope_of(std::span<const Expr> powers, double x) {
  return horner<Expr>(mapped(powers.subspan(1), [k = 0.0](Expr p) mutable { return ++k * p; }), x);
}

/// What a unit defect of P' at one node does.
struct NodeRule {
  double x;
  double integral;  ///< Of its Lagrange polynomial.
  /// The antiderivative of that, less a multiple of Hermite's step, so that it is 0 at both ends.
  Vector change;
};

/// Chebyshev's extrema, of which the outer two are the ends.
std::vector<NodeRule> node_rules(std::size_t inner) {
  const auto node = [&](std::size_t i) {
    const auto half = static_cast<double>(inner + 1) / 2;
    return std::sin(std::numbers::pi / 2 * (static_cast<double>(i) - half) / half);
  };
  std::vector<NodeRule> rules;
  for (std::size_t i = 1; i <= inner; ++i) {
    Vector powers{1};
    for (std::size_t j = 0; j <= inner + 1; ++j) {
      if (j != i) {
        Vector raised = chained(Vector{0}, powers);
        add_scaled(std::span(raised).first(powers.size()), -node(j), powers);
        powers = scaled(raised, 1 / (node(i) - node(j)));
      }
    }
    Vector change{0};
    for (const double power : powers) {
      change.push_back(power / static_cast<double>(change.size()));
    }
    change[0] = -horner<double>(change, -1);
    const double integral = horner<double>(change, 1);
    add_scaled(std::span(change).first(4), -integral, cubic_rise);
    rules.push_back({node(i), integral, std::move(change)});
  }
  return rules;
}

/// The step that is interpolated.
class StepSpan {
 public:
  explicit StepSpan(SlotValues& values)
      : values_(values),
        begin_(values.one(slot::previous_time)),
        half_((values.one(slot::step_end) - begin_) / 2),
        motion_(values.program().equation().second_order()) {}

  const SecondOrder& motion() const { return motion_; }
  std::size_t parts() const { return values_[slot::state].size(); }
  Expr x_at(Expr t) const { return (t - begin_) / half_ - 1; }

  std::span<Expr> powers(std::size_t part, std::size_t count = coefficients) const {
    return std::span(values_[polynomial]).subspan(part * coefficients, count);
  }

  bool is_position(std::size_t part) const {
    return std::ranges::count(motion_.positions, part) > 0;
  }

  /// Those that are not 0, if a velocity has so many.
  std::span<Expr> known_powers(std::size_t part, std::size_t known) const {
    return powers(part, is_position(part) ? std::max(known + 1, quintic_rise.size()) : known);
  }

  Exprs state_at(Expr x, std::size_t known) const {
    Exprs state;
    while (state.size() < parts()) {
      state.push_back(horner<Expr>(known_powers(state.size(), known), x));
    }
    return state;
  }

  /// The equation's, by x.
  Exprs slopes_at(double x, const Exprs& state) const {
    const Expr t = x == 1 ? values_.one(slot::step_end) : begin_ + half_ * (x + 1);
    return mapped(values_.program().equation().rhs(values_.point(t, state)),
                  [&](Expr slope) { return half_ * slope; });
  }

  Expr size_of(const Exprs& errors) const {
    const Exprs scaled =
        scaled_errors(values_, errors, values_[previous_state], values_[slot::state]);
    return compute(Op::sqrt, values_.program().equation().mean_square(scaled));
  }

 private:
  SlotValues& values_;
  Expr begin_;
  Expr half_;
  SecondOrder motion_;
};

/// What a refinement makes of one part.
struct Correction {
  Exprs change;  ///< Of its powers.
  Expr error;    ///< The integral of its slope, less its rise over the step.
};

/// A position follows from its velocity's polynomial, without any evaluation.
Correction integrated_velocity(const SlotValues& values, const StepSpan& step, std::size_t pair,
                               std::size_t known) {
  const std::size_t part = step.motion().positions[pair];
  const Expr unit_slope = step.slopes_at(0, Exprs(step.parts(), 1))[part];
  Exprs powers{0};
  for (const Expr power : step.powers(step.motion().velocities[pair], known)) {
    powers.push_back(power * (unit_slope * (1 / static_cast<double>(powers.size()))));
  }
  powers[0] = values[previous_state][part] - horner<Expr>(powers, -1);
  const Expr error = horner<Expr>(powers, 1) - values[slot::state][part];
  const std::span<const Expr> before = step.known_powers(part, known);
  powers.resize(before.size());
  for (std::size_t k = 0; k < powers.size(); ++k) {
    powers[k] = powers[k] - error * (k < quintic_rise.size() ? quintic_rise[k] : 0) - before[k];
  }
  return {powers, error};
}

/// For the equation's slopes at the nodes. The rules of x and -x differ only in their signs.
Correction interpolated_defects(std::span<const Expr> powers, const std::vector<NodeRule>& nodes,
                                const Exprs& slopes) {
  const auto defect = [&](std::size_t i) { return slopes[i] - slope_of(powers, nodes[i].x); };
  Correction found{Exprs(nodes.size() + 3), 0};
  for (std::size_t i = 0; 2 * i < nodes.size(); ++i) {
    const Expr mirrored = 2 * i + 1 < nodes.size() ? defect(nodes.size() - 1 - i) : 0;
    const std::array by_parity{defect(i) - mirrored, defect(i) + mirrored};
    found.error = found.error + nodes[i].integral * by_parity[1];
    for (std::size_t k = 0; k < found.change.size(); ++k) {
      found.change[k] = found.change[k] + nodes[i].change[k] * by_parity[k % 2];
    }
  }
  return found;
}

/// Returns by how much the part has changed. A lane that is decided keeps its polynomial.
Expr correct(SlotValues& values, const StepSpan& step, std::size_t part, const Correction& by) {
  Expr size = magnitude(by.error - std::exchange(values[local_error][part], by.error));
  for (const double x : {-0.6, 0.15, 0.6}) {  // No symmetry of a change hides it from all three.
    size = most_of(size, magnitude(horner<Expr>(by.change, x)));
  }
  const std::span<Expr> powers = step.powers(part, by.change.size());
  std::ranges::transform(powers, by.change, powers.begin(), [&](Expr power, Expr change) {
    return where(values.one(slot::convergence), power, power + change);
  });
  return size;
}

void begin_with_hermite(SlotValues& values) {
  const StepSpan step(values);
  const Exprs& first = values[previous_state];
  const Exprs& last = values[slot::state];
  const Exprs first_slope = step.slopes_at(-1, first);
  const Exprs last_slope = step.slopes_at(1, last);
  std::ranges::fill(values[polynomial], 0);
  for (std::size_t c = 0; c < step.parts(); ++c) {
    const Expr rise = (last[c] - first[c]) / 2;
    const Expr square = (last_slope[c] - first_slope[c]) / 4;
    const Expr cube = (last_slope[c] + first_slope[c]) / 4 - rise / 2;
    std::ranges::copy(std::array{first[c] + rise - square, rise - cube, square, cube},
                      step.powers(c).begin());
  }
  std::ranges::fill(values[local_error], 0);
  std::ranges::fill(values[last_changes], infinity);
  values.one(slot::convergence) = static_cast<double>(Convergence::undecided);
  for (std::size_t pair = 0; pair < step.motion().positions.size(); ++pair) {
    correct(values, step, step.motion().positions[pair],
            integrated_velocity(values, step, pair, 4));
  }
}

/// Changes alternate between the components, so their rate is taken over two refinements. They may
/// grow while more nodes show more of the solution, but not after that.
void decide(SlotValues& values, Expr change, Expr allowed, Expr rounding, bool has_more_nodes) {
  Exprs& earlier = values[last_changes];
  const Expr has_two = is_below(earlier[1], infinity);
  const Expr rate = most_of(where(has_two, compute(Op::sqrt, change / earlier[1]), first_rate),
                            trusted_rates.low);
  const Expr last = where(has_two, rate * earlier[0], change);
  const Expr left = most_of(change, last) * rate / (1 - rate);
  const Expr is_reached =
      compute(Op::less_equal, change, rounding) +
      is_below(earlier[0], infinity) * is_below(rate, trusted_rates.high) * is_below(left, allowed);
  const Expr may_go_on = is_below(rate, has_more_nodes ? infinity : 1);
  const auto code = [](Convergence how) { return static_cast<double>(how); };
  const Expr found =
      where(is_reached * is_below(change, infinity), code(Convergence::reached),
            where(may_go_on, code(Convergence::undecided), code(Convergence::failed)));
  Expr& convergence = values.one(slot::convergence);
  convergence = where(convergence, convergence, found);
  earlier = {change, earlier[0]};
}

/// The polynomials have `known` coefficients so far.
void refine(SlotValues& values, std::size_t known, std::size_t inner, double allowed) {
  const StepSpan step(values);
  const std::vector<NodeRule> nodes = node_rules(inner);
  const std::vector<Exprs> slopes = mapped(nodes, [&](const NodeRule& node) {
    return step.slopes_at(node.x, step.state_at(node.x, known));
  });
  Exprs changes(step.parts());
  for (std::size_t c = 0; c < step.parts(); ++c) {
    if (!step.is_position(c)) {
      const Exprs own = mapped(slopes, [c](const Exprs& all) { return all[c]; });
      changes[c] =
          correct(values, step, c, interpolated_defects(step.powers(c, known), nodes, own));
    }
  }
  for (std::size_t pair = 0; const std::size_t c : step.motion().positions) {
    changes[c] = correct(values, step, c, integrated_velocity(values, step, pair++, inner + 3));
  }
  Exprs roundings;
  while (roundings.size() < step.parts()) {
    const std::span<Expr> powers = step.powers(roundings.size());
    roundings.push_back(16 * epsilon *
                        (magnitude(powers[0]) + magnitude(powers[1]) + magnitude(powers[2])));
  }
  decide(values, step.size_of(changes),
         most_of(share_of_local_error * step.size_of(values[local_error]), allowed),
         step.size_of(roundings), known < inner + 3);
}

void interpolate(SlotValues& values, std::size_t known) {
  const StepSpan step(values);
  values[slot::sample] = step.state_at(step.x_at(values.one(slot::sample_time)), known);
}

/// A method that was trained for equal steps is at its best at their size, and has no estimate
/// to vouch for another. So it takes two halves.
void take_side_step(SlotValues& values) {
  const SolveProgram& program = values.program();
  const int pieces = program.has(slot::time) ? 1 : 2;
  Point at = values.point(values.one(slot::previous_time), values[previous_state]);
  const Expr h = (values.one(slot::sample_time) - at.t) / pieces;
  const Step& step = program.step().memory().empty() ? program.step() : program.step().starter();
  for (int piece = 0; piece < pieces; ++piece, at.t = at.t + h) {
    at.state = program.equation().take(step, at, h, at.t + h, values.weights(), {}).next;
  }
  values[slot::sample] = at.state;
}

}  // namespace

void add_samples(SolveProgram& program) {
  program.add(slot::step_end, Slot::Role::sample);
  program.add(slot::sample_time, Slot::Role::sample);
  program.add_like_state(slot::sample, Slot::Role::sample);
}

void add_dense_output(SolveProgram& program, double share_of_tolerance) {
  add_samples(program);
  program.add(slot::previous_time, Slot::Role::moving);
  program.add_like_state(previous_state, Slot::Role::moving);
  program.on_accept.emplace_back([](const Attempt& attempt, SlotValues& values) {
    values.one(slot::previous_time) = attempt.from.t;
    values[previous_state] = attempt.from.state;
  });
  program.dense_output.side_step = take_side_step;

  const Lengths parts = program.equation().parts();
  if (program.step().solves() > 0 || total_of(parts) > parts.size() ||
      parts.size() > most_interpolated_states) {
    return;
  }
  program.add(polynomial, Slot::Role::interpolant, Lengths(parts.size() * coefficients, 1));
  program.add_like_state(local_error, Slot::Role::interpolant);
  program.add(last_changes, Slot::Role::interpolant, {1, 1});
  program.add(slot::convergence, Slot::Role::interpolant);
  const auto add_stage = [&](SolveProgram::Block block, std::size_t known) {
    program.dense_output.stages.push_back(
        {std::move(block), [known](SlotValues& values) { interpolate(values, known); }});
  };
  add_stage(begin_with_hermite, 4);
  for (std::size_t known = 4; const std::size_t inner :
                              inner_nodes(static_cast<bool>(program.equation().second_order()))) {
    add_stage([=](SlotValues& values) { refine(values, known, inner, share_of_tolerance); },
              inner + 3);
    known = inner + 3;
  }
}

}  // namespace dagnet
