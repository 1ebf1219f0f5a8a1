"""Exports on intervals that run backward, have no length, or lie far from zero.

The equation is x'' = cos(2 s) - x from (1, 0), where s is the time since the beginning.
"""

import numpy as np
import pytest
from harness import dagnet, only_with_all, run, write
from scipy.integrate import solve_ivp
from steps import STEPS, method_file
from test_python_targets import exported
from test_wired_targets import STRICT

UNIX, JULIAN = 1.7e9, 2460000.5
INTERVALS = [(0, -2), (3, 1), (1, 1), (UNIX, UNIX + 2), (UNIX + 0.3, UNIX), (JULIAN, JULIAN + 0.3)]
# On many of these, t + (end - t) or a multiple of (end - t) / steps passes the end.
INTERVALS += [tuple(pair) for pair in np.random.default_rng(1).uniform(-1, 1, (60, 2)).round(2)]

TABLEAUS = ["rk4", "dp5", "pd8"]
WIRED = ["verlet", "verlet pair", "limited pair", "components pair"]


def exact(t0, t):
    s = t - t0
    return [(4 * np.cos(s) - np.cos(2 * s)) / 3, (2 * np.sin(2 * s) - 4 * np.sin(s)) / 3]


def reference_to(name):
    return method_file(STEPS[name][0]) if name in STEPS else name


def is_pair(name):
    return name not in ("rk4", "verlet")


def accuracy(name, t0):
    """Of 500 steps, or of a tolerance of 1e-7. The force cannot know t better than its spacing."""
    return (1e-4 if name in WIRED else 3e-6) + 10 * np.spacing(abs(t0))


# The next two print for each run: the time reached, the state, the first and the last time that
# f was given, and the widest gap between two times in a row.
IN_C = """
#include <stdio.h>
#include "m.h"
static double t0, y[2], low, high, gap, before;
static void f(double t, const double* x, double* out, void* user) {
  (void)user;
  if (!MOTION) out[0] = x[1];
  out[!MOTION] = cos(2 * (t - t0)) - x[0];
  low = fmin(low, t), high = fmax(high, t), gap = fmax(gap, fabs(t - before)), before = t;
}
static void begin(void) { y[0] = 1, y[1] = gap = 0, low = high = before = t0; }
static void show(double t) {
  printf("%.17g %.17g %.17g %.17g %.17g %.17g\\n", t, y[0], y[1], low, high, gap);
}
int main(void) {
  double t1, work[m_work * 2];
  while (scanf("%lf %lf", &t0, &t1) == 2) {
    begin(), m_across(f, 0, 2 - MOTION, t0, t1, 500, y, work), show(t1);
#if PAIR
    begin(), show(m_solve(f, 0, 2 - MOTION, t0, t1, 1e-7, y, work));
    begin(), show(m_solve_capped(f, 0, 2 - MOTION, t0, t1, 1, 0.004, y, work));
    if (m_solve_capped(f, 0, 2 - MOTION, t0, t1, 1, 0, y, work) != t0) return 1;
#endif
  }
}
"""

IN_FORTRAN = """
program main
  use m_method
  implicit none
  double precision :: t0, t1, t, y(2), low, high, gap, before
  integer :: status
  do
    read (*, *, iostat=status) t0, t1
    if (status /= 0) exit
    call begin
    call m_across(f, t0, t1, 500, y)
    print *, t1, y, low, high, gap
#if PAIR
    call begin
    call m_solve(f, t, t1, 1d-7, y)
    print *, t, y, low, high, gap
    call begin
    call m_solve(f, t, t1, 1d0, y, max_step=0.004d0)
    print *, t, y, low, high, gap
    call begin
    call m_solve(f, t, t1, 1d0, y, max_step=0d0)
    if (t /= t0) stop 1
#endif
  end do
contains
  subroutine begin
    y = [1, 0]; t = t0; low = t0; high = t0; before = t0; gap = 0
  end subroutine
  subroutine f(now, x, out)
    double precision, intent(in) :: now, x(:)
    double precision, intent(out) :: out(:)
    out(1) = x(size(x))
    out(size(x)) = cos(2 * (now - t0)) - x(1)
    low = min(low, now); high = max(high, now); gap = max(gap, abs(now - before)); before = now
  end subroutine
end program
"""


def printed_for(intervals):
    """For each interval, the lines of a.out."""
    text = run("./a.out", input="".join(f"{t0} {t1}\n" for t0, t1 in intervals)).stdout
    lines = np.array([line.split() for line in text.splitlines()], float)
    return zip(intervals, np.split(lines, len(intervals)), strict=True)


@pytest.mark.full_length
@pytest.mark.parametrize("target", ["c", "fortran"])
@pytest.mark.parametrize("name", TABLEAUS + WIRED)
def test_our_compiled_drivers(target, name):
    source = dagnet("export", reference_to(name), "--to", target, "--name", "m").stdout
    flags = [f"-DPAIR={is_pair(name):d}", f"-DMOTION={name.startswith('verlet'):d}"]
    if target == "c":
        write("m.h", source)
        run("cc", "-std=c99", *STRICT, *flags, write("main.c", IN_C), "-lm")
    else:
        run("gfortran", "-std=f2008", *STRICT, "-c", write("m.f90", source))
        run("gfortran", *flags, write("main.F90", IN_FORTRAN), "m.o")
    for (t0, t1), lines in printed_for(INTERVALS):
        for reached, x, v, low, high, _ in lines:
            assert reached == t1
            assert [x, v] == pytest.approx(exact(t0, t1), abs=accuracy(name, t0))
            assert min(t0, t1) <= low <= high <= max(t0, t1)
        if is_pair(name):
            assert lines[2, 5] <= 0.004 + 2 * np.spacing(abs(t0) + 2)


TWO_EQUATIONS = """
#include <stdio.h>
#include "dp5.h"
static void f(double t, const double* y, double* dydt, void* pulse) {
  *dydt = pulse ? exp(-pow((t - 5) / 0.1, 2)) : t * *y;
}
int main(void) {
  double y = 1, z = 0, work[dp5_work];
  const double reached = dp5_solve(f, 0, 1, 0, -2, 1e-12, &y, work);
  dp5_solve_capped(f, &z, 1, 0, 10, 1e-9, 0.05, &z, work);
  printf("%.17g %.17g %.17g", reached, y, z);
}
"""


def test_c_goes_backward_and_meets_a_pulse():
    write("dp5.h", dagnet("export", "dp5", "--to", "c").stdout)
    run("cc", write("main.c", TWO_EQUATIONS), "-lm")
    printed = [float(word) for word in run("./a.out").stdout.split()]
    assert printed == pytest.approx([-2, np.exp(2), 0.1 * np.sqrt(np.pi)], abs=2e-9)


@pytest.mark.parametrize("name", TABLEAUS + WIRED)
def test_scipy(name):
    method = exported(reference_to(name), "scipy")
    options = {"rtol": 1e-7, "atol": 1e-7} if is_pair(name) else {"first_step": 0.004}
    for t0, t1 in INTERVALS[: 12 if name in WIRED else None]:

        def slope(t, y, t0=t0, t1=t1):
            assert min(t0, t1) <= t <= max(t0, t1)
            return [y[1], np.cos(2 * (t - t0)) - y[0]]

        found = solve_ivp(slope, (t0, t1), [1, 0], method, dense_output=True, **options)
        assert found.t[-1] == t1
        assert found.y[:, -1] == pytest.approx(exact(t0, t1), abs=accuracy(name, t0))
        between = (t0 + 2 * t1) / 3
        assert found.sol(between) == pytest.approx(exact(t0, between), abs=1e-3)


@pytest.mark.parametrize("name", ["rk4", "dp5", "verlet", "limited pair"])
def test_one_step_in_scipy_stays_within(name):
    method = exported(reference_to(name), "scipy")
    assert any(t0 + (t1 - t0) > t1 > t0 for t0, t1 in INTERVALS)
    for t0, t1 in INTERVALS:
        times = []
        solve_ivp(
            lambda t, y, s=times: s.append(t) or [y[1], 0], (t0, t1), [1, 0], method, first_step=9
        )
        assert min(t0, t1) <= min(times) <= max(times) <= max(t0, t1)


ODEINT = """
#include <iostream>
#include "m.h"
using namespace boost::numeric::odeint;
using State = std::array<double, 2>;
int main() {
  std::cout.precision(17);
  for (double t0, t1; std::cin >> t0 >> t1;) {
    const auto f = [&](auto& y, State& k, double t) { k = {y[1], cos(2 * (t - t0)) - y[0]}; };
    State y{1, 0}, z = y;
    integrate_n_steps(m_stepper<State>(), f, y, t0, (t1 - t0) / 500, 500);
    const double h = std::copysign(0.125, t1 - t0);
    integrate_adaptive(make_controlled(1e-7, 1e-7, h, m_stepper<State>()), f, z, t0, t1, h);
    std::cout << y[0] << " " << y[1] << "\\n" << z[0] << " " << z[1] << "\\n";
  }
}
"""

ARKODE = """
#include "m.h"
#include <arkode/arkode_erkstep.h>
#include <math.h>
#include <nvector/nvector_serial.h>
static double t0, t1;
static int f(double t, N_Vector y, N_Vector k, void* user) {
  NV_Ith_S(k, 0) = NV_Ith_S(y, 1), NV_Ith_S(k, 1) = cos(2 * (t - t0)) - NV_Ith_S(y, 0);
  return t < fmin(t0, t1) || t > fmax(t0, t1) ? -1 : 0;
}
int main(void) {
  SUNContext context;
  SUNContext_Create(0, &context);
  while (scanf("%lf %lf", &t0, &t1) == 2) {
    double values[] = {1, 0}, t;
    N_Vector y = N_VMake_Serial(2, values, context);
    void* memory = ERKStepCreate(f, t0, y, context);
    if (ERKStepSetTable(memory, m_table()) || ERKStepSStolerances(memory, 1e-8, 1e-8) ||
        ERKStepSetStopTime(memory, t1) || ERKStepEvolve(memory, t1, y, &t, ARK_NORMAL) < 0)
      return 1;
    printf("%.17g %.17g\\n", values[0], values[1]);
  }
}
"""


@pytest.mark.full_length
@pytest.mark.parametrize(
    ("target", "name"), [("odeint", "dp5"), ("odeint", "cash_karp5"), ("arkode", "pd8")]
)
@only_with_all
def test_the_drivers_of_odeint_and_arkode(target, name):
    write("m.h", dagnet("export", name, "--to", target, "--name", "m").stdout)
    if target == "odeint":
        run("c++", write("main.cpp", ODEINT))
    else:
        run("cc", write("main.c", ARKODE), "-lsundials_arkode", "-lsundials_nvecserial", "-lm")
    # ARKODE itself refuses an interval of no length.
    intervals = [(t0, t1) for t0, t1 in INTERVALS[:6] if t0 != t1 or target == "odeint"]
    for (t0, t1), lines in printed_for(intervals):
        drift = 100 * np.spacing(abs(t0))  # Their adaptive drivers round t in each step.
        for line in lines:
            assert line == pytest.approx(exact(t0, t1), abs=accuracy(name, t0) + drift)


@only_with_all
@pytest.mark.parametrize("name", ["rk4", "pd8"])
def test_diffrax(name):
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", True)
    array = jax.numpy.array
    term = diffrax.ODETerm(lambda t, y, t0: array([y[1], jax.numpy.cos(2 * (t - t0)) - y[0]]))
    solver = exported(name, "diffrax")()
    control = diffrax.PIDController(1e-8, 1e-8) if is_pair(name) else diffrax.ConstantStepSize()
    for t0, t1 in INTERVALS[:6]:
        begin, end, h = array([t0, t1, np.copysign(0.01, t1 - t0)], float)
        found = diffrax.diffeqsolve(
            term, solver, begin, end, h, array([1.0, 0]), begin, stepsize_controller=control
        )
        assert np.array(found.ys[0]) == pytest.approx(exact(t0, t1), abs=accuracy(name, t0))
