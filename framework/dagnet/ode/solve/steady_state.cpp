#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/program/events/schedule.hpp>
#include <dagnet/ode/solve/steady_state.hpp>

namespace dagnet {
namespace {

/// A solution is followed for at most so many times its interval.
constexpr double horizon = 1e20;
constexpr double overflow = 1e150;
/// It may be so many tolerances from its steady state.
constexpr double near_steady = 300;

/// What a solution has done since its age was half.
struct Window {
  explicit Window(const Vector& y) : low(y), high(y), last(y), path(y.size()) {}

  void see(const Vector& y) {
    for (std::size_t c = 0; c < y.size(); ++c) {
      low[c] = std::min(low[c], y[c]);
      high[c] = std::max(high[c], y[c]);
      path[c] += std::abs(y[c] - std::exchange(last[c], y[c]));
    }
    ++steps;
  }

  double range(std::size_t c) const { return high[c] - low[c]; }
  bool swings(std::size_t c) const { return path[c] > 10 * range(c); }

  Vector low;
  Vector high;
  Vector last;
  Vector path;
  std::size_t steps = 0;
};

/// When the last of the doses that ever end has ended, in inner time.
double end_of_doses(const Problem& problem, std::span<const double> member) {
  Graph graph;
  const Exprs ends = mapped(
      problem.text().doses.empty() ? std::vector<Dose>()
                                   : problem.written(problem.point_in(graph)).events.doses,
      [](const Dose& dose) { return dose.first + (dose.count - 1) * dose.every + dose.duration; });
  double last = -infinity;
  for (const double end : evaluate(ends, chained(Vector(1 + problem.size()), member), {})) {
    last = std::isfinite(end) ? std::max(last, problem.axis.inner(end)) : last;
  }
  return last;
}

class Settling {
 public:
  Settling(const Driver& driver, const Problem& given, Ensemble& run, Range interval)
      : driver_(driver),
        run_(run),
        begin_(interval.low),
        length_(interval.high - interval.low),
        is_forced_(driver.problem().uses_time() || given.text().has_jumps()),
        quiet_age_(is_forced_
                       ? std::max({length_, end_of_doses(given, run.integration(0).member) - begin_,
                                   largest(run.integration(0).breaks) - begin_})
                       : 0),
        state_(run.point(0).state),
        window_(state_),
        before_(state_),
        widest_(state_.size()),
        sums_(0, state_.size()) {
    for (const ConservedSum& sum :
         given.text().has_jumps() ? std::vector<ConservedSum>() : given.conserved_sums()) {
      Vector row(state_.size());
      std::ranges::for_each(sum, [&](auto term) { row[term.first] = term.second; });
      sums_.append_row(row);
    }
    totals_ = sums_ * state_;
  }

  /// After a step: `arrived` if it has found the steady state, `running` if it cannot tell yet.
  Termination look() {
    constexpr std::size_t telling_steps = 1000;
    constexpr int telling_windows = 3;
    // What depends on the time may yet change long after the interval.
    constexpr double intervals_of_forced = 1e6;
    run_.read_state(0, state_);
    window_.see(state_);
    const double age = run_.time(0) - begin_;
    if (!(largest(state_) < overflow)) {
      return Termination::drifting;
    }
    if (age >= length_) {
      run_(0, driver_.columns().of(slot::max_step)) = age;
    }
    if (age < 2 * age_) {
      return Termination::running;
    }
    age_ = age;
    const Vector allowed = allowed_errors();
    double change = 0;
    bool is_sustained = false;
    for (std::size_t c = 0; c < state_.size(); ++c) {
      change = std::max(change, window_.range(c) / allowed[c]);
      widest_[c] = std::max(widest_[c], window_.range(c));
      is_sustained =
          is_sustained || (window_.swings(c) && window_.range(c) > near_steady * allowed[c] &&
                           window_.range(c) >= 0.99 * before_.range(c));
    }
    sustained_ += is_sustained && window_.steps >= telling_steps && age > 2 * quiet_age_ ? 1 : 0;
    before_ = std::exchange(window_, Window(state_));
    const std::optional<std::size_t> due = driver_.column_if_any(slot::due);
    const bool may_be_steady =
        change <= std::exchange(change_, change) + 1 && (!due || run_(0, *due) == infinity) &&
        (is_forced_ ? change <= 3 && age >= std::max(2 * quiet_age_, intervals_of_forced * length_)
                    : change <= near_steady);
    if (may_be_steady && polish(allowed)) {
      return Termination::arrived;
    }
    return sustained_ >= telling_windows ? Termination::oscillating : Termination::running;
  }

  const Vector& state() const { return state_; }

  /// How it ends if it has found none, and why.
  std::pair<Termination, std::string> verdict(Termination how) const {
    const Problem& problem = driver_.problem();
    const std::string time = problem.axis.text(run_.time(0), 3);
    if (how != Termination::oscillating && how != Termination::drifting &&
        how != Termination::arrived && how != Termination::exhausted) {
      return {how, fmt::format("there is no steady state: the solution ends at t = {}. To see why, "
                               "solve it over an interval that reaches so far",
                               time)};
    }
    const Window& seen = window_.steps > before_.steps ? window_ : before_;
    const Vector allowed = allowed_errors();
    std::size_t worst = 0;
    const auto rank = [&](std::size_t c) {
      const double change = seen.range(c) / allowed[c];
      return std::tuple(std::abs(state_[c]) >= overflow, change > near_steady,
                        c < problem.own_size(), seen.swings(c), change);
    };
    for (std::size_t c = 0; c < state_.size(); ++c) {
      worst = rank(c) > rank(worst) ? c : worst;
    }
    if (seen.swings(worst)) {
      return {Termination::oscillating,
              fmt::format("there is no steady state: at t = {}, {} still oscillates between {:.4g} "
                          "and {:.4g}. Solve it over an interval",
                          time, quote(problem.state[worst]), seen.low[worst], seen.high[worst])};
    }
    return {Termination::drifting,
            fmt::format("there is no steady state: at t = {}, {} has reached {:.4g} and still "
                        "drifts. If it only accumulates, remove it from the state",
                        time, quote(problem.state[worst]), state_[worst])};
  }

 private:
  Vector allowed_errors() const {
    const double rtol = run_.integration(0).stepping.tolerance;
    Vector allowed;
    for (std::size_t c = 0; const Bdf::Component& own : run_.bdf()->components()) {
      // At the edge of its stability, BDF itself keeps up what is left of a lightly damped swing.
      const double left = window_.swings(c) ? widest_[c] / 3 : 0;
      allowed.push_back(own.atol +
                        rtol * (std::abs(state_[c++]) + own.share_of_peak * own.peak + left));
    }
    return allowed;
  }

  /// Takes from each component, in proportion to its size, what rounding has added to the sums.
  void restore_sums(Vector& y) const {
    Matrix weighted = sums_;
    for (std::size_t k = 0; k < weighted.entries.size(); ++k) {
      weighted.entries[k] *= std::abs(y[k % y.size()]);
    }
    if (Vector excess = sums_ * y; !excess.empty()) {
      add_scaled(excess, -1, totals_);
      add_scaled(y, -1, (pseudo_inverse(weighted * transposed(sums_), 1e-12) * excess) * weighted);
    }
  }

  /// False if there is no steady state near.
  bool polish(const Vector& allowed) {
    constexpr int most_iterations = 80;
    constexpr double vanished = 1e-12;  // Of its peak. It may then be all error.
    constexpr double roundings = 16;
    const std::vector<Bdf::Component>& components = run_.bdf()->components();
    const auto system = driver_.program().bdf->borrow();
    system->begin(run_.point(0).member);
    const double t = run_.time(0);
    Vector y = state_;
    Vector f(y.size());
    double step = age_;
    double before = infinity;
    for (int iteration = 0; iteration < most_iterations; ++iteration) {
      system->slopes(t, y, f);
      system->factorize(t, y, step);
      const Vector noise =
          system->noise(t, y, mapped(components, [&, c = 0U](const auto& own) mutable {
                          const double size = std::abs(y[c++]);
                          return size < vanished * own.peak ? size : epsilon * size;
                        }));
      const Vector rounding =
          system->noise(t, y, mapped(y, [](double x) { return epsilon * std::abs(x); }));
      bool is_steady = true;
      for (std::size_t c = 0; c < y.size(); ++c) {
        const bool is_small = std::abs(y[c]) < near_steady * allowed[c];
        if (iteration == 0 && components[c].can_regrow && is_small &&
            components[c].side * f[c] > 0 && components[c].side * y[c] > 0) {
          return false;
        }
        is_steady = is_steady && std::abs(f[c]) <= roundings * noise[c];
        f[c] = std::abs(f[c]) <= rounding[c] ? 0 : f[c];  // A long step would magnify it.
      }
      if (is_steady) {
        run_.bdf()->keep_to_sides(state_ = y);
        return true;
      }
      system->newton_step(f, step, {});
      add_scaled(y, 1, f);
      restore_sums(y);
      double size = 0;
      for (std::size_t c = 0; c < y.size(); ++c) {
        size = std::max(size, std::abs(f[c]) / allowed[c]);
        if (!(std::abs(y[c] - state_[c]) <= near_steady * allowed[c])) {
          return false;
        }
      }
      step *= size > 0.03 * std::exchange(before, size) ? 3 : 1;
    }
    return false;
  }

  const Driver& driver_;
  Ensemble& run_;
  double begin_;
  double length_;
  bool is_forced_;
  double quiet_age_;  ///< Up to which it may do anything.
  Vector state_;
  Window window_;
  Window before_;
  Vector widest_;  ///< Of each component, its largest range in any window.
  Matrix sums_;    ///< The conserved ones that are known, and their values.
  Vector totals_;
  double age_ = 0;     ///< When the window began.
  double change_ = 0;  ///< In the one before, in tolerances.
  int sustained_ = 0;  ///< The windows in which an oscillation did not die down.
};

}  // namespace

Integration until_steady(Integration integration) {
  // With a looser one, the steps themselves would damp an oscillation.
  constexpr double loosest = 1e-6;
  constexpr std::size_t most_evaluations = 3'000'000;
  Range interval = integration.interval;
  interval.high = interval.high > interval.low ? interval.high : interval.low + 1;
  integration.max_step = interval.high - interval.low;
  integration.interval.high = interval.low + horizon * integration.max_step;
  integration.stepping.tolerance = std::min(integration.stepping.tolerance, loosest);
  integration.most_evaluations = std::min(integration.most_evaluations, most_evaluations);
  return integration;
}

SteadyState find_steady_state(const Driver& driver, const Problem& given, Ensemble& ensemble) {
  const Integration& own = ensemble.integration(0);
  Settling settling(driver, given, ensemble, {own.interval.low, own.interval.low + own.max_step});
  Termination found = Termination::running;
  ensemble.run({[&](const Ensemble& now) -> std::size_t {
    found = now.has_moved(0) && now.is_running(0) ? settling.look() : found;
    return found == Termination::running ? 1 : Ensemble::pause;
  }});
  if (found != Termination::running) {
    ensemble.end(0, found);
  }
  const Termination how = ensemble.endings()[0].how;
  if (found == Termination::arrived || how == Termination::stopped) {
    return {how, slice(settling.state(), 0, given.size())};
  }
  auto [verdict, cause] = settling.verdict(how);
  return {verdict, {}, std::move(cause)};
}

Solved settle(const SolverStage& stage, const Problem& given, Integration integration) {
  const std::span<const double> member = integration.member;
  const InitialConditions initial = stage.driver().prepare({until_steady(std::move(integration))});
  Ensemble ensemble(stage.driver(), initial, {.groups = 1});
  const SteadyState found = find_steady_state(stage.driver(), given, ensemble);
  Solved solved = stage.outcome_of(ensemble, 0, initial);
  if (found.how == Termination::arrived) {
    solved.last_row = chained(Vector{infinity}, found.state,
                              given.outputs_at(solved.ending.t, found.state, member));
  } else if (found.how != Termination::stopped) {
    solved.ending.how = found.how;
    solved.cause = found.cause;
    solved.tighter_atol.clear();
    solved.last_row.clear();
  }
  return solved;
}

}  // namespace dagnet
