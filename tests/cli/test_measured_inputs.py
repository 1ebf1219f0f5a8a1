"""Tables and constants that a problem takes from CSV files."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from harness import as_json, refused, settings, write
from scipy.interpolate import CubicSpline, PPoly, make_interp_spline

X = np.cumsum(np.random.default_rng(3).uniform(0.1, 1, 25))
Y = np.sin(X) + X / 5
CURVES = {
    "linear": make_interp_spline(X, Y, k=1),
    "cubic": CubicSpline(X, Y),
    "step": PPoly(Y[None, :-1], X),
}


def driven(x, y, kind="linear", interval=None):
    """The problem whose solution is the table's integral."""
    write("signal.csv", "s,level\n" + "".join(f"{a},{b}\n" for a, b in zip(x, y, strict=True)))
    first, last = interval or (x[0], x[-1])
    return write(
        "p.yaml",
        f"state: [y]\ntables:\n  f: {{csv: signal.csv, x: s, y: level, interpolate: {kind}}}\n"
        f"rhs: [f(t)]\ninitial: [0]\ninterval: [{first}, {last}]\n",
    )


def solved(problem, tolerance=1e-10, method="dp5"):
    return as_json("solve", problem, "--method", method, "--tolerance", tolerance)


@pytest.mark.parametrize("kind", CURVES)
@pytest.mark.parametrize("way", [1, -1], ids=["forward", "backward"])
def test_a_table_has_the_integral_of_the_same_curve_in_scipy(kind, way):
    ends = (X[0], X[-1])[::way]
    rows = np.array(solved(driven(X, Y, kind, ends))["rows"])
    expected = [float(CURVES[kind].integrate(ends[0], t)) for t in rows[:, 0]]
    assert rows[-1, 0] == ends[1]
    assert rows[:, 1] == pytest.approx(expected, abs=2e-8)


def test_a_table_of_unix_times_keeps_its_digits():
    x = 1_700_000_000 + np.arange(25)
    assert solved(driven(x, Y))["rows"][-1][1] == pytest.approx(np.trapezoid(Y), abs=1e-9)


@pytest.mark.parametrize("kind", CURVES)
@pytest.mark.parametrize("method", ["dp5", "verner9"])
@pytest.mark.parametrize("tolerance", [1e-3, 1e-8])
def test_no_step_passes_over_one_row_among_thousands(kind, method, tolerance):
    y = np.zeros(5001)
    y[3217] = 1
    found = solved(driven(np.arange(5001), y, kind), tolerance, method)
    assert found["rows"][-1][1] == pytest.approx(1, abs=30 * tolerance)
    assert found["steps"] < 200


@pytest.mark.parametrize("kind", ["linear", "cubic"])
def test_more_rows_of_a_smooth_signal_take_no_more_steps(kind):
    def evaluations(rows):
        x = np.linspace(0, 10, rows)
        found = solved(driven(x, np.sin(x), kind), 1e-5)
        assert found["rows"][-1][1] == pytest.approx(1 - np.cos(10), abs=1e-4)
        return found["evaluations"]

    assert evaluations(100_000) <= 1.5 * evaluations(10_000) < 2000


def test_a_time_outside_the_table_is_refused_with_its_range():
    problem = driven([0, 1, 2], [1, 2, 3], interval=(0, 3))
    for how in (["--tolerance", 1e-6], ["--steps", 10]):
        message = refused("solve", problem, "--method", "dp5", *how)
        assert message.startswith("p.yaml:3:") and "from 0 to 2" in message


def test_a_time_that_comes_thrice_is_refused_with_its_line():
    problem = driven([0, 1, 1, 1, 2], [1, 2, 3, 4, 5])
    message = refused("solve", problem, "--method=rk4", "--steps=1")
    assert message.startswith("p.yaml:3:") and "signal.csv:5" in message


def test_a_table_may_be_a_function_of_the_state():
    driven([0, 5], [0, -10], interval=(0, 1))
    options = ["--method", "dp5", "--tolerance", 1e-10, *settings("rhs=[f(y)]", "initial=[3]")]
    assert as_json("solve", "p.yaml", *options)["rows"][-1][1] == pytest.approx(3 * np.exp(-2))


LINEAR = """
state: {u: 2}
parameters: {k: {uniform: [0.9, 1.1]}}
constants:
  A: {csv: data/a.csv}
  first: {csv: data/first.csv, columns: [amount]}
tables:
  force: {csv: data/force.csv, x: t, y: f}
rhs: [A @ u + force(t)]
initial: [k * first]
interval: [0, 2]
"""


@pytest.fixture
def linear():
    Path("in/data").mkdir(parents=True)
    write("in/data/a.csv", "0,1\n-1,0\n")
    write("in/data/first.csv", "name;amount\nx;1,5\nv;0\n")
    write("in/data/force.csv", "t,f\n0,1\n2,1\n")
    return write("in/p.yaml", LINEAR)


def test_constants_come_from_files_with_or_without_a_header(linear):
    expected = [1 + 0.5 * np.cos(2) + np.sin(2), -1 - 0.5 * np.sin(2) + np.cos(2)]
    assert solved(linear)["rows"][-1][1:] == pytest.approx(expected, abs=1e-8)


def test_a_run_folder_serves_after_its_files_are_gone(linear):
    spec = "problem: p.yaml\nmethod: {stages: 3, order: 2}\ntrain: {starts: 1, iterations: 2}\n"
    spec += "data: {rollouts: {count: 2, evaluations: [30, 60]}}\n"
    first = as_json("train", write("in/spec.yaml", spec), "--out", "run")
    before = solved(linear)
    shutil.rmtree("in")
    Path("far").mkdir()
    shutil.move("run", "far/away")
    assert solved("far/away") == before
    assert as_json("train", "far/away/spec.yaml", "--out", "again")["weights"] == first["weights"]


@pytest.mark.parametrize("cell", ["NaN", "", "about 0"])
def test_a_broken_first_row_is_not_taken_for_a_header(linear, cell):
    write("in/data/a.csv", f"{cell},1\n-1,0\n")
    assert "a.csv:1" in refused("solve", linear, "--method=rk4", "--steps=1")
