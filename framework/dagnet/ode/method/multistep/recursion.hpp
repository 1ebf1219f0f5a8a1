// A step that remembers, on y' = lambda y or on q'' = -omega^2 q: a linear map of the parts of its
// state and the places of its memory. Coefficients are doubles or expressions.
#pragma once

#include <complex>

#include <dagnet/ode/method/form.hpp>

namespace dagnet {

/// Each has a real and an imaginary part.
template <class T>
using ComplexValues = std::vector<std::array<T, 2>>;

/// One step of h = 1, in which a slope is `factor` times its argument.
template <class T>
ComplexValues<T> next_values(const Form<T>& form, const std::vector<Remembered>& memory,
                             std::complex<double> factor, const ComplexValues<T>& values) {
  ComplexValues<T> slopes;
  const auto value_of = [&](Remembered one) {
    if (one.lag > 0) {
      return values[form.next.size() +
                    static_cast<std::size_t>(std::ranges::find(memory, one) - memory.begin())];
    }
    return one.source < source::first_slope ? values[one.source - source::state]
                                            : slopes[one.source - source::first_slope];
  };
  const auto sum_of = [&](const typename Form<T>::Sum& sum) {
    std::array<T, 2> total{};
    for (const auto& part : sum) {
      const auto [real, imaginary] = value_of({part.source, part.lag});
      total = {total[0] + part.coefficient * real, total[1] + part.coefficient * imaginary};
    }
    return total;
  };
  for (const auto& stage : form.stages) {
    const auto [real, imaginary] = sum_of(stage.argument);
    slopes.push_back({factor.real() * real - factor.imag() * imaginary,
                      factor.real() * imaginary + factor.imag() * real});
  }
  return chained(mapped(form.next, sum_of), mapped(memory, [&](Remembered one) {
                   return value_of({one.source, one.lag - 1});
                 }));
}

}  // namespace dagnet
