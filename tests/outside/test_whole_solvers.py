"""An exported whole solver is the program that `solve` runs, for a tuned or a fitted equation."""

import numpy as np
import pytest
from harness import ROOT, as_json, dagnet, run, settings, write

STIFF_RUN = ROOT / "tests/format1_release_1_1/relax_run"
TUNED_RUN = ROOT / "tests/format1_release_1_1/tune_run"

IN_C = """
#include <stdio.h>
#include "own.h"
int main(void) {
  double p, y[own_states];
  while (scanf("%lf", &p) == 1) {
    if (own_integrate(&p, y)) return 1;
    for (int i = 0; i < own_states; ++i) printf("%.17g ", y[i]);
  }
}
"""

IN_FORTRAN = """
program main
  use own_solver
  implicit none
  double precision :: p(1), y(STATES)
  integer :: status
  do
    read (*, *, iostat=status) p
    if (status /= 0) exit
    call own_integrate(p, y, status)
    if (status /= 0) stop 1
    print *, y
  end do
end program
"""


def ends_in_solve(folder, name, values, *options):
    members = write("members.csv", "\n".join(map(str, [name, *values])))
    rows = as_json("solve", folder, "--members", members, *options)["rows"]
    return np.array([row[2:-1] for row in rows])


def ends_in_export(folder, target, values, states):
    source = dagnet("export", folder, "--to", target, "--name", "own").stdout
    if target == "c":
        write("own.h", source)
        run("cc", "-std=c99", write("main.c", IN_C), "-lm")
    else:
        # Without optimisation, no trampoline is removed.
        flags = ["-O0", "-Werror=trampolines", "-Wl,-z,noexecstack", f"-DSTATES={states}"]
        run("gfortran", *flags, write("own.f90", source), write("main.F90", IN_FORTRAN))
    printed = run("./a.out", input="".join(f"{value}\n" for value in values)).stdout
    return np.array(printed.split(), float).reshape(len(values), states)


@pytest.mark.parametrize("target", ["c", "fortran"])
@pytest.mark.parametrize(
    ("folder", "name", "values"),
    [
        (STIFF_RUN, "k", [1e3, 4e3, 1e4]),
        (TUNED_RUN, "x0", [0.5, 1, 1.5]),
    ],
    ids=["stiff", "explicit"],
)
def test_the_export_ends_where_solve_ends(target, folder, name, values):
    """To far more digits than the run has, so the steps are the same."""
    ours = ends_in_solve(folder, name, values)
    found = ends_in_export(folder, target, values, ours.shape[1])
    assert found == pytest.approx(ours, rel=0, abs=1e-11)


FIT = """
problem: {state: [a], rhs: [-k * a], initial: [2]}
weights: {k: 0.2}
data: {series: {csv: decay.csv}}
"""


def test_a_fitted_run_is_solved_for_members_and_tuned_and_exported():
    rows = [f"{t},{2 * np.exp(-0.7 * t)}" for t in np.arange(9) / 2]
    write("decay.csv", "\n".join(["t,a", *rows]))
    dagnet("train", write("fit.yaml", FIT), "--out", "fitted")
    assert as_json("solve", "fitted")["rows"][-1] == pytest.approx([4, 2 * np.exp(-2.8)], rel=1e-5)

    family = settings("parameters.k={uniform: [0.5, 1]}")
    rates = np.linspace(0.55, 0.95, 9)
    exact = 2 * np.exp(-4 * rates[:, None])
    assert ends_in_solve("fitted", "k", rates, *family) == pytest.approx(exact, rel=1e-5)

    dagnet("tune", "fitted", *family, "--digits", 4, "--effort", "quick", "--out", "tuned")
    tuned = ends_in_solve("tuned", "k", rates)
    assert tuned == pytest.approx(exact, abs=1e-4)
    assert ends_in_export("tuned", "c", rates, 1) == pytest.approx(tuned, rel=1e-12)
