// The target SciPy: a class for solve_ivp. A tableau goes to SciPy's own stepper, and any other
// step is written out.
#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/export/interpolant.hpp>
#include <dagnet/export/printer/linear_solves.hpp>
#include <dagnet/export/printer/printer.hpp>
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

def _step(f, solve, first, last, y, carried):
    """One step from the time `first` to `last`: the state, and what the step after it reuses."""
@split@@recall@@step@    return @y@, @carried@


class _Between(DenseOutput):
    """A value between two steps is a shorter step from the earlier one, and is as accurate."""

    def __init__(self, t_old, t, y_old, step_to):
        super().__init__(t_old, t)
        self._at = lambda time: y_old if time == t_old else step_to(time)
        self._size = len(y_old)

    def _call_impl(self, t):
        if t.ndim == 0:
            return self._at(float(t))
        return np.array([self._at(time) for time in t]).reshape(len(t), self._size).T


class @class@(RungeKutta):
    order = @order@
    error_estimator_order = @estimate_order@
    n_stages = 0

    def _arguments(self, t, y, carried):
        """The functions and the arrays as a step takes them, and the order of its components."""
@arguments@
    def _step_from(self, t, y, carried, t_next):
        f, solve, carried, places = self._arguments(t, y, carried)
        y, carried = _step(f, solve, t, t_next, y[places], carried)
        return y[np.argsort(places)], carried

    def _dense_output_impl(self):
        beginning = self._beginning
        return _Between(
            self.t_old, self.t, self.y_old, lambda time: self._step_from(*beginning, time)[0]
        )
)";

/// At first, what is carried is the slope.
constexpr const char* scipy_recall = R"(    if isinstance(carried, tuple):
        age, size, memory = carried[0]
    else:
        age, size, memory = 0, 0, [carried] * @places@
    if abs(last - first - size) > 1e-6 * abs(size):  # A step of another size begins anew.
        age = 0
    [@memory@] = memory
)";

constexpr const char* scipy_arguments =
    "        return self.fun, @solver@, carried, np.arange(self.n)\n";

constexpr const char* scipy_motion_arguments = R"(        if self._places is None:
            self._places = self._find_places()
        places, n = self._places, self.n // 2

        def acceleration(t, position):
            state = y.copy()
            state[places[:n]] = position
            return self.fun(t, state)[places[n:]]

        return acceleration, None, carried[places[n:]] if len(carried) > n else carried, places

    _places = None

    def _find_places(self):
        """Where y has the positions, and then their velocities. It asks f at two states near y."""
        nudge = 1e-6 * (abs(self.y) + abs(self.y).max() + 1e-200) * np.sqrt(np.arange(self.n) + 2)
        state = self.y + nudge
        slopes = self.fun_single(self.t, state)
        where = {value: j for j, value in enumerate(state)}
        slope_is = {i: where[value] for i, value in enumerate(slopes) if value in where}
        pairs = {}
        while slope_is:
            # A variable whose slope is no other variable can only be a velocity.
            sure = [(i, j) for i, j in slope_is.items() if j not in slope_is]
            pairs.update(sure or [min(slope_is.items())])
            taken = {*pairs, *pairs.values()}
            slope_is = {i: j for i, j in slope_is.items() if i not in taken and j not in taken}
        places = np.array([*pairs, *pairs.values()], dtype=int)
        if sorted(places) != list(range(self.n)):
            raise ValueError("y must consist of positions, and of velocities that are their slopes")
        velocities = places[self.n // 2 :]
        state[velocities] += 1e3 * nudge[velocities]
        change = abs(self.fun_single(self.t, state) - slopes)[velocities]
        if change.max() > 1e-13 * abs(slopes[velocities]).max():
            raise ValueError("this method is for q'' = f(t, q), and f depends on a velocity")
        return places
)";

constexpr const char* scipy_written_take = R"(
    def _take(self, t_next):
        self._beginning = (self.t, self.y, self.f)
        return self._step_from(*self._beginning, t_next)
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
        self._beginning = (self.t, self.y, self.f)
        f, solve, carried, places = self._arguments(*self._beginning)
        atol = np.broadcast_to(self.atol, self.n)[places]
        taken, t, size, y, carried = _controlled_step(f, solve, self, self.y[places], carried, atol)
        if not taken:
            return False, self.TOO_SMALL_STEP
        self.h_previous, self.y_old, self.h_abs = float(t) - self.t, self.y, float(size)
        self.t, self.y, self.f = float(t), y[np.argsort(places)], carried
        return True, None


def _controlled_step(f, solve, solver, y, carried, atol):
    """Tries steps until one is accepted, with the controller of SciPy's RK45."""
@split@@split_atol@@controlled_step@    return taken, direction * t, step_size * factor, @y@, carried
)";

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

std::string one_step(const Exported& method) {
  return print_solver(printed_equal_steps(method),
                      {{Language::python},
                       4,
                       {{"direction", "-1.0 if last < first else 1.0"},
                        {"t_begin", "direction * first"},
                        {"t_end", "direction * last"},
                        {"t_last", "t_begin"},
                        {"steps", method.method.has_memory() ? "age + 1" : "1"},
                        {"taken", method.method.has_memory() ? "age" : "0"},
                        {"step_size", "abs(last - first)"}},
                       false})
      .statements;
}

/// SciPy chooses the first step, and wants to see each that is accepted.
std::string controlled_step(const Exported& method) {
  SolveProgram program = printed_control(method);
  program.done = [done = program.done](const SlotValues& values) {
    return done(values) + values.one(slot::taken);
  };
  // Only a step that takes its state whole can have a relative tolerance for each component.
  const bool is_whole = program.step().scope().takes == Step::Takes::state;
  return print_solver(program, {{Language::python},
                                4,
                                {{"direction", "float(solver.direction)"},
                                 {"t", "direction * solver.t"},
                                 {"t_stop", "direction * solver.t_bound"},
                                 {"step_size", "solver.h_abs"},
                                 {"factor", "1"},
                                 {"rtol", is_whole ? "solver.rtol" : "np.min(solver.rtol)"},
                                 {"max_step", "solver.max_step"}},
                                false})
      .statements;
}

std::string class_of_step(const Exported& method) {
  const bool moves = method.is_second_order();
  const bool solves = method.method.is_implicit();
  const std::size_t places = method.method.fixed.memory().size();
  std::vector<std::string> memory;
  while (memory.size() < places) {
    memory.push_back(
        variable_of({"carried", Slot::Role::moving, Lengths(places, 1)}, memory.size()));
  }
  return filled(
      fmt::format("{}{}{}", scipy_written_step,
                  method.is_pair() ? scipy_pair_beginning : scipy_written_take,
                  method.is_pair() ? scipy_controller : ""),
      {{"arguments",
        moves ? scipy_motion_arguments
              : filled(scipy_arguments, {{"solver", solves ? "self._solver(t, y)" : "None"}})},
       {"recall", places > 0 ? filled(scipy_recall, {{"places", std::to_string(places)},
                                                     {"memory", join(memory, ", ")}})
                             : ""},
       {"carried", places > 0 ? fmt::format("((age + 1, last - first, [{}]),)", join(memory, ", "))
                              : "carried"},
       {"class", solves ? "_Steps" : "Method"},
       {"step", one_step(method)},
       {"controlled_step", method.is_pair() ? controlled_step(method) : ""},
       {"split", moves ? "    y1, y2 = np.split(y, 2)  # The positions and the velocities.\n" : ""},
       {"split_atol", moves ? "    atol1, atol2 = np.split(atol, 2)\n" : ""},
       {"y", moves ? "np.concatenate([y1, y2])" : "y"}});
}

std::string scipy_imports(const Exported& method, bool has_tables, bool needs_erf) {
  const bool solves = method.method.is_implicit();
  return fmt::format(
      "{}{}{}from scipy.integrate._ivp.rk import RungeKutta{}{}{}",
      solves ? "from scipy import linalg, sparse\n" : "",
      has_tables ? "" : "from scipy.integrate import DenseOutput\n",
      method.is_pair() ? "" : "from scipy.integrate._ivp.common import warn_extraneous\n",
      has_tables && !method.is_pair() ? ", rk_step" : "",
      solves ? "\nfrom scipy.sparse.linalg import splu" : "",
      needs_erf ? "\nfrom scipy.special import erf, erfc" : "");
}

}  // namespace

std::string export_scipy(const Exported& method) {
  std::string text;
  std::string between =
      "t_eval, dense_output and events take a shorter step for each time that they need.";
  const bool has_tables =
      method.method.tableau && method.method.whole.start_evaluation() != nullptr;
  if (has_tables) {
    const Tables tables(method);
    const Interpolant interpolant = find_interpolant(tables.stages, method.near_order);
    between = fmt::format("t_eval, dense_output and events use an interpolant of order {}.",
                          interpolant.order);
    text = class_of_tables(method, tables, interpolant);
  } else {
    text = class_of_step(method);
  }
  std::vector<std::string> how{
      fmt::format("Save this as {}.py, and then:", method.identifier),
      "",
      fmt::format("    from {} import Method", method.identifier),
      fmt::format("    solve_ivp(f, (t0, t1), y0, method=Method, {}{})",
                  method.method.is_implicit() ? "jac=jac, " : "",
                  method.is_pair() ? (method.method.scale.empty() ? "rtol=tolerance, atol=tolerance"
                                                                  : "rtol=tolerance, atol=atol")
                                   : "first_step=h"),
      "",
      method.is_pair()
          ? "It may need another tolerance than RK45 for the same accuracy."
          : "It has no error estimate, and takes fixed steps of h, or of max_step if that is less.",
      between};
  if (method.is_second_order()) {
    how.emplace_back(
        "y has the positions and their velocities in any order, and f gives the slopes of both.");
  }
  text = scipy_opening + text + (method.is_pair() ? "" : scipy_fixed_steps) +
         (method.method.is_implicit() ? scipy_solves : "");
  return method.header("#", how) +
         filled(text, {{"imports",
                        scipy_imports(method, has_tables, text.find("erf") != std::string::npos)},
                       {"order", std::to_string(method.order)},
                       {"estimate_order", std::to_string(method.estimate_order)}});
}

}  // namespace dagnet
