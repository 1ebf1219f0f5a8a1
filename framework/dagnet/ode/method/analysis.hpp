// The classical properties of a tableau.
#pragma once

#include <optional>

#include <dagnet/ode/method/tableau.hpp>

namespace dagnet {

struct OrderFound {
  std::size_t order =
      0;  ///< The conditions up to this order hold to 1e-11, or to the coefficients' rounding.
  /// A higher order whose conditions hold roughly, as when coefficients are cut short; else
  /// `order`.
  std::size_t near_order = 0;
  double near_residual = 0;  ///< The largest residual up to near_order.
};

OrderFound find_order(const Coefficients<double>& method);

struct Analysis {
  std::size_t stages = 0;
  std::size_t evaluations_per_step = 0;
  OrderFound order;
  std::optional<OrderFound> embedded_order;
  double principal_error_norm = 0;
  double real_stability_interval = 0;
  double imaginary_stability_interval = 0;
  double ssp_coefficient = 0;
  double largest_coefficient = 0;
};

Analysis analyze(const Tableau& method);

/// The coefficients of R(z), the factor by which a step multiplies the solution of y' = z y / h.
std::vector<double> stability_polynomial(const Coefficients<double>& method);

}  // namespace dagnet
