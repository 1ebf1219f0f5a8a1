#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/faults.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/integrate/adaptive.hpp>
#include <dagnet/ode/integrate/fixed.hpp>
#include <dagnet/ode/integrate/solve.hpp>
#include <dagnet/ode/method/order.hpp>
#include <dagnet/ode/problem/reference/truth.hpp>
#include <dagnet/ode/problem/sizes.hpp>

namespace dagnet {
namespace {

/// What is the first to stop being finite in a step from `row`.
std::string first_failure(const Problem& problem, std::span<const double> member, const Step& step,
                          const Vector& row, double h) {
  constexpr std::size_t most_examined = 4'000;
  if (step.solves() > 0) {
    return "a slope is not finite, or the matrix of a solve has a pivot near 0";
  }
  if (problem.size() > most_examined) {
    return "a slope or the state is not finite";
  }
  const Problem& each = problem.unrolled();
  Graph graph;
  const std::vector<Exprs> slopes = step.take(each, each.point_in(graph), h, {}).slopes;
  for (std::size_t stage = 0; stage < slopes.size(); ++stage) {
    const Vector values = evaluate(slopes[stage], chained(row, member), {});
    const auto bad = std::ranges::find_if_not(values, [](double x) { return std::isfinite(x); });
    if (bad != values.end()) {
      const auto variable = static_cast<std::size_t>(bad - values.begin());
      return fmt::format("the slope of {} {} at stage {}", quote(problem.state[variable]),
                         fault_of(slopes[stage][variable], chained(row, member)).what, stage + 1);
    }
  }
  return "the state overflows";
}

Effort effort_of(const Step& step, std::size_t steps, std::size_t rejected, std::size_t work) {
  return {steps, rejected, work - (steps + rejected) * (step.cost() - step.evaluation_count()),
          work};
}

void read_row(const Fleet& fleet, double t, Vector& row) {
  row[0] = t;
  fleet.read(0, std::span(row).subspan(1));
}

void require_start(const Problem& problem, std::span<const double> member) {
  if (const Diagnosis found = undefined_start(problem, member)) {
    throw Error(*found);
  }
}

/// Looks at an adaptive run each time that its tries have doubled, and then at equal distances. It
/// ends a run that chatter or stiffness would keep from the end, and notes one that they slow down.
class Lookout {
 public:
  Lookout(const AdaptiveDriver::Run& run, bool is_explicit, const Backend& backend)
      : run_(run), is_explicit_(is_explicit), backend_(backend) {}

  void look() {
    constexpr std::size_t longest_window = 32'768;
    constexpr std::size_t fewest_for_stiffness = 1'024;
    const std::size_t tries = run_.tries(0);
    if (tries < due_) {
      return;
    }
    due_ = tries + std::min(tries, longest_window);
    const Moment here = run_.moment(0);
    const double before = std::exchange(h_, (here.t - std::exchange(last_time_, here.t)) /
                                                static_cast<double>(tries - last_tries_));
    const double growth = std::log(h_ / before) / static_cast<double>(tries - last_tries_);
    last_tries_ = tries;
    if (chatter(here, h_)) {
      // The reference solution knows better when it begins, and whether before the end.
      note = std::exchange(has_asked_, true)
                 ? note
                 : diagnose(*here.problem, here.member, is_explicit_, backend_);
      end_if_hopeless(here, 0);
    } else if (const Diagnosis stiff = is_explicit_ && tries >= fewest_for_stiffness
                                           ? stiffness(here, 1.5 * h_)
                                           : std::nullopt) {
      note = stiff;
      if (tries >= 2 * longest_window) {
        end_if_hopeless(here, growth);
      }
    }
  }

  Diagnosis note;

 private:
  /// Hopeless is what thrice the limit would not finish, if the steps went on growing as they do.
  void end_if_hopeless(const Moment& here, double growth) const {
    const double tries = 3.0 * limits::adaptive_evaluations * static_cast<double>(run_.tries(0)) /
                         static_cast<double>(run_.evaluations(0));
    const double reach = h_ * (growth > 0 ? std::expm1(growth * tries) / growth : tries);
    if (note && here.t + reach < here.problem->interval.high) {
      throw Error(*note);
    }
  }

  const AdaptiveDriver::Run& run_;
  bool is_explicit_;
  const Backend& backend_;
  bool has_asked_ = false;
  std::size_t due_ = 16;
  std::size_t last_tries_ = 0;
  double last_time_ = run_.moment(0).t;
  double h_ = 0;  ///< The headway of a try, since the last look.
};

[[noreturn]] void explain_failure(const AdaptiveDriver::Run& run, bool is_explicit,
                                  const Backend& backend) {
  const Moment here = run.moment(0);

  const std::string time = here.problem->axis.text(here.t, 9);
  if (run.status(0) == AdaptiveDriver::Status::collapsed) {
    if (const Diagnosis found = diagnose(*here.problem, here.member, is_explicit, backend)) {
      throw Error(fmt::format("the step size collapsed at t = {}: {}", time, *found));
    }
    throw Error(fmt::format(
        "the step size collapsed at t = {}, though the true solution goes on. The steps have "
        "strayed from it; tighten the tolerance, or set a largest step",
        time));
  }
  throw Error(
      fmt::format("the limit of {} was reached at t = {}. Loosen the tolerance, take a method of "
                  "higher order, or shorten the interval",
                  count_of(limits::adaptive_evaluations, "evaluation"), time));
}

/// Goes back to the last step that is known to be finite, and on from there one at a time.
[[noreturn]] void explain_overflow(const Problem& problem, const FixedDriver::Lane& lane,
                                   const Method& method, const FixedDriver& driver,
                                   std::size_t step, const Backend& backend) {
  require_start(problem, lane.member);
  FixedDriver::Run run = driver.launch(driver.beginnings({&lane, 1}), {.groups = 1});
  Vector before;
  Vector row(1 + problem.size());
  for (; before.empty() || all_finite(row); ++step) {
    before = row;
    run.advance_to(step);
    read_row(run.fleet(), driver.time_at(step, lane.steps), row);
  }
  const Diagnosis cause = diagnose(problem, lane.member, !method.is_implicit(), backend);
  throw Error(fmt::format(
      "the solution stopped being finite in step {} of {}, from t = {}, where {}. {}", step - 1,
      lane.steps, problem.axis.text(before[0]),
      first_failure(problem, lane.member, method.fixed, before, driver.step_size(lane.steps)),
      cause ? "The equation is the cause: " + *cause
            : "The true solution goes on, so take more steps"));
}

}  // namespace

Effort solve_fixed(const Problem& problem, std::span<const double> member, const Method& method,
                   std::size_t steps, const Backend& backend, const RowSink& sink,
                   std::size_t every) {
  require_fit(method, problem);
  Vector row = chained(Vector{problem.interval.low}, problem.initial(member));
  sink(row);
  if (problem.interval.low == problem.interval.high) {
    return {};
  }
  const FixedDriver driver(method.fixed, problem, problem.interval, backend);
  const FixedDriver::Lane lane{member, problem.initial(member), steps};
  FixedDriver::Run run = driver.launch(driver.beginnings({&lane, 1}), {.groups = 1});
  for (std::size_t done = 0; done < steps;) {
    const std::size_t next = std::min(done + every, steps);
    run.advance_to(next);
    read_row(run.fleet(), driver.time_at(next, steps), row);
    if (!all_finite(row)) {
      explain_overflow(problem, lane, method, driver, done, backend);
    }
    sink(row);
    done = next;
  }
  return effort_of(method.fixed, steps, 0, driver.evaluations(steps));
}

Effort solve_adaptive(const Problem& problem, std::span<const double> member, const Method& method,
                      double tolerance, const Backend& backend, const RowSink& sink,
                      std::size_t every) {
  require_fit(method, problem);
  require_estimate(method);
  Vector row = chained(Vector{problem.interval.low}, problem.initial(member));
  sink(row);
  if (problem.interval.low == problem.interval.high) {
    return {};
  }
  const Breaks breaks = problem.switches.breaks(member, problem.interval);
  const AdaptiveDriver driver(*method.adaptive, problem, problem.interval, {estimate_order(method)},
                              AdaptiveDriver::Rejections::real, backend);
  const auto beginnings = driver.beginnings(
      {{member, problem.initial(member), tolerance, breaks.for_tolerance(tolerance)}});
  AdaptiveDriver::Run run = driver.launch(beginnings, {.groups = 1});
  Lookout lookout(run, !method.is_implicit(), backend);
  Sizes sizes(problem);
  sizes.see(problem.initial(member));
  std::size_t steps = 0;
  while (run.advance(limits::adaptive_evaluations)) {
    if (!run.moved().empty()) {
      read_row(run.fleet(), run.fleet()(0, driver.time_column()), row);
      sizes.see(std::span(row).subspan(1));
      if (++steps % every == 0 || run.status(0) == AdaptiveDriver::Status::arrived) {
        sink(row);
      }
    }
    lookout.look();
  }
  if (run.status(0) == AdaptiveDriver::Status::exhausted && lookout.note) {
    throw Error(*lookout.note);
  }
  if (run.status(0) != AdaptiveDriver::Status::arrived) {
    require_start(problem, member);
    explain_failure(run, !method.is_implicit(), backend);
  }
  Effort effort = effort_of(*method.adaptive, steps, run.tries(0) - steps, run.evaluations(0));
  for (const Diagnosis& found : {lookout.note, missed_breaks(problem, breaks), sizes.mismatch()}) {
    if (found) {
      effort.warnings.push_back(*found);
    }
  }
  return effort;
}

}  // namespace dagnet
