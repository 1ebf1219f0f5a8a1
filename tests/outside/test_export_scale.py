"""A pair that was trained with a scale takes the same steps in each target as in dagnet."""

import re

import numpy as np
import pytest
from harness import as_json, dagnet, only_with_all, run, write
from scipy.integrate import solve_ivp
from test_python_targets import exported
from test_wired_targets import STRICT

SPEC = """
problem:
  state: [x, v]
  parameters: {k: {uniform: [0.9, 1.1]}}
  rhs: [1e6 * v, -1e-6 * x - 0.1 * v]
  initial: [2000 * k, 0]
  interval: [0, 10]
  scale: {x: 2000, v: 0.002}
method: {stages: 4, order: 3, embedded_order: 2}
data: {rollouts: {count: 2, tolerances: [1e-3, 1e-4]}}
train: {starts: 2, iterations: 2}
evaluate: {count: 2}
"""

IN_C = """
#include <stdio.h>
#include "m.h"
static int calls;
static void f(double t, const double* y, double* out, void* user) {
  (void)t, (void)user, ++calls;
  out[0] = 1e6 * y[1], out[1] = -1e-6 * y[0] - 0.1 * y[1];
}
int main(void) {
  double y[] = {2000, 0}, scale[] = {2000, 0.002}, work[m_work * 2];
  m_solve_scaled(f, 0, 2, 0, 10, 1e-5, scale, HUGE_VAL, y, work);
  printf("%d %.17g %.17g", calls, y[0], y[1]);
}
"""

IN_FORTRAN = """
program main
  use m_method
  implicit none
  double precision :: t = 0, y(2) = [2000, 0]
  integer :: calls = 0
  call m_solve(f, t, 10d0, 1d-5, y, scale=[2000d0, 0.002d0])
  print *, calls, y
contains
  subroutine f(now, x, out)
    double precision, intent(in) :: now, x(:)
    double precision, intent(out) :: out(:)
    calls = calls + 1
    out = [1d6 * x(2), -1d-6 * x(1) - 0.1d0 * x(2)]
  end subroutine
end program
"""


@pytest.fixture
def expected():
    dagnet("train", write("spec.yaml", SPEC), "--out", "run")
    found = as_json("solve", "run", "--method", "run", "--tolerance", 1e-5)
    return pytest.approx([found["evaluations"], *found["rows"][-1][1:]], rel=1e-9)


def test_the_atol_of_the_header_serves_scipy(expected):
    text = dagnet("export", "run", "--to", "scipy").stdout
    atol = eval(re.search(r"tolerance \* np\.array\(.*?\)", text)[0], {"np": np, "tolerance": 1e-5})
    peer = solve_ivp(
        lambda t, y: [1e6 * y[1], -1e-6 * y[0] - 0.1 * y[1]],
        (0, 10),
        [2000, 0],
        exported("run", "scipy"),
        rtol=1e-5,
        atol=atol,
    )
    assert [peer.nfev, *peer.y[:, -1]] == expected


def test_c_takes_the_scale(expected):
    write("m.h", dagnet("export", "run", "--to", "c", "--name", "m").stdout)
    run("cc", *STRICT, write("main.c", IN_C), "-lm")
    assert [float(word) for word in run("./a.out").stdout.split()] == expected


@only_with_all
def test_fortran_takes_the_scale(expected):
    write("m.f90", dagnet("export", "run", "--to", "fortran", "--name", "m").stdout)
    run("gfortran", "m.f90", write("main.f90", IN_FORTRAN))
    assert [float(word) for word in run("./a.out").stdout.split()] == expected
