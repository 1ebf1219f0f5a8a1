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
    return {3, 4, 5, 7, 9, 11, 13, 15, 18, 18};
  }
  return {2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 18, 18};
}
constexpr std::size_t coefficients = 18 + 3;

/// Past this, compiling the refinements would take longer than most solves.
constexpr std::size_t most_interpolated_states = 128;

/// What may be left of the polynomial's error, as a share of the step's.
constexpr double share_of_local_error = 0.1;
/// What is left is estimated from the rate at which the changes fall. That is taken to be no better
/// than the first of these, and must be better than the second.
constexpr Range trusted_rates{0.05, 0.9};
constexpr double first_rate = 0.5;  ///< Until there are changes enough to tell.

template <class T>
T horner(std::span<const T> powers, T x) {
  T value = 0;
  std::for_each(powers.rbegin(), powers.rend(), [&](T power) { value = value * x + power; });
  return value;
}

Expr slope_of(std::span<const Expr> powers, double x) {
  Expr total = 0;
  for (std::size_t k = powers.size(); k-- > 1;) {
    total = total + powers[k] * (static_cast<double>(k) * std::pow(x, k - 1));
  }
  return total;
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
    add_scaled(std::span(change).first(4), -integral, std::array{0.5, 0.75, 0.0, -0.25});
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
        half_((values.one(slot::step_end) - begin_) / 2) {}

  std::size_t parts() const { return values_[slot::state].size(); }
  Expr x_at(Expr t) const { return (t - begin_) / half_ - 1; }

  std::span<Expr> powers(std::size_t part, std::size_t count = coefficients) const {
    return std::span(values_[polynomial]).subspan(part * coefficients, count);
  }

  Exprs state_at(Expr x, std::size_t count) const {
    Exprs state;
    while (state.size() < parts()) {
      state.push_back(horner<Expr>(powers(state.size(), count), x));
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
};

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

/// Corrects one part's polynomial, which has `known` coefficients so far, for the equation's slopes
/// at the nodes. Returns by how much. A lane that is decided keeps its own.
Expr correct(SlotValues& values, std::size_t part, std::size_t known,
             const std::vector<NodeRule>& nodes, const std::vector<Exprs>& slopes) {
  const std::span<Expr> powers = StepSpan(values).powers(part, nodes.size() + 3);
  Exprs change(powers.size());
  Expr error = 0;
  for (std::size_t i = 0; i < nodes.size(); ++i) {
    const Expr defect = where(values.one(slot::convergence), 0,
                              slopes[i][part] - slope_of(powers.first(known), nodes[i].x));
    error = error + nodes[i].integral * defect;
    for (std::size_t k = 0; k < change.size(); ++k) {
      change[k] = change[k] + nodes[i].change[k] * defect;
    }
  }
  Expr size = magnitude(error - std::exchange(values[local_error][part], error));
  for (const double x : {-0.6, 0.15, 0.65}) {  // No symmetry of a change hides it from all three.
    size = most_of(size, magnitude(horner<Expr>(change, x)));
  }
  std::ranges::transform(powers, change, powers.begin(), std::plus());
  return size;
}

/// The slopes of positions cost nothing, so those are corrected for the new velocities.
void refine(SlotValues& values, std::size_t known, std::size_t inner, double allowed) {
  const StepSpan step(values);
  const std::vector<NodeRule> nodes = node_rules(inner);
  const std::vector<std::size_t> positions = values.program().equation().second_order().positions;
  Exprs changes(step.parts());
  for (const bool are_positions : {false, true}) {
    const std::size_t count = are_positions ? inner + 3 : known;
    const std::vector<Exprs> slopes = mapped(nodes, [&](const NodeRule& node) {
      return are_positions && positions.empty()
                 ? Exprs()
                 : step.slopes_at(node.x, step.state_at(node.x, count));
    });
    for (std::size_t c = 0; c < step.parts(); ++c) {
      if ((std::ranges::count(positions, c) > 0) == are_positions) {
        changes[c] = correct(values, c, known, nodes, slopes);
      }
    }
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
  const int pieces = program.has(slot::steps) ? 2 : 1;
  Point at = values.point(values.one(slot::previous_time), values[previous_state]);
  const Expr h = (values.one(slot::sample_time) - at.t) / pieces;
  for (int piece = 0; piece < pieces; ++piece, at.t = at.t + h) {
    at.state = program.equation().take(program.step(), at, h, at.t + h, values.weights(), {}).next;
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
