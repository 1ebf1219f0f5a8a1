// The target diffrax.
#include <cmath>
#include <numeric>

#include <fmt/format.h>

#include <dagnet/base/error.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/export/interpolant.hpp>
#include <dagnet/export/tables.hpp>

namespace dagnet {
namespace {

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
@rest@)";

constexpr const char* diffrax_error_order = R"(
    def error_order(self, terms):
        return @order@
)";

constexpr const char* diffrax_no_estimate = R"(
    def step(self, *arguments, **options):
        """It has no error estimate. A controller would take b_error's zeros for a perfect step."""
        y1, _, *rest = super().step(*arguments, **options)
        return (y1, None, *rest)
)";

/// diffrax asserts these when the module is imported, with NumPy's allclose.
void require_sums(const Method& method, const Tables& tables) {
  const auto require = [&](const Vector& row, double wanted, const std::string& what) {
    const double sum = std::accumulate(row.begin(), row.end(), 0.0);
    if (std::abs(sum - wanted) > 1e-8 + 1e-5 * std::abs(wanted)) {
      throw InputError(
          fmt::format("the target diffrax needs {}, and in {} the sum is off by {:.1e}. Mend those "
                      "coefficients, or choose another target",
                      what, quote(method.name), sum - wanted));
    }
  };
  const Tableau& tableau = method.tableau.value();
  for (std::size_t i = 0; i < tableau.c.size(); ++i) {
    require(tableau.a[i], tableau.c[i], fmt::format("row {} of a to sum to its c", i + 1));
  }
  require(tableau.b, 1, "b to sum to 1");
  require(tables.error_weights, 0, "b and b_embedded to have the same sum");
}

}  // namespace

// The slope at the new point is a last stage here, which diffrax reuses as the next step's first.
std::string export_diffrax(const Exported& method) {
  const Tables tables(method);
  require_sums(method.method, tables);
  const Interpolant interpolant = find_interpolant(tables.stages, method.near_order);
  const Tableau table = with_last_stage(tables.stages);
  std::string rows;
  for (const Vector& row : std::span(table.a).subspan(1)) {
    rows += fmt::format("            np.array([{}]),\n", literals(row, 22));
  }
  const Vector e = mapped(tables.error_weights, [](double x) { return 0 - x; });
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
       method.is_pair() ? "\nThe controller's dtmax sets a largest step."
                        : "\nTo go back in time, give a negative h.",
       fmt::format("Output between steps uses an interpolant of order {}.", interpolant.order)});
  return header +
         filled(diffrax_class,
                {{"order", std::to_string(method.order)},
                 {"rest", method.is_pair()
                              ? filled(diffrax_error_order,
                                       {{"order", std::to_string(method.estimate_order + 1)}})
                              : diffrax_no_estimate},
                 {"a", rows},
                 {"b", literals(table.b, 24)},
                 {"c", literals(std::span(table.c).subspan(1), 20)},
                 {"e", literals(e, 26)},
                 {"p", literal_rows(interpolant.weights, 4, "[", "]")}});
}

}  // namespace dagnet
