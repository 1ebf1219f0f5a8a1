// The classical properties of a method. Those that its kind of step does not have are missing.
#pragma once

#include <optional>

#include <dagnet/ode/method/order.hpp>

namespace dagnet {

struct Analysis {
  std::size_t stages = 0;
  std::size_t evaluations_per_step = 0;
  OrderFound order;
  std::optional<OrderFound> embedded_order;
  std::optional<double> principal_error_norm = {};
  std::optional<double> real_stability_interval = {};
  std::optional<double> imaginary_stability_interval = {};
  std::optional<double> ssp_coefficient = {};
  std::optional<double> largest_coefficient = {};
  std::size_t cost = 0;  ///< See Step::cost.
  /// Of a step with solves: see Amplification.
  std::optional<double> stability_angle = {};
  std::optional<double> r_infinity = {};
  bool is_symplectic = false;  ///< It is a row of drifts and kicks.

  bool is_a_stable() const { return stability_angle == 90; }
};

Analysis analyze(const Method& method);

/// As it is filed, with any that a fixed step does not evaluate.
std::size_t stages_of(const Method& method);

}  // namespace dagnet
