// The stability polynomial that allows the longest step on a spectrum.
//
// For a given step h, asking that |R(h lambda)| <= 1 on the spectrum is a convex problem in the
// coefficients that the order leaves free, so the longest step is a bisection over such problems.
#pragma once

#include <optional>

#include <dagnet/ode/spectrum/spectrum.hpp>

namespace dagnet {

/// Real polynomials that are orthonormal on some points, and begin with a power of z. Powers of z
/// would be too alike to compute with. Arnoldi's recurrence gives them anywhere else.
class OrthogonalBasis {
 public:
  OrthogonalBasis(const Spectrum& points, std::size_t lowest_power, std::size_t count);

  std::vector<Complex> at(Complex z) const;

 private:
  double radius_;
  std::size_t lowest_power_;
  std::vector<Vector> recurrence_;  ///< For each: its share of those before it, and its length.
};

/// The Taylor polynomial of exp(h lambda) up to the order, and some of the basis.
struct StabilityPolynomial {
  double h;
  std::size_t order;
  std::shared_ptr<const OrthogonalBasis> basis;
  Vector coefficients;

  Complex at(Complex lambda) const;
};

class PolynomialFinder {
 public:
  /// The spectrum must outlive it.
  PolynomialFinder(const Spectrum& spectrum, std::size_t stages, std::size_t order);

  /// To about 0.02%. It is 0 if no step to speak of is stable.
  double longest_step();

  /// The one that keeps furthest below 1, if any is stable at this step.
  std::optional<StabilityPolynomial> safest_at(double h) { return solve(h, true); }

 private:
  std::optional<StabilityPolynomial> solve(double h, bool wants_margin);

  const Spectrum& spectrum_;
  Spectrum working_;  ///< The points that are solved for. Others join when they are found unstable.
  std::size_t stages_;
  std::size_t order_;
  std::shared_ptr<const OrthogonalBasis> basis_;
};

/// The real x for which the sum of x[k] * rows[i][k] is nearest to each wanted[i].
Vector fit_complex(const std::vector<std::vector<Complex>>& rows,
                   const std::vector<Complex>& wanted);

}  // namespace dagnet
