#include <complex>

#include <dagnet/ode/problem/diagnosis.hpp>
#include <dagnet/ode/solve/method_choice.hpp>

namespace dagnet {

const char* usual_method(double rtol) {
  constexpr double loose = 1e-4;
  constexpr double tight = 1e-7;
  return rtol >= loose ? "tsit5" : (rtol > tight ? "verner7" : "verner9");
}

bool begins_stiff(const Problem& problem) {
  constexpr double many_time_constants = 1000;
  if (problem.own_size() <= Problem::longest_unrolled || problem.equilibration) {
    return false;
  }
  const Vector member = problem.middle_member();
  const std::complex<double> rate =
      fastest_rate({&problem, member, problem.interval.low, problem.initial(member)});
  return -rate.real() > std::abs(rate.imag()) &&
         -rate.real() * (problem.interval.high - problem.interval.low) > many_time_constants;
}

StiffMethod stiff_method_for(const Problem& problem) {
  constexpr double stages = 8;
  constexpr double sums_of_component = 150;
  constexpr double most_operations = 16'000;  // From here on, a single member is quicker with BDF.
  const double sums = sums_of_component * static_cast<double>(problem.size());
  if (sums > most_operations) {
    return StiffMethod::bdf;
  }
  const auto [of_slopes, of_solve, of_factors] =
      problem.unrolled().jacobian().cost(problem.unrolled());
  if (sums + stages * (of_slopes + of_solve) + of_factors > most_operations) {
    return StiffMethod::bdf;
  }
  return problem.is_field() ? StiffMethod::unrolled_rosenbrock : StiffMethod::rosenbrock;
}

}  // namespace dagnet
