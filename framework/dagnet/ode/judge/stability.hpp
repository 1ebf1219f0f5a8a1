// A step bound to y' = lambda y, or to q'' = -omega^2 q.
#pragma once

#include <array>
#include <complex>
#include <optional>
#include <vector>

#include <dagnet/ode/judge/verdict.hpp>
#include <dagnet/ode/method/method.hpp>

namespace dagnet {

/// What a step multiplies the state by, as polynomials in z = h lambda; for second order, in
/// z = (h omega)^2. A step with solves has a denominator too. One that remembers has a matrix
/// instead.
class Amplification {
 public:
  /// There is none unless the step is linear, and depends on h only through z. The terms up to
  /// `order` are taken as exact.
  static std::optional<Amplification> of(const Method& method, std::size_t order);

  bool is_second_order() const { return !determinant_.empty() || (form_ && form_->second_order); }

  /// The largest factor by which a step of h makes a solution grow. For second order, h lambda must
  /// be imaginary.
  double growth(std::complex<double> h_lambda) const;

  /// How far h lambda can go from 0 along each axis before that passes 1.
  std::optional<double> real_interval() const;
  double imaginary_interval() const;

  bool is_rational() const { return denominator_.size() > 1; }
  /// Of a rational one: the growth for an infinite h lambda, and the largest angle in degrees from
  /// the negative real axis within which no step grows. With 90, the method is A-stable.
  double at_infinity() const;
  double angle() const;

  /// About how far from 0 something is left to see.
  double reach() const;

 private:
  double stable_along(std::complex<double> direction) const;

  Vector trace_;  ///< For first order, the factor itself.
  Vector determinant_;
  Vector denominator_ = {1};
  std::optional<Form<double>> form_;
  std::vector<Remembered> memory_;
};

/// Whether the steps that these budgets give from `begin` on are too long for the problem's fastest
/// mode, all along the solution of some member.
std::optional<Instability> instability_of(const Method& method, const TrueSolutions& truth,
                                          double begin, const std::vector<std::size_t>& budgets);

/// The largest share of Euler's stable step at which the method keeps what that keeps.
double ssp_coefficient(const Tableau& method);

}  // namespace dagnet
