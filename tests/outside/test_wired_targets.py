"""Steps that are only wired, exported to C, Fortran and SciPy."""

import re

import numpy as np
import pytest
from harness import as_json, dagnet, refused, run, write
from scipy import special
from scipy.integrate import solve_ivp
from steps import STEPS, after_32_steps, method_file, slope
from test_python_targets import exported, gravity

IN_C = """
#include <stdio.h>
#include "m.h"
static void f(double t, const double* y, double* out, void* count) {
  if (!MOTION) out[0] = y[1];
  out[!MOTION] = cos(t) - sin(y[0]), ++*(int*)count;
}
int main(void) {
  double y[] = {1, 0}, work[m_work * (2 - MOTION)];
  int count = 0;
  m_steps(f, &count, 2 - MOTION, 0, 5.0 / 32, 32, y, work);
  printf("%.17g %.17g %d\\n", y[0], y[1], count);
#if PAIR
  y[0] = 1, y[1] = 0, count = 0;
  if (m_solve(f, &count, 2 - MOTION, 0, 5, 1e-5, y, work) != 5) return 1;
  printf("%.17g %.17g %d\\n", y[0], y[1], count);
#endif
}
"""

IN_FORTRAN = """
program main
  use m_method
  implicit none
  double precision :: y(2) = [1, 0], t = 0
  integer :: count = 0
  call m_steps(f, t, 5d0 / 32, 32, y)
  print *, y, count
#if PAIR
  y = [1, 0]
  count = 0
  call m_solve(f, t, 5d0, 1d-5, y)
  if (t < 5) stop 1
  print *, y, count
#endif
contains
  subroutine f(t, y, out)
    double precision, intent(in) :: t, y(:)
    double precision, intent(out) :: out(:)
    out(1) = y(size(y))
    out(size(y)) = cos(t) - sin(y(1))
    count = count + 1
  end subroutine
end program
"""

STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic"]


def compiled(target, name, is_pair, is_motion):
    """The lines that the target's program prints."""
    source = dagnet("export", name, "--to", target, "--name", "m").stdout
    flags = [f"-DPAIR={is_pair:d}", f"-DMOTION={is_motion:d}"]
    if target == "c":
        write("m.h", source)
        checks = ["-fsanitize=address", "-std=c99"]
        run("cc", *STRICT, *checks, *flags, write("main.c", IN_C), "-lm")
    else:
        run("gfortran", "-std=f2008", *STRICT, "-fcheck=all", "-c", write("m.f90", source))
        run("gfortran", *flags, write("main.F90", IN_FORTRAN), "m.o")
    return [np.array(line.split(), float) for line in run("./a.out").stdout.splitlines()]


def check_pair(line, driven, name):
    """At high orders, the first estimates are only rounding, which then moves the steps."""
    ours = as_json("solve", driven, "--method", name, "--tolerance", 1e-5)
    wanted = [*ours["rows"][-1][1:], ours["evaluations"]]
    assert list(line) == pytest.approx(wanted, abs=1e-6 if name in ("dprkn12", "verner9") else 1e-8)


@pytest.mark.full_length
@pytest.mark.parametrize("target", ["c", "fortran"])
@pytest.mark.parametrize("name", STEPS)
def test_a_compiled_step_is_the_network(target, name, driven):
    network, step, _, evaluations = STEPS[name]
    lines = compiled(target, method_file(network), "pair" in name, "position" in network)
    calls = 0 if name == "built in" else evaluations
    assert list(lines[0]) == pytest.approx([*after_32_steps(step), calls], abs=1e-13)
    if "pair" in name:
        check_pair(lines[1], driven, "step.yaml")


@pytest.mark.full_length
def test_fortran_gives_what_solve_gives(method, driven):
    name, is_pair = method
    lines = compiled("fortran", name, is_pair, False)
    ours = as_json("solve", driven, "--method", name, "--steps", 32)
    assert list(lines[0]) == pytest.approx([*ours["rows"][-1][1:], ours["evaluations"]], abs=1e-11)
    if is_pair:
        check_pair(lines[1], driven, name)


@pytest.mark.full_length
@pytest.mark.parametrize("name", ["adams_bashforth2", "adams_moulton5", "stormer_cowell6"])
def test_a_method_that_remembers_is_exported_with_its_start(name, driven):
    ours = as_json("solve", driven, "--method", name, "--steps", 32)
    end = ours["rows"][-1][1:]
    for target in ("c", "fortran"):
        (line,) = compiled(target, name, False, "cowell" in name)
        assert list(line) == pytest.approx([*end, ours["evaluations"]], abs=1e-11)
    theirs = solve_ivp(slope, (0, 5), [1, 0], exported(name, "scipy"), first_step=5 / 32)
    assert theirs.y[:, -1] == pytest.approx(end, abs=1e-11)


@pytest.mark.parametrize("name", STEPS)
def test_a_step_in_scipy_is_the_network(name, driven):
    network, step, _, _ = STEPS[name]
    method = exported(method_file(network), "scipy")
    if "pair" in name:
        theirs = solve_ivp(slope, (0, 5), [1, 0], method, rtol=1e-5, atol=1e-5)
        check_pair([*theirs.y[:, -1], theirs.nfev], driven, "step.yaml")
    else:
        theirs = solve_ivp(slope, (0, 5), [1, 0], method, first_step=5 / 32)
        assert theirs.y[:, -1] == pytest.approx(after_32_steps(step), abs=1e-13)


def test_a_written_step_has_output_between_its_steps():
    wanted = {"t_eval": [0.1234, 4.5678], "events": lambda _, y: y[0] - 0.5}
    method = exported(method_file(STEPS["leapfrog"][0]), "scipy")
    ours = solve_ivp(slope, (0, 5), [1, 0], method, first_step=0.002, **wanted)
    theirs = solve_ivp(slope, (0, 5), [1, 0], "DOP853", rtol=1e-11, atol=1e-11, **wanted)
    assert ours.y == pytest.approx(theirs.y, abs=1e-5)
    assert ours.t_events[0] == pytest.approx(theirs.t_events[0], abs=1e-5)


@pytest.mark.parametrize("name", ["carpenter_kennedy4", "niegemann14", "williamson"])
def test_a_low_storage_step_keeps_its_registers(name):
    """Beside y, one array is the second register, and `f` writes to another."""
    name = method_file(STEPS[name][0]) if name in STEPS else name
    assert re.search(r"m_work = 2\b", dagnet("export", name, "--to", "c", "--name", "m").stdout)


@pytest.mark.full_length
def test_the_trained_low_storage_step_in_scipy(shipped_run):
    folder = shipped_run("low_storage_by_hand")[0]
    rows = as_json("solve", "kepler", "--method", folder, "--steps", 500)["rows"]
    method = exported(folder, "scipy")
    theirs = solve_ivp(gravity, (0, 20 * np.pi), rows[0][1:], method, first_step=np.pi / 25)
    assert pytest.approx(np.array(rows)[:, 1:], abs=1e-9) == theirs.y.T


@pytest.mark.parametrize("target", ["odeint", "arkode", "diffrax", "latex"])
def test_a_tableau_is_read_off_or_its_lack_explained(target):
    assert "0.9375" in dagnet(
        "export", method_file(STEPS["williamson"][0]), "--to", target
    ).stdout.replace("\\frac{15}{16}", "0.9375")
    reasons = {"limited": "stages", "components": "picks"}
    reasons |= {"verlet": "positions"} if target in ("arkode", "diffrax") else {}
    for name, reason in reasons.items():
        assert reason in refused("export", method_file(STEPS[name][0]), "--to", target)


@pytest.mark.full_length
@pytest.mark.parametrize("target", ["c", "fortran", "scipy"])
def test_every_function_of_a_formula_has_source_text(target):
    terms = {
        "sign(k) + floor(3 * k) - ceil(5 * k)": lambda k: np.sign(k) + 3 * k // 1 + -5 * k // 1,
        "mod(k - 2, 0.7) + clip(k, -0.2, 0.3)": lambda k: (k - 2) % 0.7 + np.clip(k, -0.2, 0.3),
        "log2(3 + k) * log10(4 - k)": lambda k: np.log2(3 + k) * np.log10(4 - k),
        "expm1(k) / hypot(k, 2) - cbrt(k)": lambda k: np.expm1(k) / np.hypot(k, 2) - np.cbrt(k),
        "erf(k) + asinh(k)": lambda k: special.erf(k) + np.arcsinh(k),
        "acosh(4 + k) * atanh(k / 4)": lambda k: np.arccosh(4 + k) * np.arctanh(k / 4),
    }
    name = write(
        "m.yaml",
        "family: network\ninputs: [state, h, t]\noutputs: [next]\nnodes:\n"
        "  k: {type: rhs, inputs: [t, state]}\n"
        f"  next: {{type: formula, expr: 'state + h * k + h^2 / 9 * ({' + '.join(terms)})'}}\n",
    )

    def step(t, h, y):
        k = np.array(slope(t, y))
        return y + h * k + h**2 / 9 * sum(term(k) for term in terms.values())

    if target == "scipy":
        theirs = solve_ivp(slope, (0, 5), [1, 0], exported(name, target), first_step=5 / 32).y[
            :, -1
        ]
    else:
        theirs = compiled(target, name, False, False)[0][:2]
    assert theirs == pytest.approx(after_32_steps(step), abs=1e-12)
