// The targets SciPy and diffrax.
#include <string>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/export/export.hpp>
#include <dagnet/export/interpolant.hpp>

namespace dagnet {
namespace {

constexpr const char* scipy_class = R"(
import numpy as np
from scipy.integrate._ivp.rk import RungeKutta@import@


class Method(RungeKutta):
    order = @order@
    error_estimator_order = @estimate_order@
    n_stages = @stages@
    C = np.array([@c@])
    A = np.array([
@a@    ])
    B = np.array([@b@])
    E = np.array([@e@])
    P = np.array([
@p@    ])
)";

constexpr const char* scipy_fixed_steps = R"(
    def __init__(self, fun, t0, y0, t_bound, first_step=None, **options):
        if first_step is None:
            raise ValueError("this method has no error estimate: give its step size as first_step")
        super().__init__(fun, t0, y0, t_bound, first_step=first_step, **options)
        self._first_time = t0
        self._steps = 0

    def _step_impl(self):
        self._steps += 1
        t = self._first_time + self.direction * self._steps * self.h_abs
        if self.direction * (self.t_bound - t) < 1e-6 * self.h_abs:
            t = self.t_bound
        h = t - self.t
        y, f = rk_step(self.fun, self.t, self.y, self.f, h, self.A, self.B, self.C, self.K)
        if not np.isfinite(y).all():
            return False, f"The state stopped being finite in the step from t = {self.t}."
        self.h_previous, self.y_old = h, self.y
        self.t, self.y, self.f = t, y, f
        return True, None
)";

constexpr const char* diffrax_class = R"(
from typing import Any, ClassVar

import diffrax
import jax
import jax.numpy as jnp
import numpy as np

_INTERPOLANT = np.array([
@p@])


class _Interpolation(diffrax.AbstractLocalInterpolation):
    t0: Any
    t1: Any
    y0: Any
    y1: Any
    k: Any

    def evaluate(self, t0, t1=None, left=True):
        if t1 is not None:
            return jax.tree_util.tree_map(jnp.subtract, self.evaluate(t1), self.evaluate(t0))
        x = (t0 - self.t0) / jnp.where(self.t1 == self.t0, 1, self.t1 - self.t0)
        weights = x * jnp.polyval(jnp.asarray(_INTERPOLANT.T[::-1]), x)
        return jax.tree_util.tree_map(
            lambda y, k: y + jnp.tensordot(weights.astype(k.dtype), k, axes=1), self.y0, self.k
        )


class Method(diffrax.AbstractERK):
    tableau: ClassVar[diffrax.ButcherTableau] = diffrax.ButcherTableau(
        a_lower=(
@a@        ),
        b_sol=np.array([@b@]),
        b_error=np.array([@e@]),
        c=np.array([@c@]),
    )
    interpolation_cls: ClassVar[Any] = _Interpolation

    def order(self, terms):
        return @order@

    def error_order(self, terms):
        return @error_order@
)";

std::string python_rows(const Matrix& rows, std::size_t indent) {
  std::string text;
  for (std::size_t i = 0; i < rows.rows; ++i) {
    text += fmt::format("{:{}}[{}],\n", "", indent, literals(rows.row(i), indent + 1));
  }
  return text;
}

/// Zeros for fixed steps.
Vector estimate_row(const Exported& method) {
  Vector row = method.error_weights;
  row.resize(method.stages.stages() + 1);
  return row;
}

}  // namespace

std::string export_scipy(const Exported& method) {
  const Interpolant interpolant = find_interpolant(method.stages, method.order);
  const std::string header = method.header(
      "#", {fmt::format("Save this as {}.py, and then:", method.identifier), "",
            fmt::format("    from {} import Method", method.identifier),
            fmt::format("    solve_ivp(f, (t0, t1), y0, method=Method, {})",
                        method.is_pair() ? "rtol=tolerance, atol=tolerance" : "first_step=h"),
            "",
            method.is_pair() ? "It may need another tolerance than RK45 for the same accuracy."
                             : "It has no error estimate, and takes fixed steps of h.",
            fmt::format("t_eval, dense_output and events use an interpolant of order {}.",
                        interpolant.order)});
  return header +
         filled(scipy_class, {{"import", method.is_pair() ? "" : ", rk_step"},
                              {"order", std::to_string(method.order)},
                              {"estimate_order", std::to_string(method.estimate_order)},
                              {"stages", std::to_string(method.stages.stages())},
                              {"a", python_rows(square_of(method.stages), 8)},
                              {"b", literals(method.stages.b, 18)},
                              {"c", literals(method.stages.c, 18)},
                              {"e", literals(estimate_row(method), 18)},
                              {"p", python_rows(interpolant.weights, 8)}}) +
         (method.is_pair() ? "" : scipy_fixed_steps);
}

// The slope at the new point is a last stage here, which diffrax reuses as the next step's first.
std::string export_diffrax(const Exported& method) {
  const Interpolant interpolant = find_interpolant(method.stages, method.order);
  std::string rows;
  for (std::size_t i = 1; i <= method.stages.stages(); ++i) {
    rows += fmt::format(
        "            np.array([{}]),\n",
        literals(i < method.stages.stages() ? method.stages.a[i] : method.stages.b, 22));
  }
  Vector b = method.stages.b;
  b.push_back(0);
  Vector c(method.stages.c.begin() + 1, method.stages.c.end());
  c.push_back(1);
  Vector e(b.size());
  add_scaled(e, -1, estimate_row(method));
  const std::string header = method.header(
      "#",
      {fmt::format("Save this as {}.py, and then:", method.identifier), "",
       fmt::format("    from {} import Method", method.identifier),
       "    jax.config.update(\"jax_enable_x64\", True)",
       method.is_pair() ? "    control = diffrax.PIDController(rtol=tolerance, atol=tolerance)\n"
                          "    diffrax.diffeqsolve(term, Method(), t0, t1, None, y0, "
                          "stepsize_controller=control)"
                        : "    diffrax.diffeqsolve(term, Method(), t0, t1, h, y0)  # Fixed steps: "
                          "it has no estimate.",
       "",
       fmt::format("Output between steps uses an interpolant of order {}.", interpolant.order)});
  return header + filled(diffrax_class,
                         {{"order", std::to_string(method.order)},
                          {"error_order",
                           method.is_pair() ? std::to_string(method.estimate_order + 1) : "None"},
                          {"a", rows},
                          {"b", literals(b, 24)},
                          {"c", literals(c, 20)},
                          {"e", literals(e, 26)},
                          {"p", python_rows(interpolant.weights, 4)}});
}

}  // namespace dagnet
