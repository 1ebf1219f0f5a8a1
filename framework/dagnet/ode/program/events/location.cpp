#include <dagnet/ode/program/controller.hpp>
#include <dagnet/ode/program/events/jump_conditions.hpp>
#include <dagnet/ode/program/events/location.hpp>
#include <dagnet/ode/program/events/schedule.hpp>
#include <dagnet/ode/program/events/summaries.hpp>
#include <dagnet/ode/program/shorthand.hpp>

namespace dagnet {
namespace {

/// The value, the slope and the curvature of each function, at the time in the slots.
constexpr std::string_view jets = "jets";
constexpr std::string_view vetoed_end = "t_vetoed";  ///< Of the last step that was vetoed.
/// It doubles with each of the shortest steps in a row, so that rounding cannot hold them up.
constexpr std::string_view coarseness = "coarseness";
constexpr double most_coarseness = 1024;
/// The longest step over which the quintics follow their functions, as far as the last has shown.
constexpr std::string_view resolving_step = "resolving_step";

constexpr double rounding_share = 16 * epsilon;

/// Of a step's length and of a function's size, what counts as nothing.
Expr negligible_share(const SlotValues& values) {
  constexpr double share_of_rtol = 1e-3;
  constexpr double largest = 1e-9;
  return least_of(most_of(share_of_rtol * values.one(slot::rtol), rounding_share), largest);
}

/// A second derivative would magnify the errors of a stiff solution.
bool has_curvature(const SlotValues& values) {
  return values.program().step().solves() == 0 && !values.program().bdf;
}

Expr or_zero(Expr x) {
  return where(is_below(magnitude(x), infinity), x, 0);
}

/// How far ahead a parabola falls below 0, if its value is not below. Else infinity.
Expr first_root(Expr value, Expr slope, Expr curvature) {
  const Expr discriminant = slope * slope - 2 * value * curvature;
  const Expr sum = magnitude(slope) + compute(Op::sqrt, most_of(discriminant, 0));
  const Expr falls = is_below(slope, 0);
  const Expr has_root =
      where(falls, compute(Op::less_equal, 0, discriminant), is_below(curvature, 0));
  return where(has_root, where(falls, 2 * value, sum) / where(falls, sum, -curvature), infinity);
}

/// The Bernstein coefficients of a function over a step.
struct Polygon {
  std::array<Expr, 6> points;
  Expr doubt;  ///< Of the inner two, from how far they are from those of the cubic.

  /// Whether the function may be below `level` before the end.
  Expr may_dip_below(Expr level) const {
    return is_below(
        least_of(least_of(points[1], points[4]), least_of(points[2], points[3]) - doubt), level);
  }

  Expr variation() const {
    return magnitude(points[1] - points[0]) + magnitude(points[5] - points[4]) +
           magnitude(points[4] - points[1]);
  }

  /// About how much it changes in this share of the step, near an end.
  Expr change_in(Expr share) const {
    return 5 * share *
           (magnitude(points[1] - points[0]) + magnitude(points[5] - points[4]) +
            magnitude(points[4] - points[3]));
  }
};

template <class Jet>
Polygon polygon_of(const Jet& from, const Jet& to, Expr h, bool has_curvature) {
  const Expr rise = to.value - from.value;
  const Expr first = h * from.slope * 0.2;
  const Expr last = h * to.slope * 0.2;
  // Each is a twentieth of the second derivative by the step's own variable.
  const std::array cubic{0.3 * rise - first - 0.5 * last, 0.5 * first + last - 0.3 * rise};
  const std::array bend =
      has_curvature ? std::array{h * h * 0.05 * from.curvature, h * h * 0.05 * to.curvature}
                    : cubic;
  return {{from.value, from.value + first, from.value + 2 * first + bend[0],
           to.value - 2 * last + bend[1], to.value - last, to.value},
          0.5 * most_of(magnitude(has_curvature ? bend[0] - cubic[0] : cubic[0]),
                        magnitude(has_curvature ? bend[1] - cubic[1] : cubic[1]))};
}

/// Where a step has ended, for a function that is above 0 while its mode is right.
struct Crossing {
  Expr zero;         ///< Just behind a root it may begin below 0, and that value then counts as 0.
  Expr is_past;      ///< By more than the resolution.
  Expr has_crossed;  ///< Past the root, or on it.
};

/// `share` is the resolution over the step's length.
Crossing crossing_in(const Polygon& polygon, Expr share, Expr size, Expr is_wrong_at_zero) {
  const std::array<Expr, 6>& points = polygon.points;
  const Expr zero = where(is_below(points[0], 0), points[0], 0);
  const Expr near = 5 * share * (points[4] - points[5]);
  const Expr has_jumped_to_zero =
      is_below(0, points[0]) * compute(Op::equal, points[4], 0) * compute(Op::equal, points[5], 0);
  const Expr is_past = is_below(points[5], zero - rounding_share * size - most_of(near, 0)) +
                       is_wrong_at_zero * has_jumped_to_zero;
  return {zero, is_past,
          most_of(is_past, is_below(0, near) * compute(Op::less_equal, points[5], zero + near))};
}

/// A step that spans whole swings of a function could have ends that show none of them. So steps
/// grow only while the doubt stays a small share of what the function changes. That is about a
/// third of a swing. They never shrink for it, since a corner or noise has the same share at any
/// length.
Expr next_resolving_step(Expr before, Expr h, Expr roughness, bool has_curvature) {
  constexpr double most_growth = 4;
  const double allowed = has_curvature ? 0.03 : 0.1;
  const double least_growth = has_curvature ? 1 : 1.5;  // Noise must not hold a stiff method up.
  const Expr growth = compute(Op::sqrt, compute(Op::sqrt, allowed / (roughness + 1e-300)));
  return where(is_below(growth, most_growth), h * most_of(growth, least_growth),
               most_of(before, most_growth * h));
}

}  // namespace

void Locator::add_slots(SolveProgram& program) const {
  program.add(jets, Slot::Role::moving, Lengths(3 * system_->watched(0).size(), 1));
  program.add(slot::crossed, Slot::Role::moving, Lengths(system_->comparisons().size(), 1));
  for (const std::string_view name : {slot::limit, vetoed_end, coarseness, resolving_step}) {
    program.add(name, Slot::Role::moving);
  }
}

Expr Locator::resolution(const SlotValues& values) {
  Expr step = least_of(values.one(slot::step_size) * values.one(slot::factor),
                       values.one(slot::end) - values.one(slot::begin));
  for (const Expr longest : values[slot::max_step]) {
    step = least_of(step, longest);
  }
  return most_of(values.one(coarseness), 1) *
         most_of(negligible_share(values) * step, 4 * Controller::shortest(values.one(slot::time)));
}

std::vector<Locator::Jet> Locator::jets_at(const SlotValues& values, const Point& point) const {
  const std::size_t count = system_->watched(0).size();
  const Exprs all =
      system_->flow().at(chained(system_->watched(0), system_->watched(1),
                                 has_curvature(values) ? system_->watched(2) : Exprs(count)),
                         with_rates(*system_, values, point));
  std::vector<Jet> found;
  for (std::size_t k = 0; k < count; ++k) {
    found.push_back({all[k], or_zero(all[count + k]), or_zero(all[2 * count + k])});
  }
  return found;
}

/// For each comparison, that of its two sides.
Exprs Locator::sizes_at(const Point& point) const {
  return mapped(system_->comparisons(), [&](const Inequality& comparison) {
    const Exprs sides = system_->flow().at({comparison.left, comparison.right}, point);
    return magnitude(sides[0]) + magnitude(sides[1]);
  });
}

/// The sign that its function has while the mode is right.
Expr Locator::side_of(const SlotValues& values, std::size_t comparison) const {
  return 2 * values[slot::parameters][system_->mode_of(comparison)] - 1;
}

Expr Locator::blur_of_root(const SlotValues& values) const {
  const Exprs sizes = sizes_at(values.point(values.one(slot::time)));
  Expr most = 0;
  for (std::size_t k = 0; k < sizes.size(); ++k) {
    const Expr blur = or_zero(rounding_share * sizes[k] / magnitude(values[jets][3 * k + 1]));
    most = most_of(most, values[slot::crossed][k] * blur);
  }
  return most;
}

// At a break, formulas see the time just after it. But 't > 0' is false at the very beginning.
void Locator::read_modes(SlotValues& values, Expr t) const {
  const Problem& flow = system_->flow();
  const Expr is_first = compute(Op::less_equal, t, flow.interval.low);
  for (std::size_t k = 0; k < system_->comparisons().size(); ++k) {
    const Exprs watched{system_->watched(0)[k]};
    const Point point = values.point(t);
    const Expr value = where(is_first, flow.at(watched, {t, point.state, point.parameters})[0],
                             flow.at(watched, point)[0]);
    values[slot::parameters][system_->mode_of(k)] =
        compute(system_->comparisons()[k].is_strict ? Op::less : Op::less_equal, 0, value);
  }
}

Exprs Locator::slopes_of_root(const SlotValues& values, Exprs otherwise) const {
  for (std::size_t k = 0; k < system_->comparisons().size(); ++k) {
    const Expr slope = values[jets][3 * k + 1];
    otherwise = part_by_part(
        [&](Expr change, Expr other) {
          return where(values[slot::crossed][k], or_zero(-change / slope), other);
        },
        derivatives_of(*system_, values, values.one(slot::time), system_->watched(0)[k]),
        otherwise);
  }
  return otherwise;
}

void Locator::cross(SlotValues& values) const {
  for (std::size_t k = 0; k < system_->comparisons().size(); ++k) {
    Expr& mode = values[slot::parameters][system_->mode_of(k)];
    mode = where(values[slot::crossed][k], 1 - mode, mode);
  }
}

// On a root, the sign of a function is an accident. Only its mode tells on which side it is.
void Locator::update_modes(SlotValues& values) const {
  const Expr t = values.one(slot::time);
  const Exprs sizes = sizes_at(values.point(t));
  Exprs& crossed = values[slot::crossed];
  for (std::size_t k = 0; k < crossed.size(); ++k) {
    const Expr value = system_->flow().at({system_->watched(0)[k]}, values.point(t))[0];
    const Expr drift = rounding_share * sizes[k] +
                       4 * Controller::shortest(t) * magnitude(values[jets][3 * k + 1]);
    const Expr stays = compute(Op::less_equal, magnitude(value - values[jets][3 * k]), drift);
    const Expr side = side_of(values, k);
    Expr& mode = values[slot::parameters][system_->mode_of(k)];
    mode =
        where(stays, mode,
              compute(system_->comparisons()[k].is_strict ? Op::less : Op::less_equal, 0, value));
    // One that has crossed against its own slope has jumped, and is not on a root.
    crossed[k] = crossed[k] * compute(Op::less_equal, 0, side * values[jets][3 * k + 1]) *
                 compute(Op::less_equal, magnitude(value), magnitude(values[jets][3 * k]) + drift);
  }
  const std::vector<Jet> now = jets_at(values, values.point(t));
  for (std::size_t k = 0; k < crossed.size(); ++k) {
    crossed[k] = crossed[k] * is_below(side_of(values, k) * now[k].slope, 0);
  }
  cross(values);
}

/// How far ahead a step should end for this function, if anywhere.
Expr Locator::next_root(const SlotValues& values, std::size_t function, const Jet& jet,
                        Expr third) const {
  const std::size_t comparisons = system_->comparisons().size();
  if (function < comparisons) {
    const Expr side = side_of(values, function);
    return first_root(most_of(side * jet.value, 0), side * jet.slope, side * jet.curvature);
  }
  const std::size_t extreme = function - comparisons;
  const Expr ahead = first_root(most_of(jet.slope, 0), jet.curvature, third);
  const Expr gain = ahead * jet.slope;  // Twice that of a parabola.
  const Expr counts =
      values[slot::parameters][system_->window_of(system_->extremes()[extreme].summary)] *
      is_below(epsilon * magnitude(jet.value), gain) *
      is_below(values[slot::highest][extreme], jet.value + gain);
  return where(counts, ahead, infinity);
}

void Locator::begin(SlotValues& values) const {
  values.one(resolving_step) = system_->watched(0).empty() ? infinity : values.one(slot::step_size);
  restart(values);
}

void Locator::restart(SlotValues& values) const {
  const Expr t = values.one(slot::time);
  const std::vector<Jet> now = jets_at(values, values.point(t));
  values[jets].clear();
  Expr ahead = infinity;
  for (std::size_t k = 0; k < now.size(); ++k) {
    append(values[jets], std::array{now[k].value, now[k].slope, now[k].curvature});
    ahead = least_of(ahead, next_root(values, k, now[k], 0));
  }
  std::ranges::fill(values[slot::crossed], 0);
  values.one(coarseness) = 1;
  values.one(vetoed_end) = t;
  ahead = least_of(ahead, values.one(resolving_step));
  values.one(slot::limit) = least_of(values.one(slot::due), t + most_of(ahead, resolution(values)));
}

void Locator::veto(Attempt& attempt, SlotValues& values) const {
  const Expr h = attempt.h;
  const Expr per_h = 1 / h;
  const Expr shortest = resolution(values);
  const Expr share = least_of(shortest * per_h, 1);
  const Expr negligible = negligible_share(values);
  const Point end = values.point(attempt.then, attempt.result.next);
  const Exprs sizes = sizes_at(end);
  std::vector<Jet> now = jets_at(values, end);
  Exprs crossed;
  Expr is_in_doubt = 0;
  Expr length = h;  // Of the next try, if this is vetoed.
  Expr ahead = infinity;
  Expr roughness = 0;
  for (std::size_t k = 0; k < now.size(); ++k) {
    const Jet before{values[jets][3 * k], values[jets][3 * k + 1], values[jets][3 * k + 2]};
    const Expr third = has_curvature(values) ? (now[k].curvature - before.curvature) * per_h : 0;
    now[k].curvature =
        has_curvature(values) ? now[k].curvature : or_zero((now[k].slope - before.slope) * per_h);
    const Expr side = k < sizes.size() ? side_of(values, k) : -1;
    const auto signed_jet = [&](const Jet& jet) {
      return Jet{side * jet.value, side * jet.slope, side * jet.curvature};
    };
    const Jet last = signed_jet(now[k]);
    const Polygon polygon = polygon_of(signed_jet(before), last, h, has_curvature(values));
    const Expr size = k < sizes.size() ? sizes[k] : magnitude(last.value);
    Expr doubts;
    Expr back;  // From the step's end to the root that it has passed.
    if (k < sizes.size()) {
      const Expr is_wrong_at_zero = is_below(system_->comparisons()[k].is_strict ? -side : side, 0);
      const Crossing found = crossing_in(polygon, share, size, is_wrong_at_zero);
      crossed.push_back(found.has_crossed);
      doubts = found.is_past +
               polygon.may_dip_below(found.zero - negligible * size - polygon.change_in(share));
      back = first_root(most_of(found.zero - last.value, 0), last.slope, -last.curvature);
    } else {
      const std::size_t extreme = k - sizes.size();
      const Expr level = least_of(-values[slot::highest][extreme], last.value);
      doubts =
          values[slot::parameters][system_->window_of(system_->extremes()[extreme].summary)] *
          polygon.may_dip_below(level - negligible * magnitude(level) - polygon.change_in(share));
      back = first_root(most_of(last.slope, 0), now[k].curvature, -third);
    }
    roughness = most_of(
        roughness, or_zero(polygon.doubt / (polygon.variation() + negligible * size + 1e-300)));
    const Expr aimed = where(is_below(shortest, back) * is_below(back, h), h - back, 0.5 * h);
    length = least_of(length, where(doubts, aimed, h));
    is_in_doubt = is_in_doubt + doubts;
    ahead = least_of(ahead, next_root(values, k, now[k], third));
  }

  const Expr is_short = compute(Op::less_equal, h, 2 * shortest);
  const Expr is_vetoed = attempt.accepted * where(is_in_doubt, 1 - is_short, 0);
  const Expr accepted = attempt.accepted = attempt.accepted - is_vetoed;
  const auto update = [&](Expr& slot, Expr value) { slot = where(accepted, value, slot); };
  for (std::size_t k = 0; k < now.size(); ++k) {
    update(values[jets][3 * k], now[k].value);
    update(values[jets][3 * k + 1], now[k].slope);
    update(values[jets][3 * k + 2], now[k].curvature);
  }
  for (std::size_t k = 0; k < crossed.size(); ++k) {
    update(values[slot::crossed][k], crossed[k]);
  }
  Expr& resolving = values.one(resolving_step);
  update(resolving, next_resolving_step(resolving, h, roughness, has_curvature(values)));
  ahead = now.empty() ? ahead : least_of(ahead, resolving);
  Expr& bound = values.one(vetoed_end);
  Expr& limit = values.one(slot::limit);
  update(limit, least_of(least_of(values.one(slot::due), attempt.then + most_of(ahead, shortest)),
                         where(is_below(attempt.then + shortest, bound), bound, infinity)));
  update(values.one(coarseness),
         where(is_short, least_of(2 * values.one(coarseness), most_coarseness), 1));
  limit = where(is_vetoed, attempt.from.t + most_of(length, shortest), limit);
  bound = where(is_vetoed, attempt.then, bound);
}

}  // namespace dagnet
