// Ten orbits in Boost.odeint, with an exported pair in place of one of its own steppers.
#include <array>
#include <cmath>
#include <iostream>
#include <numbers>

#include <boost/numeric/odeint.hpp>
#include <method.hpp>

int main() {
  namespace odeint = boost::numeric::odeint;
  using State = std::array<double, 4>;
  constexpr double e = 0.3;
  constexpr double tolerance = 1e-7;

  int evaluations = 0;
  const auto gravity = [&](const State& y, State& slope, double /*t*/) {
    const double pull = -1 / std::pow(std::hypot(y[0], y[1]), 3);
    slope = {y[2], y[3], pull * y[0], pull * y[1]};
    ++evaluations;
  };

  State y{1 - e, 0, 0, std::sqrt((1 + e) / (1 - e))};
  const auto stepper = odeint::make_controlled(tolerance, tolerance, method_stepper<State>());
  odeint::integrate_adaptive(stepper, gravity, y, 0.0, 20 * std::numbers::pi, 0.01);

  std::cout << "back at the start to within " << std::hypot(y[0] - (1 - e), y[1]) << ", after "
            << evaluations << " evaluations\n";
}
