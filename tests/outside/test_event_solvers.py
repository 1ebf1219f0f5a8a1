"""Exported solvers with events, doses and summaries, against closed forms."""

import math

import numpy as np
import pytest
from harness import dagnet, run, write
from pytest import approx

FIT = """
problem:
  state: [A, clock]
  rhs: [-k * A, "1 + (t > 2)"]
  initial: [0, 0]
  interval: [0, 30]
  doses: [{to: A, amount: 100, every: 4, count: 2}]
  events: {low: {when: "(A < 10) * (clock > 7)", stop: true}}
  summaries: {area: {integral: A}, peak: {max: A}}
weights: {k: 0.4}
data: {series: {csv: data.csv}}
"""

IN_C = """
#include <stdio.h>
#include "own.h"
int main(void) {
  double t, y[own_states], summaries[own_summaries], none = 0;
  if (own_integrate(&none, y) || own_simulate(&none, &t, y, summaries)) return 1;
  printf("%.17g %.17g %.17g %.17g %.17g", t, y[0], y[1], summaries[0], summaries[1]);
}
"""

IN_FORTRAN = """
program main
  use own_solver
  implicit none
  double precision :: none(0), t, y(2), summaries(2)
  integer :: status
  call own_simulate(none, t, y, summaries, status)
  if (status /= 0) stop 1
  print *, t, y, summaries
end program
"""


@pytest.mark.parametrize("target", ["c", "fortran"])
@pytest.mark.parametrize("stepping", [(), ("--steps", 100)])
def test_a_solver_that_doses_stops_and_sums_up(target, stepping):
    write("data.csv", "t,A\n" + "".join(f"{t},{100 * math.exp(-0.5 * t)}\n" for t in (1, 2, 3)))
    dagnet("train", write("fit.yaml", FIT), "--out", "run")
    options = ["--to", target, "--name", "own", "--solver", *stepping]
    source = dagnet("export", "run", *options).stdout
    if target == "c":
        write("own.h", source)
        run("cc", "-std=c99", "-Wall", "-Werror", write("main.c", IN_C), "-lm")
    else:
        run("gfortran", "-std=f2008", write("own.f90", source), write("main.f90", IN_FORTRAN))
    peak = 100 * (1 + math.exp(-2))
    end = 4 + 2 * math.log(peak / 10)
    found = np.array(run("./a.out").stdout.split(), float)
    assert found == approx([end, 10, 2 * end - 2, 190 / 0.5, peak], rel=1e-6)
