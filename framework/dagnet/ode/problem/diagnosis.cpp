#include <algorithm>
#include <array>
#include <cmath>
#include <complex>

#include <fmt/format.h>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/base/random.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/derivative.hpp>
#include <dagnet/expr/faults.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/problem/diagnosis.hpp>

namespace dagnet {

namespace {

std::string subject_of(const StatePoint& here) {
  return fmt::format("the problem {}{}", quote(here.problem->name),
                     here.problem->describe_member(here.member));
}

std::size_t place_of_largest(const Vector& values) {
  const auto size = [](double x) { return std::isnan(x) ? infinity : std::abs(x); };
  return static_cast<std::size_t>(std::ranges::max_element(values, {}, size) - values.begin());
}

Vector difference_of(Vector a, const Vector& b) {
  add_scaled(a, -1, b);
  return a;
}

/// The first slope that is not finite, and why.
std::optional<std::pair<std::string, Fault>> faulty_slope(const StatePoint& here) {
  const Vector slopes = here.slopes();
  if (all_finite(slopes)) {
    return std::nullopt;
  }
  const std::size_t variable = place_of_largest(slopes);
  Graph graph;
  const Expr slope =
      here.problem->unrolled().rhs(here.problem->unrolled().point_in(graph))[variable];
  return std::pair{quote(here.problem->state[variable]),
                   fault_of(slope, chained(Vector{here.t}, here.state, here.member))};
}

/// For each variable, the largest jump of its slope in some Euler steps, if the jumps go up and
/// down several times; else 0.
Vector swings(StatePoint& here, double h) {
  constexpr int steps = 400;
  constexpr int several = 3;
  Matrix jumps(0, here.state.size());
  Vector slopes = here.slopes();
  for (int step = 0; step < steps; ++step) {
    here = here.moved(h, slopes);
    const Vector before = std::exchange(slopes, here.slopes());
    jumps.append_row(difference_of(slopes, before));
  }
  const Matrix by_variable = transposed(jumps);
  Vector found(by_variable.rows);
  for (std::size_t c = 0; c < found.size(); ++c) {
    const double most = largest(by_variable.row(c));
    const auto count = [&](double sign) {
      return std::ranges::count_if(by_variable.row(c),
                                   [&](double x) { return sign * x > most / 2; });
    };
    found[c] = std::min(count(1), count(-1)) >= several ? most : 0;
  }
  return found;
}

/// Multiplies vectors with the Jacobian at one moment.
class JacobianProduct {
 public:
  explicit JacobianProduct(const StatePoint& here)
      : problem_(*here.problem), inputs_(chained(Vector{here.t}, here.state, here.member)) {
    const Point point = problem_.point_in(graph_);
    product_ = push_forward(problem_.rhs(point), point.state,
                            inputs_of(graph_, inputs_.size(), problem_.parts));
  }

  Vector operator()(const Vector& v) const {
    return problem_.values_of(product_, chained(inputs_, v));
  }

 private:
  const Problem& problem_;
  Vector inputs_;
  Graph graph_;
  Exprs product_;
};

struct Mode {
  std::complex<double> rate;
  std::size_t variable;  ///< That has the most of it.
};

/// The Jacobian's eigenvalue of the largest size, by power iteration. It may be one of a complex
/// pair, so it is taken from the plane of the last two iterates.
Mode fastest_mode(const StatePoint& here) {
  constexpr int iterations = 24;
  const JacobianProduct times_jacobian(here);
  Random random(0, "fastest mode");
  Vector u = mapped(here.state, [&](double) { return random.uniform(-1, 1); });
  for (int iteration = 0; iteration < iterations; ++iteration) {
    u = times_jacobian(u);
    std::ranges::for_each(u, [length = norm(u)](double& x) { x /= length; });
  }
  // One step of Arnoldi's method: J u = a u + b v, and J v = c u + d v + what is neglected.
  Vector v = times_jacobian(u);
  const double a = dot(u, v);
  add_scaled(v, -a, u);
  const double b = norm(v);
  if (!(b > 1e-3 * std::abs(a))) {
    return {a, place_of_largest(u)};
  }
  std::ranges::for_each(v, [b](double& x) { x /= b; });
  const Vector w = times_jacobian(v);
  const double mean = (a + dot(v, w)) / 2;
  const std::complex<double> square = std::pow(a - mean, 2) + b * dot(u, w);
  return {mean - std::sqrt(square), place_of_largest(u)};
}

}  // namespace

StatePoint StatePoint::moved(double h, const Vector& along) const {
  StatePoint next{problem, member, t + h, state};
  add_scaled(next.state, h, along);
  return next;
}

Matrix jacobian_at(const StatePoint& here) {
  const JacobianProduct times_jacobian(here);
  Matrix columns(0, here.state.size());
  for (Vector unit(here.state.size()); columns.rows < unit.size(); unit[columns.rows - 1] = 0) {
    unit[columns.rows] = 1;
    columns.append_row(times_jacobian(unit));
  }
  return transposed(columns);
}

std::complex<double> fastest_rate(const StatePoint& here) {
  return fastest_mode(here).rate;
}

Diagnosis failure_in(const std::function<Diagnosis()>& work) {
  try {
    return work();
  } catch (const Interrupted&) {
    throw;
  } catch (const Error& error) {
    return error.what();
  }
}

Diagnosis missed_breaks(const Problem& problem, const Breaks& breaks) {
  if (breaks.has_instant) {
    return fmt::format(
        "in the problem {}, the slopes test a formula of t for equality. That holds for no length "
        "of time, and so adds nothing. Give doses as pulses that have a length, as in "
        "100 * (t >= 1) * (t < 1.001) / 0.001",
        quote(problem.name));
  }
  if (breaks.is_complete &&
      (breaks.is_certain || problem.max_step < problem.switches.longest_step())) {
    return std::nullopt;
  }
  if (breaks.is_complete) {
    return fmt::format(
        "it is not sure that every switch of the problem {} was found, so steps may pass over a "
        "short pulse. Set 'max_step' below the length of the shortest",
        quote(problem.name));
  }
  return fmt::format(
      "the problem {} switches more than {} times. Steps do not end there, and may pass "
      "over a short pulse; set 'max_step', or shorten the interval",
      quote(problem.name), with_commas(most_breaks));
}

Diagnosis undefined_start(const Problem& problem, std::span<const double> member) {
  const StatePoint start{&problem, member, problem.interval.low, problem.initial(member)};
  const auto faulty = faulty_slope(start);
  if (!faulty) {
    return std::nullopt;
  }
  const auto& [variable, fault] = *faulty;
  return fmt::format(
      "in {}, the slope of {} {} at the initial state, at t = {}. {}", subject_of(start), variable,
      fault.what, problem.axis.text(start.t),
      fault.kind == Fault::Kind::indeterminate
          ? "If it has a limit there, give that with 'where', as in where(x == 0, 1, sin(x) / x)"
          : "Check the formula and the initial values, or begin a little later");
}

// Unlike those of an unstable step, the swings of a discontinuous slope do not depend on the step.
Diagnosis chatter(const StatePoint& here, double h) {
  const Problem& problem = *here.problem;
  if (!problem.switches.depend_on_state()) {
    return std::nullopt;
  }
  StatePoint probe = here;
  const double shortest = 16 * epsilon * largest(here.state) / largest(here.slopes());
  h = std::max(h / 4,
               512 * std::min(shortest, 1e-9 * (problem.interval.high - problem.interval.low)));
  const Vector coarse = swings(probe, h);
  const std::size_t variable = place_of_largest(coarse);
  for (const double share : {8, 64, 512}) {
    const double ratio =
        coarse[variable] > 0 ? swings(probe, h / share)[variable] / coarse[variable] : 0;
    if (!(ratio > 0.5 && ratio < 2)) {
      return std::nullopt;
    }
  }
  std::vector<std::string> values;
  for (std::size_t c = 0; c < problem.size(); ++c) {
    if (problem.size() <= 4 || c == variable) {
      const bool is_zero = std::abs(probe.state[c]) < h * coarse[variable] / 64;
      values.push_back(fmt::format("{} = {:.4g}", problem.state[c], is_zero ? 0 : probe.state[c]));
    }
  }
  return fmt::format(
      "in {}, the slope of {} switches back and forth from t = {}, where {}. The solution is "
      "caught on the switch, which no step size can follow. Give the slope that holds on it, as a "
      "body at rest has none; or smooth the switch, with tanh(x / 0.001) for sign(x); or end the "
      "interval there",
      subject_of(here), quote(problem.state[variable]), problem.axis.text(here.t, 4),
      join(values, ", "));
}

Diagnosis stiffness(const StatePoint& here, double h) {
  const Mode mode = fastest_mode(here);
  if (!(-mode.rate.real() * h > 0.5 && std::abs(mode.rate) * h > 1.5)) {
    return std::nullopt;
  }
  return fmt::format(
      "{} is stiff: near t = {}, {} settles in a time of about {:.1g}, and stability holds "
      "explicit steps to about that length. Use a Rosenbrock method, such as rodas5p",
      subject_of(here), here.problem->axis.text(here.t, 3),
      quote(here.problem->state[mode.variable]), -1 / mode.rate.real());
}

// Near a pole, the slopes are far larger than they are a thousand steps away. At a jump they are
// not.
std::optional<StatePoint> behind_jump(const StatePoint& here, double h) {
  constexpr int most_steps = 24;
  constexpr double far = 1000;
  StatePoint probe = here;
  Vector slopes = here.slopes();
  const Vector long_before = here.moved(-far * h, slopes).slopes();
  for (int step = 0; step < most_steps; ++step) {
    // Longer steps follow, since rounding may keep short ones from moving the state.
    probe = probe.moved(step < most_steps / 2 ? h : std::ldexp(h, step - most_steps / 2), slopes);
    const Vector before = std::exchange(slopes, probe.slopes());
    const double jump = largest(difference_of(slopes, before));
    const double drift = largest(difference_of(before, long_before));
    if (jump > 4 * drift && std::isfinite(jump)) {
      const double long_after = largest(probe.moved(far * h, slopes).slopes());
      return largest(slopes) <= 4 * std::max(largest(long_before), long_after)
                 ? std::optional(probe)
                 : std::nullopt;
    }
  }
  return std::nullopt;
}

std::string singularity(const StatePoint& here, double h, const Vector& approach) {
  const Problem& problem = *here.problem;
  const std::string time = problem.axis.text(here.t);
  const char* advice = "End the interval before that, or check the equations";
  const Vector slopes = here.slopes();
  const std::size_t biggest = place_of_largest(here.state);
  const bool grows = !(slopes[biggest] * here.state[biggest] <= 0) &&
                     std::abs(here.state[biggest]) > 1e3 * largest(problem.initial(here.member));
  const bool is_fast = std::abs(slopes[biggest]) * h > 1e-6 * std::abs(here.state[biggest]);
  if (grows && (is_fast || std::abs(here.state[biggest]) > 1e100)) {
    return fmt::format("{} blows up at t = {}: {} grows without bound, and has reached {:.1g}. {}",
                       subject_of(here), time, quote(problem.state[biggest]), here.state[biggest],
                       advice);
  }
  constexpr int doublings = 24;
  for (int k = 0; k < doublings; ++k) {
    const auto faulty = faulty_slope(here.moved(std::ldexp(h, k - 1), approach));
    if (faulty && faulty->second.what != "divides by 0" &&
        faulty->second.kind != Fault::Kind::overflow) {
      return fmt::format(
          "{} leaves its domain at t = {}: from there on, the slope of {} {}. {}. If a "
          "variable should stay at 0 from there on, name it under 'nonnegative'",
          subject_of(here), time, faulty->first, faulty->second.what, advice);
    }
  }
  return fmt::format("{} blows up at t = {}: the slope of {} grows without bound. {}",
                     subject_of(here), time, quote(problem.state[place_of_largest(slopes)]),
                     advice);
}

}  // namespace dagnet
