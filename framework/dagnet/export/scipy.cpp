// The target SciPy: a class for solve_ivp. A tableau goes to SciPy's own stepper, and any other
// step is written out.
#include <fmt/format.h>

#include <dagnet/export/interpolant.hpp>
#include <dagnet/export/step_text.hpp>
#include <dagnet/export/tables.hpp>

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

constexpr const char* scipy_table_step = R"(
    def _take(self, h):
        return rk_step(self.fun, self.t, self.y, self.f, h, self.A, self.B, self.C, self.K)
)";

constexpr const char* scipy_written_step = R"(
import numpy as np
from scipy.integrate._ivp.rk import RkDenseOutput, RungeKutta


def _step(f, t, h, y, carried):
@step@

class Method(RungeKutta):
    order = @order@
    error_estimator_order = @estimate_order@
    n_stages = 0
    _slopes = (None, None)

    def _try(self, h):
        """The next state, its error estimate, and what the step after it reuses."""
@try@
    def _dense_output_impl(self):
        """Hermite's cubic. The slopes at its ends are evaluated only when it is asked for."""
        known_time, known = self._slopes
        first = known if known_time == self.t_old else self.fun(self.t_old, self.y_old)
        last = self.fun(self.t, self.y)
        self._slopes = (self.t, last)
        mean = (self.y - self.y_old) / (self.t - self.t_old)
        powers = np.array([first, 3 * mean - 2 * first - last, first + last - 2 * mean])
        return RkDenseOutput(self.t_old, self.t, self.y_old, powers.T)
)";

constexpr const char* scipy_try = "        return _step(self.fun, self.t, h, self.y, self.f)\n";

constexpr const char* scipy_try_motion = R"(        n = self.n // 2
        if self.t_old is None and (self.n % 2 or (self.f[:n] != self.y[n:]).any()):
            raise ValueError("y must have the positions, and then their velocities in that order")

        def acceleration(t, position):
            return self.fun(t, np.concatenate([position, self.y[n:]]))[n:]

        return _step(acceleration, self.t, h, self.y, None if self.f is None else self.f[-n:])
)";

constexpr const char* scipy_written_take = R"(
    def _take(self, h):
        y, _, carried = self._try(h)
        return y, carried
)";

constexpr const char* scipy_controller = R"(
    def _step_impl(self):
        rejected = False
        while True:
            size = min(max(self.h_abs, _shortest(self.t)), self.max_step)
            t = self.t + self.direction * size
            if self.direction * (t - self.t_bound) > 0:
                t = self.t_bound
            h = t - self.t
            y, estimate, carried = self._try(h)
            square = np.mean(_scaled(estimate, self.y, y, self.rtol, self.atol) ** 2)
            self.h_abs = abs(h) * float(_factor(square, rejected))
            rejected = not _accepts(square)
            if not rejected:
                break
            if not self.h_abs >= _shortest(self.t):
                return False, self.TOO_SMALL_STEP
        self.h_previous, self.y_old = h, self.y
        self.t, self.y, self.f = t, y, carried
        return True, None


# The controller of SciPy's RK45.
def _scaled(error, before, after, rtol, atol):
@scaled@

def _accepts(square):
@accepts@

def _factor(square, was_rejected):
@safe_factor@

def _shortest(t):
@shortest@)";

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
        y, f = self._take(h)
        if not np.isfinite(y).all():
            return False, f"The state stopped being finite in the step from t = {self.t}."
        self.h_previous, self.y_old = h, self.y
        self.t, self.y, self.f = t, y, f
        return True, None
)";

std::string class_of_tables(const Exported& method, const Tables& tables,
                            const Interpolant& interpolant) {
  return filled(scipy_class, {{"import", method.is_pair() ? "" : ", rk_step"},
                              {"stages", std::to_string(tables.stages.stages())},
                              {"a", literal_rows(square_of(tables.stages), 8, "[", "]")},
                              {"b", literals(tables.stages.b, 18)},
                              {"c", literals(tables.stages.c, 18)},
                              {"e", literals(tables.error_weights, 18)},
                              {"p", literal_rows(interpolant.weights, 8, "[", "]")}}) +
         (method.is_pair() ? "" : scipy_table_step);
}

std::string class_of_step(const Exported& method) {
  const Step& step = method.is_pair() ? *method.method.adaptive : method.method.fixed;
  return filled(scipy_written_step,
                {{"step", step_in_python(step, 4)},
                 {"try", method.is_second_order() ? scipy_try_motion : scipy_try}}) +
         (method.is_pair() ? filled(scipy_controller,
                                    controller_bodies(Language::python, method.estimate_order, 4))
                           : scipy_written_take);
}

}  // namespace

std::string export_scipy(const Exported& method) {
  std::string text;
  std::size_t interpolant_order = std::min<std::size_t>(method.order, 3);
  if (method.method.tableau && method.method.whole.opening() != nullptr) {
    const Tables tables(method);
    const Interpolant interpolant = find_interpolant(tables.stages, method.order);
    interpolant_order = interpolant.order;
    text = class_of_tables(method, tables, interpolant);
  } else {
    text = class_of_step(method);
  }
  std::vector<std::string> how{
      fmt::format("Save this as {}.py, and then:", method.identifier),
      "",
      fmt::format("    from {} import Method", method.identifier),
      fmt::format("    solve_ivp(f, (t0, t1), y0, method=Method, {})",
                  method.is_pair() ? "rtol=tolerance, atol=tolerance" : "first_step=h"),
      "",
      method.is_pair() ? "It may need another tolerance than RK45 for the same accuracy."
                       : "It has no error estimate, and takes fixed steps of h.",
      fmt::format("t_eval, dense_output and events use an interpolant of order {}.",
                  interpolant_order)};
  if (method.is_second_order()) {
    how.emplace_back(
        "y has the positions and then their velocities, and f gives the slopes of both.");
  }
  return method.header("#", how) +
         filled(text + (method.is_pair() ? "" : scipy_fixed_steps),
                {{"order", std::to_string(method.order)},
                 {"estimate_order", std::to_string(method.estimate_order)}});
}

}  // namespace dagnet
