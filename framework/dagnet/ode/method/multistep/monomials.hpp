// What the sums of a step make of the solution t^degree, for t = 0 and h = 1. That gives the order
// conditions of a multistep method, which are linear in its coefficients.
#pragma once

#include <dagnet/ode/method/form.hpp>

namespace dagnet {

/// Which derivative of the state, or of the position, a source is.
template <class T>
int derivative_of(const Form<T>& form, std::size_t from) {
  return from >= source::first_slope ? (form.second_order ? 2 : 1)
                                     : (from == source::velocity ? 1 : 0);
}

template <class T>
T monomial_at(const T& t, int derivative, std::size_t degree) {
  T value(1);
  for (int k = 0; k < static_cast<int>(degree) || k < derivative; ++k) {
    value = value * (k < derivative ? T(static_cast<double>(degree) - k) : t);
  }
  return value;
}

/// The exact value of a part's source.
template <class T>
T monomial_at(const Form<T>& form, const typename Form<T>::Part& part, std::size_t degree) {
  const T time =
      part.source >= source::first_slope ? form.time_of(part.source - source::first_slope) : T(0);
  return monomial_at(T(time - T(static_cast<double>(part.lag))), derivative_of(form, part.source),
                     degree);
}

/// A stage's argument, or an output, and what it stands for.
template <class T>
struct Approximation {
  const typename Form<T>::Sum* sum;
  T time;
  int derivative = 0;

  /// They add up to its error.
  std::vector<T> terms(const Form<T>& form, std::size_t degree) const {
    return chained(mapped(*sum,
                          [&](const auto& part) {
                            return T(part.coefficient * monomial_at(form, part, degree));
                          }),
                   std::vector{T(-monomial_at(time, derivative, degree))});
  }
};

/// Those of the stages, and then those of the outputs.
template <class T>
std::vector<Approximation<T>> approximations_of(const Form<T>& form) {
  std::vector<Approximation<T>> all;
  all.reserve(form.stages.size() + form.next.size());
  for (const auto& stage : form.stages) {
    all.push_back({&stage.argument, form.time_of(all.size())});
  }
  for (int derivative = 0; const auto& sum : form.next) {
    all.push_back({&sum, T(1), derivative++});
  }
  return all;
}

}  // namespace dagnet
