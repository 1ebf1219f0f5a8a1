// For each stepper and tolerance: the digits, evaluations and seconds of ten orbits in
// Boost.odeint, as means over 16 eccentricities. pairs.py builds it beside the exported pair.
#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <numbers>

#include <boost/numeric/odeint.hpp>
#include <pair_kepler.hpp>

namespace {

namespace odeint = boost::numeric::odeint;
using State = std::array<double, 4>;

/// By Kepler's equation.
State orbit(double e, double t) {
  double anomaly = t;
  for (int iteration = 0; iteration < 10; ++iteration) {
    anomaly -= (anomaly - e * std::sin(anomaly) - t) / (1 - e * std::cos(anomaly));
  }
  const double minor = std::sqrt(1 - e * e);
  const double rate = 1 / (1 - e * std::cos(anomaly));
  return {std::cos(anomaly) - e, minor * std::sin(anomaly), -rate * std::sin(anomaly),
          rate * minor * std::cos(anomaly)};
}

/// Returns the evaluations.
template <class Stepper, class Observer>
double integrate(double e, double tolerance, Observer observer) {
  long evaluations = 0;
  const auto gravity = [&](const State& y, State& slope, double /*t*/) {
    const double square = y[0] * y[0] + y[1] * y[1];
    const double pull = -1 / (square * std::sqrt(square));
    slope = {y[2], y[3], y[0] * pull, y[1] * pull};
    ++evaluations;
  };
  State y = orbit(e, 0);
  odeint::integrate_adaptive(odeint::make_controlled(tolerance, tolerance, Stepper()), gravity, y,
                             0.0, 20 * std::numbers::pi, 0.01, observer);
  return static_cast<double>(evaluations);
}

template <class Stepper>
void measure(const char* name) {
  constexpr int members = 16;
  for (int rung = 14; rung <= 48; ++rung) {
    const double tolerance = std::pow(10, -rung / 4.0);
    std::array<double, 3> logs{};
    for (int member = 0; member < members; ++member) {
      const double e = 0.1 + 0.4 * (member + 0.5) / members;
      double error = 0;
      const double evaluations = integrate<Stepper>(e, tolerance, [&](const State& y, double t) {
        const State truth = orbit(e, t);
        for (std::size_t c = 0; c < y.size(); ++c) {
          error = std::max(error, std::abs(y[c] - truth[c]));
        }
      });
      double seconds = 1e9;
      for (int repeat = 0; repeat < 9; ++repeat) {
        const auto began = std::chrono::steady_clock::now();
        [[maybe_unused]] const volatile double kept =
            integrate<Stepper>(e, tolerance, odeint::null_observer());
        seconds = std::min(
            seconds,
            std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count());
      }
      logs = {logs[0] - std::log10(error), logs[1] + std::log(evaluations),
              logs[2] + std::log(seconds)};
    }
    std::printf("%s %g %g %g\n", name, logs[0] / members, std::exp(logs[1] / members),
                std::exp(logs[2] / members));
  }
}

}  // namespace

int main() {
  measure<pair_kepler_stepper<State>>("trained");
  measure<odeint::runge_kutta_dopri5<State>>("dopri5");
  measure<odeint::runge_kutta_fehlberg78<State>>("fehlberg78");
}
