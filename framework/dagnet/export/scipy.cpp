// The target SciPy: a class for solve_ivp. A tableau goes to SciPy's own stepper, and any other
// step is written out.
#include <fmt/format.h>

#include <dagnet/export/interpolant.hpp>
#include <dagnet/export/step_text.hpp>
#include <dagnet/export/tables.hpp>

namespace dagnet {
namespace {

constexpr const char* scipy_opening = R"(
import numpy as np
@imports@


def _rounding(t0, t):
    """How far a time near t can be off, when it is counted from t0."""
    return 4 * np.spacing(float(max(abs(t0), abs(t))))


def _kept_within(fun, t0, t_bound):
    """The function, which gets t_bound for a time that only rounding has taken past it."""
    direction, rounding = np.sign(t_bound - t0), _rounding(t0, t_bound)
    return lambda t, y: fun(t_bound if 0 < direction * (t - t_bound) <= rounding else t, y)
)";

constexpr const char* scipy_class = R"(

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
    def _take(self, t_next):
        h = t_next - self.t
        return rk_step(self.fun, self.t, self.y, self.f, h, self.A, self.B, self.C, self.K)
)";

constexpr const char* scipy_written_step = R"(

def _step(f, t, t_next, y, carried):
    h = t_next - t
@step@

class Method(RungeKutta):
    order = @order@
    error_estimator_order = @estimate_order@
    n_stages = 0
    _slopes = (None, None)

    def _try(self, t_next):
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

constexpr const char* scipy_try =
    "        return _step(self.fun, self.t, t_next, self.y, self.f)\n";

constexpr const char* scipy_try_motion = R"(        n = self.n // 2
        if self.t_old is None and (self.n % 2 or (self.f[:n] != self.y[n:]).any()):
            raise ValueError("y must have the positions, and then their velocities in that order")

        def acceleration(t, position):
            return self.fun(t, np.concatenate([position, self.y[n:]]))[n:]

        carried = None if self.f is None else self.f[-n:]
        return _step(acceleration, self.t, t_next, self.y, carried)
)";

constexpr const char* scipy_written_take = R"(
    def _take(self, t_next):
        y, _, carried = self._try(t_next)
        return y, carried
)";

constexpr const char* scipy_pair_beginning = R"(
    def __init__(self, fun, t0, y0, t_bound, *arguments, first_step=None, **options):
        if first_step is not None and first_step > abs(t_bound - t0):
            first_step = abs(t_bound - t0) or None
        if first_step is not None:
            options["first_step"] = first_step
        super().__init__(_kept_within(fun, t0, t_bound), t0, y0, t_bound, *arguments, **options)
)";

constexpr const char* scipy_controller = R"(
    def _step_impl(self):
        if self.max_step < _shortest(self.t):
            return False, self.TOO_SMALL_STEP
        rejected = False
        while True:
            size = min(max(self.h_abs, _shortest(self.t)), self.max_step)
            t = self.t + self.direction * size
            if self.direction * (t - self.t_bound) > 0:
                t = self.t_bound
            h = t - self.t
            y, estimate, carried = self._try(t)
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
    def __init__(
        self, fun, t0, y0, t_bound, first_step=None, max_step=np.inf, vectorized=False, **extraneous
    ):
        if first_step is None and max_step == np.inf:
            raise ValueError("this method has no error estimate: give its step size as first_step")
        size = max_step if first_step is None else min(first_step, max_step)
        if not (size > 0 and max_step > 0):
            raise ValueError("`first_step` and `max_step` must be positive.")
        warn_extraneous(extraneous)
        super().__init__(
            _kept_within(fun, t0, t_bound), t0, y0, t_bound, max_step=max_step,
            vectorized=vectorized, first_step=min(size, abs(t_bound - t0)) or None,
        )
        self._first_time = t0
        self._steps = 0

    def _step_impl(self):
        self._steps += 1
        t = self._first_time + self.direction * self._steps * self.h_abs
        # A sliver that would be left goes into this step, as far as max_step allows.
        sliver = min(1e-6 * self.h_abs, self.max_step - self.h_abs)
        sliver += min(_rounding(self._first_time, t), self.h_abs / 4)
        if self.direction * (self.t_bound - t) <= sliver:
            t = self.t_bound
        h = t - self.t
        if h == 0:
            return False, self.TOO_SMALL_STEP
        y, f = self._take(t)
        if not np.isfinite(y).all():
            return False, f"The state stopped being finite in the step from t = {self.t}."
        self.h_previous, self.y_old = h, self.y
        self.t, self.y, self.f = t, y, f
        return True, None
)";

std::string class_of_tables(const Exported& method, const Tables& tables,
                            const Interpolant& interpolant) {
  return filled(scipy_class, {{"stages", std::to_string(tables.stages.stages())},
                              {"a", literal_rows(square_of(tables.stages), 8, "[", "]")},
                              {"b", literals(tables.stages.b, 18)},
                              {"c", literals(tables.stages.c, 18)},
                              {"e", literals(tables.error_weights, 18)},
                              {"p", literal_rows(interpolant.weights, 8, "[", "]")}}) +
         (method.is_pair() ? scipy_pair_beginning : scipy_table_step);
}

std::string class_of_step(const Exported& method) {
  const Step& step = method.is_pair() ? *method.method.adaptive : method.method.fixed;
  return filled(scipy_written_step,
                {{"step", step_in_python(step, 4)},
                 {"try", method.is_second_order() ? scipy_try_motion : scipy_try}}) +
         (method.is_pair()
              ? scipy_pair_beginning +
                    filled(scipy_controller,
                           controller_bodies(Language::python, method.estimate_order, 4))
              : scipy_written_take);
}

std::string scipy_imports(bool is_pair, bool has_tables) {
  const char* with_tables = is_pair ? "RungeKutta" : "RungeKutta, rk_step";
  return fmt::format("{}from scipy.integrate._ivp.rk import {}",
                     is_pair ? "" : "from scipy.integrate._ivp.common import warn_extraneous\n",
                     has_tables ? with_tables : "RkDenseOutput, RungeKutta");
}

}  // namespace

std::string export_scipy(const Exported& method) {
  std::string text;
  std::size_t interpolant_order = std::min<std::size_t>(method.order, 3);
  const bool has_tables = method.method.tableau && method.method.whole.opening() != nullptr;
  if (has_tables) {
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
      method.is_pair()
          ? "It may need another tolerance than RK45 for the same accuracy."
          : "It has no error estimate, and takes fixed steps of h, or of max_step if that is less.",
      fmt::format("t_eval, dense_output and events use an interpolant of order {}.",
                  interpolant_order)};
  if (method.is_second_order()) {
    how.emplace_back(
        "y has the positions and then their velocities, and f gives the slopes of both.");
  }
  return method.header("#", how) +
         filled(scipy_opening + text + (method.is_pair() ? "" : scipy_fixed_steps),
                {{"imports",
                  scipy_imports(method.is_pair(), has_tables) +
                      (text.find("erf(") != std::string::npos ? "\nfrom scipy.special import erf"
                                                              : "")},
                 {"order", std::to_string(method.order)},
                 {"estimate_order", std::to_string(method.estimate_order)}});
}

}  // namespace dagnet
