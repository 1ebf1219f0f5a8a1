// A step's form on a linear equation, as polynomials in z. Coefficients are doubles or expressions.
#pragma once

#include <algorithm>
#include <array>
#include <type_traits>

#include <dagnet/ode/method/form.hpp>

namespace dagnet {

/// total + factor * z^shift * other
template <class T>
std::vector<T> plus(std::vector<T> total, std::type_identity_t<T> factor,
                    const std::vector<T>& other, std::size_t shift = 0) {
  total.resize(std::max(total.size(), other.size() + shift));
  for (std::size_t k = 0; k < other.size(); ++k) {
    total[shift + k] = total[shift + k] + factor * other[k];
  }
  return total;
}

/// The outputs of a step of h = 1 in which the source `from` is 1, and a slope is sign * z times
/// its argument. They are numerators over the last entry, which has a factor for each solve.
template <class T>
std::vector<std::vector<T>> response(const Form<T>& form, std::size_t from, double sign) {
  using Polynomial = std::vector<T>;
  std::vector<Polynomial> sources(source::first_slope);
  sources[from] = {1};
  const auto value_of = [&](const typename Form<T>::Sum& sum) {
    Polynomial total{0};
    for (const auto& part : sum) {
      total = plus(std::move(total), part.coefficient, sources[part.source]);
    }
    return total;
  };
  for (const auto& stage : form.stages) {
    const Polynomial argument = value_of(stage.argument);
    for (Polynomial& earlier : stage.is_solve() ? std::span(sources) : std::span<Polynomial>()) {
      earlier = plus(earlier, -stage.shift[0].coefficient, earlier, 1);
    }
    sources.push_back(stage.is_solve() ? argument : plus<T>({}, sign, argument, 1));
  }
  return chained(mapped(form.next, value_of), std::array{sources[from]});
}

/// |p(iy)|^2, as a polynomial in y^2.
template <class T>
std::vector<T> square_on_axis(const std::vector<T>& p) {
  std::vector<T> square(p.size());
  for (std::size_t j = 0; j < p.size(); ++j) {
    for (std::size_t k = j % 2; k < p.size(); k += 2) {
      const std::size_t power = (j + k) / 2;
      square[power] = square[power] + ((power + k) % 2 == 0 ? 1 : -1) * p[j] * p[k];
    }
  }
  return square;
}

template <class T, class Z>
auto polynomial_at(const std::vector<T>& coefficients, Z z) {
  decltype(T() * z) value = 0;
  std::for_each(coefficients.rbegin(), coefficients.rend(),
                [&](const T& coefficient) { value = value * z + coefficient; });
  return value;
}

}  // namespace dagnet
