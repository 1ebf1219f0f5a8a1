// The target diffrax.
#include <cmath>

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

/// diffrax asserts this when the module is imported, with NumPy's allclose.
void require_row_sums(const Method& method) {
  const Tableau& tableau = method.tableau.value();
  const Vector sums = tableau.row_sums();
  for (std::size_t i = 0; i < sums.size(); ++i) {
    if (std::abs(sums[i] - tableau.c[i]) > 1e-8 + 1e-5 * std::abs(tableau.c[i])) {
      throw InputError(fmt::format(
          "the target diffrax needs each row of a to sum to its c, and row {} of {} does not. Mend "
          "that row, or choose another target",
          i + 1, quote(method.name)));
    }
  }
}

}  // namespace

// The slope at the new point is a last stage here, which diffrax reuses as the next step's first.
std::string export_diffrax(const Exported& method) {
  require_row_sums(method.method);
  const Tables tables(method);
  const Interpolant interpolant = find_interpolant(tables.stages, method.order);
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
