#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <limits>
#include <map>
#include <numeric>
#include <optional>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/arrays.hpp>
#include <dagnet/expr/fold.hpp>
#include <dagnet/expr/op.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/problem/breaks.hpp>

namespace dagnet {

namespace {

bool can_jump(Op op) {
  return op == Op::less || op == Op::less_equal || op == Op::sign || op == Op::floor ||
         op == Op::ceil || op == Op::mod;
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
  return has_corner(op) ? compute(Op::less, graph.operand(id, 0),
                                  op == Op::abs ? Expr(0) : graph.operand(id, 1))
                        : graph.expr(id);
}

/// Finds where a function of time changes its value, by bisection down to neighbouring doubles.
class ChangeFinder {
 public:
  explicit ChangeFinder(std::function<double(double)> branch) : branch_(std::move(branch)) {}

  /// Looks on both sides of the `known` breaks, where a short pulse may begin, and at equal
  /// distances: at more of them, as long as that finds many more changes.
  Vector changes(Range within, const Vector& known) {
    for (std::size_t looks = 1024;; looks *= 4) {
      Vector times;
      for (std::size_t i = 0; i <= looks; ++i) {
        // Uneven places cannot keep time with a period.
        const auto place = static_cast<double>(i);
        const double uneven = i % looks == 0 ? place : place + std::sin(place * place) / 3;
        times.push_back(std::lerp(within.low, within.high, uneven / static_cast<double>(looks)));
      }
      for (const double t : known) {
        append(times, std::array{t - same_time * std::abs(t), t, t + same_time * std::abs(t)});
      }
      std::ranges::sort(times);
      scan(times);
      if (8 * found_.size() < times.size() || found_.size() > most_breaks) {
        return found_;
      }
    }
  }

 private:
  struct Sample {
    double t;
    double branch;
  };

  Sample at(double t) const {
    const double branch = branch_(t);
    return {t, std::isnan(branch) ? infinity : branch};
  }

  void scan(const Vector& times) {
    found_.clear();
    Sample left = at(times.front());
    for (const double t : times) {
      throw_if_interrupted();
      const Sample right = at(t);
      while (left.branch != right.branch && found_.size() <= most_breaks) {
        left = first_change(left, right);
      }
      left = right;
    }
  }

  /// Notes the change, and returns the first sample after it.
  Sample first_change(Sample left, Sample right) {
    for (double t = std::midpoint(left.t, right.t); t > left.t && t < right.t;
         t = std::midpoint(left.t, right.t)) {
      const Sample middle = at(left.t < 0 && right.t > 0 ? 0 : t);
      (middle.branch == left.branch ? left : right) = middle;
    }
    // The neighbour with the shorter decimal text is likely the number that the user wrote.
    found_.push_back(exact_text(left.t).size() < exact_text(right.t).size() ? left.t : right.t);
    return right;
  }

  std::function<double(double)> branch_;
  Vector found_;
};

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
std::vector<Interpolation::Corner> corners_in_time(const Interpolation& table,
                                                   const std::function<double(double)>& argument,
                                                   Range within, const Vector& breaks,
                                                   bool& is_complete) {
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
  for (const double t : ChangeFinder([&](double time) {
                          return static_cast<double>(after(argument(time)) - corners.begin());
                        }).changes(within, breaks)) {
    found.push_back({t, 1});
  }
  is_complete = is_complete && found.size() <= most_breaks;
  return found;
}

/// What a part of a formula depends on.
struct Uses {
  explicit Uses(double /*number*/) {}
  bool time = false;
  bool state = false;
  bool array = false;
  std::size_t parameters = 0;  ///< 1 more than the last one.
};

Uses uses_of(const std::vector<Uses>& operands) {
  Uses all(0);
  for (const Uses& operand : operands) {
    all.time = all.time || operand.time;
    all.state = all.state || operand.state;
    all.array = all.array || operand.array;
    all.parameters = std::max(all.parameters, operand.parameters);
  }
  return all;
}

}  // namespace

Switches::Switches(const Exprs& slopes, Exprs declared, std::size_t size)
    : declared_(std::move(declared)), size_(size) {
  for (const std::size_t leaf : leaves_of(declared_, Op::input)) {
    moving_breaks_ = std::max(moving_breaks_, leaf - size);
  }
  const auto note_jump = [&](const Uses& uses) {
    const std::size_t all = std::numeric_limits<std::size_t>::max();
    moving_jumps_ = std::max(moving_jumps_, uses.state ? all : (uses.time ? uses.parameters : 0));
  };
  std::vector<Id> timed;
  const auto on_node = [&](Id id, const GraphNode& node, const std::vector<Uses>& x) {
    Uses uses = uses_of(x);
    if (can_jump(node.op)) {
      note_jump(uses);
    }
    if (const std::size_t column = node.operands[0]; node.op == Op::input) {
      uses.time = column == 0;
      uses.state = column > 0 && column <= size;
      uses.parameters = std::max(column, size) - size;
    } else if (uses.state || (uses.time && uses.array)) {
      depend_on_state_ = depend_on_state_ || can_jump(node.op) || node.op == Op::atan2;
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
  for (const Id id : timed) {
    Graph& graph = *graph_of(slopes);
    auto own = std::make_shared<Graph>();
    const Expr branch = with_weights(std::array{branch_of(graph, id)}, {}, *own)[0];
    timed_.push_back({std::move(own), branch, can_jump(graph.node(id).op)});
  }
}

Breaks Switches::breaks(std::span<const double> member, Range within) const {
  Vector inputs = chained(Vector(1 + size_), member);
  Breaks found;
  merge_into(found.times, evaluate_arrays(declared_, Lengths(declared_.size(), 1), inputs), within);
  found.jumps = found.times;
  for (const Timed& timed : timed_) {
    const Vector changes = ChangeFinder([&](double t) {
                             inputs[0] = t;
                             return evaluate(std::array{timed.branch}, inputs, {})[0];
                           }).changes(within, found.times);
    if (changes.size() > most_breaks) {
      found.is_complete = false;
      continue;
    }
    merge_into(found.times, changes, within);
    merge_into(found.jumps, timed.jumps ? changes : Vector(), within);
  }
  const Vector hard = found.times;
  std::map<double, double> sizes;
  for (const Tabled& tabled : tabled_) {
    const Interpolation& table = tabled.call->table();
    const std::vector<Interpolation::Corner> corners = corners_in_time(
        table,
        [&](double t) {
          inputs[0] = t;
          return evaluate(std::array{tabled.argument}, inputs, {})[0];
        },
        within, hard, found.is_complete);
    const Vector times = mapped(corners, std::mem_fn(&Interpolation::Corner::x));
    merge_into(found.times, times, within);
    merge_into(found.jumps, table.jumps() ? times : Vector(), within);
    for (const auto [t, size] : corners) {
      sizes[t] = std::max(sizes[t], size);
    }
  }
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
