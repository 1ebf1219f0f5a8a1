#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <limits>
#include <map>
#include <numeric>
#include <optional>
#include <set>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/arrays.hpp>
#include <dagnet/expr/fold.hpp>
#include <dagnet/expr/op.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/problem/switches/breaks.hpp>

namespace dagnet {

namespace {

bool can_jump(Op op) {
  return op == Op::less || op == Op::less_equal || op == Op::sign || op == Op::floor ||
         op == Op::ceil || op == Op::mod || op == Op::atan2;
}

bool has_corner(Op op) {
  return op == Op::abs || op == Op::min || op == Op::max;
}

/// Breaks that are nearer than this, as a share of their time, are one.
constexpr double same_time = 4 * epsilon;

Expr branch_of(Graph& graph, Id id) {
  const Op op = graph.node(id).op;
  if (op == Op::mod) {
    return compute(Op::floor, (graph.operand(id, 0) - graph.expr(id)) / graph.operand(id, 1) + 0.5);
  }
  if (op == Op::atan2) {
    return compute(Op::less, graph.operand(id, 0), 0) * compute(Op::less, graph.operand(id, 1), 0);
  }
  return has_corner(op) ? compute(Op::less, graph.operand(id, 0),
                                  op == Op::abs ? Expr(0) : graph.operand(id, 1))
                        : graph.expr(id);
}

/// Formulas that change their sign wherever this one is 0.
Exprs factors_of(Expr product) {
  Exprs factors;
  std::set<Id> seen;
  for (Exprs open{product}; !open.empty();) {
    const Expr x = open.back();
    open.pop_back();
    if (x.is_number() || !seen.insert(x.id()).second) {
      continue;
    }
    const Op op = x.graph()->node(x.id()).op;
    if (op == Op::mul) {
      open.push_back(x.graph()->operand(x.id(), 1));
    }
    const bool keeps_zero = op == Op::mul || op == Op::pow || op == Op::sqrt || op == Op::abs;
    keeps_zero ? open.push_back(x.graph()->operand(x.id(), 0)) : factors.push_back(x);
  }
  return factors;
}

Exprs denominators_of(Graph& graph, Id id) {
  const Op op = graph.node(id).op;
  if (op == Op::div || (op == Op::pow && graph.operand(id, 1).number() < 0)) {
    return factors_of(graph.operand(id, op == Op::div ? 1 : 0));
  }
  return op == Op::tan ? Exprs{compute(Op::cos, graph.operand(id, 0))} : Exprs();
}

/// For a function that is nearly constant outside a window, a number that changes at its edges.
/// There the function is about exp(-edge) away from its constant.
std::optional<Expr> window_of(Graph& graph, Id id, double edge) {
  constexpr double high_power = 20;
  switch (graph.node(id).op) {
    case Op::exp:
    case Op::tanh:
    case Op::cosh:
    case Op::erf:
    case Op::erfc:
      return compute(Op::less, graph.operand(id, 0), -edge) +
             compute(Op::less, graph.operand(id, 0), edge);
    case Op::pow:
      if (graph.operand(id, 1).number() >= high_power) {
        return compute(Op::less, compute(Op::abs, graph.expr(id)), std::exp(-edge));
      }
      return std::nullopt;
    default:
      return std::nullopt;
  }
}

/// The inputs of a formula that does not depend on the state. The first is the time.
std::vector<Enclosure> inputs_for_member(std::size_t size, std::span<const double> member) {
  return chained(std::vector(1 + size, Enclosure(0)),
                 mapped(member, [](double value) { return Enclosure(value); }));
}

void merge_into(Vector& times, const Vector& more, Range within) {
  const auto is_same = [](double a, double b) {
    return std::abs(a - b) <= same_time * std::max(std::abs(a), std::abs(b)) + 1e-300;
  };
  std::ranges::copy_if(more, std::back_inserter(times), [&](double t) {
    return t > within.low && t < within.high && !is_same(t, within.low) && !is_same(t, within.high);
  });
  std::ranges::sort(times);
  times.erase(std::unique(times.begin(), times.end(), is_same), times.end());
}

/// The times at which a table's argument passes its corners. Between two breaks, it is mostly
/// linear.
std::vector<Interpolation::Corner> corners_in_time(
    const Interpolation& table, const std::function<Enclosure(Enclosure)>& arguments, Range within,
    const Vector& breaks, Breaks& all) {
  const auto argument = [&](double t) { return arguments(Enclosure(t)).low; };
  const std::vector<Interpolation::Corner>& corners = table.corners();
  const auto after = [&](double x) {
    return std::ranges::upper_bound(corners, x, {}, &Interpolation::Corner::x);
  };
  const double first = argument(within.low);
  const double slope = (argument(within.high) - first) / (within.high - within.low);
  const bool is_linear =
      breaks.empty() && std::ranges::all_of(std::array{0.137, 0.5, 0.718}, [&](double share) {
        const double elapsed = share * (within.high - within.low);
        return std::abs(argument(within.low + elapsed) - first - slope * elapsed) <=
               8 * epsilon * (std::abs(first) + std::abs(slope * elapsed));
      });
  std::vector<Interpolation::Corner> found;
  if (is_linear) {
    const auto [low, high] = std::minmax({first, argument(within.high)});
    // Counted from t = 0, so that name(t) has the very times of its table.
    const double rate = std::abs(std::abs(slope) - 1) < 8 * epsilon ? std::round(slope) : slope;
    std::transform(after(low), after(high), std::back_inserter(found),
                   [&](Interpolation::Corner corner) {
                     return Interpolation::Corner{(corner.x - (first - rate * within.low)) / rate,
                                                  corner.size};
                   });
    return found;
  }
  const auto piece_at = [&](double x) { return static_cast<double>(after(x) - corners.begin()); };
  const Changes changes = changes_of(
      [&](Enclosure times) {
        const Enclosure x = arguments(times);
        return x.has_numbers() ? Enclosure(piece_at(x.low), piece_at(x.high)) : x;
      },
      within);
  for (const double t : changes.times) {
    found.push_back({t, 1});
  }
  all.is_complete = all.is_complete && found.size() <= most_breaks;
  all.is_certain = all.is_certain && changes.are_certain;
  return found;
}

/// What a part of a formula depends on.
struct Uses {
  explicit Uses(double /*number*/) {}
  bool time = false;
  bool state = false;
  bool array = false;
  bool may_fail = false;       ///< It has an operation that is not defined everywhere.
  std::size_t parameters = 0;  ///< 1 more than the last one.
};

Uses uses_of(const std::vector<Uses>& operands) {
  Uses all(0);
  for (const Uses& operand : operands) {
    all.time = all.time || operand.time;
    all.state = all.state || operand.state;
    all.array = all.array || operand.array;
    all.may_fail = all.may_fail || (operand.may_fail && operand.time);
    all.parameters = std::max(all.parameters, operand.parameters);
  }
  return all;
}

}  // namespace

Switches::Switches(const Exprs& slopes, Exprs declared, std::size_t size, const Survey& survey)
    : declared_(std::move(declared)), size_(size) {
  for (const std::size_t leaf : leaves_of(declared_, Op::input)) {
    moving_breaks_ = std::max(moving_breaks_, leaf - size);
  }
  const auto note_jump = [&](const Uses& uses) {
    const std::size_t all = std::numeric_limits<std::size_t>::max();
    moving_jumps_ = std::max(moving_jumps_, uses.state ? all : (uses.time ? uses.parameters : 0));
  };
  std::vector<Id> timed;
  std::vector<Id> smooth;
  std::vector<Id> equalities;
  std::set<Id> guards;  // Conditions that keep a formula from a point where it is not defined.
  const auto on_node = [&](Id id, const GraphNode& node, const std::vector<Uses>& x) {
    Uses uses = uses_of(x);
    if (can_jump(node.op) && node.op != Op::atan2) {
      note_jump(uses);
    }
    uses.may_fail = uses.may_fail || node.op == Op::div || node.op == Op::log || node.op == Op::pow;
    if (node.op == Op::where && (x[1].may_fail || x[2].may_fail)) {
      guards.insert(node.operands[0]);
    }
    // A formula of the state may still be divided by one of the time alone.
    const Uses& operand = x[node.op == Op::div ? 1 : 0];
    if (is_primitive(node.op) && operand.time && !operand.state && !operand.array) {
      smooth.push_back(id);
    }
    if (const std::size_t column = node.operands[0]; node.op == Op::input) {
      uses.time = column == 0;
      uses.state = column > 0 && column <= size;
      uses.parameters = std::max(column, size) - size;
    } else if (uses.state || (uses.time && uses.array)) {
      depend_on_state_ = depend_on_state_ || can_jump(node.op);
      jumps_along_arrays_ = jumps_along_arrays_ || (can_jump(node.op) && !uses.state);
    } else if (uses.time && (node.op == Op::equal || node.op == Op::not_equal)) {
      equalities.push_back(id);
    } else if (uses.time && (can_jump(node.op) || has_corner(node.op))) {
      timed.push_back(id);
      moving_breaks_ = std::max(moving_breaks_, uses.parameters);
    }
    return uses;
  };
  fold<Uses>(slopes, on_node, [&](Id id, const Call& call, const std::vector<Uses>& x) {
    Uses uses = uses_of(x);
    const auto table = std::dynamic_pointer_cast<const LookUp>(call.routine);
    if (table && table->table().jumps()) {
      note_jump(uses);
    }
    if (dynamic_cast<const ArrayRoutine*>(call.routine.get()) != nullptr) {
      uses.array = true;
    } else if (table && uses.time && !uses.state && !uses.array) {
      auto own = std::make_shared<Graph>();
      const Expr argument = with_weights(std::array{graph_of(slopes)->operand(id, 0)}, {}, *own)[0];
      tabled_.push_back({table, std::move(own), argument});
      moving_breaks_ = std::max(moving_breaks_, uses.parameters);
    } else {
      depend_on_state_ = depend_on_state_ || !table || table->table().jumps();
    }
    return std::vector(call.routine->results(), uses);
  });
  Graph* graph = graph_of(slopes);
  for (const Id id : timed) {
    timed_.push_back(detached(branch_of(*graph, id), can_jump(graph->node(id).op)));
  }
  for (const Id id : smooth) {
    add_smooth_switch(*graph, id, survey);
  }
  for (const Id id : equalities) {
    if (!guards.contains(id)) {
      equalities_.push_back(detached(graph->operand(id, 0) - graph->operand(id, 1), false));
    }
  }
}

Switches::Timed Switches::detached(Expr branch, bool jumps) {
  auto own = std::make_shared<Graph>();
  const Expr copy = with_weights(std::array{branch}, {}, *own)[0];
  return {std::move(own), copy, jumps};
}

void Switches::add_smooth_switch(Graph& graph, Id id, const Survey& survey) {
  const Range whole = survey.interval;
  const auto changes_in_survey = [&](const Timed& timed) {
    return mapped(survey.members, [&](const Vector& member) {
      Vector times;
      merge_into(times, changes(timed, member, whole).times, whole);
      return times;
    });
  };
  const auto add = [&](Timed timed) {
    const std::size_t last = leaves_of(std::array{timed.branch}, Op::input).back();
    moving_breaks_ = std::max(moving_breaks_, std::max(last, size_) - size_);
    timed_.push_back(std::move(timed));
  };
  for (const Expr factor : denominators_of(graph, id)) {
    Timed sign = detached(compute(Op::less, factor, 0), false);
    if (!std::ranges::all_of(changes_in_survey(sign), &Vector::empty)) {
      add(std::move(sign));
      may_have_poles_ = true;
    }
  }

  // As shares of the interval. Short steps find a wider pulse for less than its breaks cost, and no
  // step misses the widest.
  constexpr double short_pulse = 0.02;
  constexpr double widest_pulse = 0.4;
  constexpr double foot = 4;
  constexpr double shoulder = 0.5;  // One step over a whole hump may misjudge its error.
  const std::optional<Expr> window = window_of(graph, id, foot);
  if (!window || !survey.seeks_pulses) {
    return;
  }
  double width = infinity;
  for (const Vector& times : changes_in_survey(detached(*window, false))) {
    for (std::size_t k = 1; k < times.size(); ++k) {
      width = std::min(width, times[k] - times[k - 1]);
    }
  }
  if (width < short_pulse * (whole.high - whole.low)) {
    add(detached(*window + window_of(graph, id, shoulder).value(), false));
  } else if (width < widest_pulse * (whole.high - whole.low)) {
    longest_step_ = std::min(longest_step_, width / 2);
  }
}

Changes Switches::changes(const Timed& timed, std::span<const double> member, Range within) const {
  std::vector<Enclosure> inputs = inputs_for_member(size_, member);
  return changes_of(
      [&](Enclosure times) {
        inputs[0] = times;
        return enclosure_of(timed.branch, inputs);
      },
      within);
}

/// Between two breaks, the sides of an equality such as floor(t) == 3 do not change.
bool Switches::has_instant(std::span<const double> member, const Vector& times,
                           Range within) const {
  const Vector ends = chained(Vector{within.low}, times, std::array{within.high});
  Vector inputs = chained(Vector(1 + size_), member);
  return std::ranges::any_of(equalities_, [&](const Timed& gap) {
    bool moves = false;
    for (std::size_t k = 1; k < ends.size(); ++k) {
      const Vector gaps = mapped(std::array{0.382, 0.732}, [&](double share) {
        inputs[0] = std::lerp(ends[k - 1], ends[k], share);
        return evaluate(std::array{gap.branch}, inputs, {})[0];
      });
      if (gaps[0] == 0 && gaps[1] == 0) {
        return false;
      }
      moves = moves || gaps[0] != gaps[1];
    }
    return moves;
  });
}

Breaks Switches::breaks(std::span<const double> member, Range within) const {
  const Vector inputs = chained(Vector(1 + size_), member);
  Breaks found{.is_certain = !jumps_along_arrays_};
  merge_into(found.times, evaluate_arrays(declared_, Lengths(declared_.size(), 1), inputs), within);
  found.jumps = found.times;
  for (const Timed& timed : timed_) {
    const auto [times, are_certain] = changes(timed, member, within);
    found.is_certain = found.is_certain && are_certain;
    if (times.size() > most_breaks) {
      found.is_complete = false;
      continue;
    }
    merge_into(found.times, times, within);
    merge_into(found.jumps, timed.jumps ? times : Vector(), within);
  }
  const Vector hard = found.times;
  std::map<double, double> sizes;
  for (const Tabled& tabled : tabled_) {
    const Interpolation& table = tabled.call->table();
    std::vector<Enclosure> bounds = inputs_for_member(size_, member);
    const std::vector<Interpolation::Corner> corners = corners_in_time(
        table,
        [&](Enclosure times) {
          bounds[0] = times;
          return enclosure_of(tabled.argument, bounds);
        },
        within, hard, found);
    const Vector times = mapped(corners, std::mem_fn(&Interpolation::Corner::x));
    merge_into(found.times, times, within);
    merge_into(found.jumps, table.jumps() ? times : Vector(), within);
    for (const auto [t, size] : corners) {
      sizes[t] = std::max(sizes[t], size);
    }
  }
  found.has_instant = has_instant(member, found.times, within);
  found.sizes = mapped(found.times, [&](double t) {
    double size = 0;
    const double near = 2 * same_time * std::abs(t);
    std::for_each(sizes.lower_bound(t - near), sizes.upper_bound(t + near),
                  [&](const auto& corner) { size = std::max(size, corner.second); });
    return size == 0 || std::ranges::lower_bound(hard, t - near) !=
                            std::ranges::upper_bound(hard, t + near)
               ? 1
               : size;
  });
  return found;
}

Vector Breaks::for_tolerance(double tolerance) const {
  constexpr double always = 1e-3;
  Vector needed;
  for (std::size_t i = 0; i < times.size(); ++i) {
    if (sizes[i] >= std::min(tolerance, always)) {
      needed.push_back(times[i]);
    }
  }
  return needed;
}

Expr just_inside(Expr t, Expr begin, Expr end) {
  const auto size = [](Expr x) { return compute(Op::abs, x); };
  const Expr margin = 2 * same_time * compute(Op::max, size(begin), size(end));
  return where(compute(Op::less, size(t - begin), margin), begin + margin,
               where(compute(Op::less, size(t - end), margin), end - margin, t));
}

}  // namespace dagnet
