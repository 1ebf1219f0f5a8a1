#include <cmath>
#include <numeric>

#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/problem/reference/true_events.hpp>

namespace dagnet {
namespace {

/// The first double after `low`, up to `high`, at which it holds.
template <class Test>
double first_where(double low, double high, const Test& holds) {
  constexpr int most_halvings = 80;
  for (int k = 0; k < most_halvings && std::nextafter(low, high) < high; ++k) {
    const double middle = std::midpoint(low, high);
    (holds(middle) ? high : low) = middle;
  }
  return high;
}

}  // namespace

TrueEvents::TrueEvents(const HybridSystem& system, Runner& watched, std::span<const double> member,
                       double t, Vector& state, bool goes_on)
    : system_(system),
      watched_(watched),
      member_(member.begin(), member.end()),
      conditions_(mapped(system.events().events, std::mem_fn(&Event::condition))),
      given_(system.events().doses.size()) {
  member_.resize(system.flow().parameters.size());
  Vector dosed = state;
  give_doses(t, dosed);
  state = goes_on ? state : dosed;
  set_modes(t, state, {});
  held_ = evaluated(conditions_, t, state);
}

Vector TrueEvents::evaluated(const Exprs& roots, double t, const Vector& state) const {
  return evaluate(roots, chained(Vector{t}, state, member_), {});
}

Matrix TrueEvents::watched_at(std::span<const double> times, std::span<const double> states) {
  const std::size_t size = system_.flow().size();
  Table points(times.size(), 1 + size + member_.size());
  for (std::size_t i = 0; i < times.size(); ++i) {
    points(i, 0) = times[i];
    points.set_sample(i, states.subspan(i * size, size), 1);
    points.set_sample(i, member_, 1 + size);
  }
  Table results(times.size(), 2 * system_.comparisons().size());
  Matrix values(times.size(), results.columns());
  if (values.columns > 0) {
    watched_.serve(times.size());
    watched_.run(points.from(0), results.from(0), points.groups());
  }
  for (std::size_t k = 0; k < values.entries.size(); ++k) {
    values.entries[k] = results(k / values.columns, k % values.columns);
  }
  return values;
}

bool TrueEvents::is_wrong(std::size_t comparison, double value) const {
  const bool is_true = system_.comparisons()[comparison].is_strict ? value > 0 : value >= 0;
  return is_true != (member_[system_.mode_of(comparison)] != 0);
}

/// On its root, only the slope of a function tells its side.
void TrueEvents::set_modes(double t, const Vector& state, std::span<const double> before) {
  const std::size_t count = system_.comparisons().size();
  for (std::size_t k = 0; k < count; ++k) {
    const Vector now = watched_at(std::array{t}, state).entries;
    const bool is_on_root =
        !before.empty() && std::abs(now[k]) < 1e-9 * std::abs(t * before[count + k]);
    double& mode = member_[system_.mode_of(k)];
    mode =
        is_wrong(k, is_on_root && now[count + k] != 0 ? now[count + k] : now[k]) ? 1 - mode : mode;
  }
}

void TrueEvents::give_doses(double t, Vector& state) {
  due_ = infinity;
  for (std::size_t k = 0; k < given_.size(); ++k) {
    const Dose& dose = system_.events().doses[k];
    const Vector own =
        evaluated({dose.amount, dose.first, dose.every, dose.count, dose.duration}, t, state);
    const auto reached = [&](double first) {
      const double rounding = 8 * epsilon * (std::abs(t) + std::abs(first));
      const double count = std::clamp(std::floor((t + rounding - first) / own[2]) + 1, 0.0, own[3]);
      due_ = count < own[3] ? std::min(due_, first + count * own[2]) : due_;
      return count;
    };
    const double begun = reached(own[1]);
    state[dose.component] += own[4] == 0 ? own[0] * (begun - given_[k]) : 0;
    member_[system_.running_of(k)] = begun - reached(own[1] + own[4]);
    given_[k] = begun;
  }
  for (std::size_t c = 0; c < state.size(); ++c) {
    state[c] = system_.flow().is_nonnegative(c) ? std::max(state[c], 0.0) : state[c];
  }
}

// Between two samples, a function may also touch the other side and turn back.
std::optional<double> TrueEvents::first_root(const Solution& solution, Range span) {
  constexpr std::size_t samples = 16;
  const std::size_t count = system_.comparisons().size();
  const auto watched_along = [&](const Vector& times) {
    Vector states(times.size() * system_.flow().size());
    solution(times, states);
    return watched_at(times, states);
  };
  Vector times;
  while (count > 0 && times.size() < samples) {
    times.push_back(
        std::lerp(span.low, span.high, static_cast<double>(times.size()) / (samples - 1)));
  }
  const Matrix values = count > 0 ? watched_along(times) : Matrix();
  std::optional<double> root;
  for (std::size_t i = 1; i < times.size() && !root; ++i) {
    for (std::size_t k = 0; k < count; ++k) {
      const double side = member_[system_.mode_of(k)] != 0 ? 1 : -1;
      const auto rises = [&](double t) { return side * watched_along({t})(0, count + k) > 0; };
      const auto is_past = [&](double t) { return is_wrong(k, watched_along({t})(0, k)); };
      const bool turns = side * values(i - 1, count + k) < 0 && side * values(i, count + k) > 0;
      const double farthest = turns ? first_where(times[i - 1], times[i], rises) : times[i];
      if (turns ? is_past(farthest) : is_wrong(k, values(i, k))) {
        root = std::min(root.value_or(infinity), first_where(times[i - 1], farthest, is_past));
      }
    }
  }
  return root;
}

bool TrueEvents::pass(double t, Vector& state) {
  constexpr int most_rounds = 100;
  bool stops = false;
  set_modes(t, state, {});
  for (int round = 0; round < most_rounds; ++round) {
    const Vector before = watched_at(std::array{t}, state).entries;
    const Vector conditions = evaluated(conditions_, t, state);
    bool has_fired = false;
    for (std::size_t k = 0; k < conditions.size(); ++k) {
      const Event& event = system_.events().events[k];
      const bool fires = conditions[k] > held_[k];
      const Vector values = fires ? evaluated(event.values, t, state) : Vector();
      for (std::size_t j = 0; j < values.size(); ++j) {
        state[event.components[j]] = values[j];
      }
      has_fired = has_fired || fires;
      stops = stops || (fires && event.stops);
    }
    held_ = conditions;
    if (stops || (round > 0 && !has_fired)) {
      return stops;
    }
    give_doses(t, state);
    set_modes(t, state, before);
  }
  throw Error("events set each other off without end at t = " + system_.flow().axis.text(t));
}

}  // namespace dagnet
