"""Functions with branches, tables and complex states, and those that cannot be traced truly."""

import bisect
import cmath
import contextlib
import itertools
import math
import os
import pickle
import random
import subprocess
import sys
from math import exp

import dagnet
import numpy as np
import pytest
from scipy import interpolate, special
from scipy.integrate import solve_ivp

RANDOM = np.random.default_rng(4)
KNOTS = np.r_[0, np.sort(RANDOM.uniform(0, 2, 198)), 2]
VALUES = RANDOM.normal(size=200)
FEW, SOME = np.linspace(0, 2, 7), np.sin(np.arange(7.0))
DAILY = VALUES[:30].tolist()


def end_of(f, first, end, **options):
    return dagnet.solve(dagnet.Problem(f, first, (0, end)), rtol=1e-10, **options).y[0, -1]


def dosed(t, y):
    rate = 0.0
    for begin in np.arange(12) / 6:
        if begin <= t < begin + 0.05:
            rate += 3
    return rate - y


def with_ifs(t, y):
    assert t > -1
    if y[0] > 0.7 and not t > 1.5:
        slope = -math.exp(-t)
    elif y[1] < 0:
        raise ValueError("negative")
    else:
        slope = -0.3 * math.sqrt(y[1])
    return [slope, math.log(2 + float(y[0]), 3) * math.atan2(t, 2) if 0.5 < t < 0.6 else 0]


def with_a_fallback(t, y):
    factor = 1.0
    with contextlib.suppress(Exception):
        factor = 2.0 if np.isscalar(t) and t > 1 else 1.0
    return factor * y


FUNCTIONS = {
    "fallback": with_a_fallback,
    "imported": lambda t, y: y * exp(-t) * (0.2 < t < 0.4) * [1, 2][int(t > 0.3)],
    "doses": dosed,
    "ifs": with_ifs,
    "long list": lambda t, y: y * DAILY[int(10 * t)],
    "short list": lambda t, y: y * (1, -2, 3)[int(t)],
    "array": lambda t, y: y * VALUES.reshape(-1, 2)[min(math.floor(9 * t), 15)],
    "whole numbers": lambda t, y: y * np.array([1, -2, 3])[int(t)],
    "searchsorted": lambda t, y: y * VALUES[np.searchsorted(FEW, t)],
    "bisect": lambda t, y: y * DAILY[bisect.bisect([0.3, 1.1], t)],
    "statistics": lambda t, y: [np.std(y) - y.var(ddof=1), np.float64(t) * y.real[0]],
    "isclose": lambda t, y: y * np.isclose(t, 1, atol=0.25),
    "masked": lambda t, y: -y * y[y > -1].max() + special.logsumexp(y),
    "sorted": lambda t, y: -np.sort(y) + t,
    "complex": lambda t, y: [(z := cmath.exp(1j * t) / complex(y[0], 3)).imag, abs(z**3)],
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_agrees_with_scipy(name):
    f = FUNCTIONS[name]
    true = solve_ivp(f, (0, 2), [1, 0.5], "DOP853", rtol=1e-11, atol=1e-11, max_step=0.01)
    assert end_of(f, [1, 0.5], 2) == pytest.approx(true.y[:, -1], abs=1e-7)


@pytest.mark.skipif(not hasattr(np, "vecdot"), reason="it came with NumPy 2")
def test_vecdot_takes_its_axis():
    def f(t, y):
        return np.vecdot(np.outer([1, 2], y), np.array([[-1.0, 0], [0, -1]]), axis=0)

    assert end_of(f, [1, 1], 1) == pytest.approx(np.exp([-1, -2]))


INTERPOLANTS = {
    kind: lambda kind=kind: interpolate.interp1d(FEW, SOME, kind)
    for kind in ("previous", "next", "nearest", "zero", "quadratic", "cubic")
} | {
    "random": lambda: interpolate.interp1d(KNOTS, VALUES),
    "rounded": lambda: interpolate.interp1d([0.1, 0.2, 0.3], [-1, 1, 0], fill_value="extrapolate"),
    "filled": lambda: interpolate.interp1d(
        FEW[1:-1], SOME[1:-1], bounds_error=False, fill_value=(2, 3)
    ),
    "columns": lambda: interpolate.interp1d(FEW, [SOME, FEW**2]),
    "spline": lambda: interpolate.CubicSpline(FEW[1:], np.c_[SOME, FEW**4][1:], bc_type="natural"),
    "pchip": lambda: interpolate.PchipInterpolator(KNOTS, VALUES),
    "b-spline": lambda: interpolate.make_interp_spline(FEW, SOME, 5),
    "smoothing": lambda: interpolate.UnivariateSpline(KNOTS, VALUES, s=150),
}


@pytest.mark.parametrize("name", INTERPOLANTS)
def test_an_interpolant_is_a_table(name):
    signal = INTERPOLANTS[name]()
    edges = np.unique([*KNOTS, *FEW, *(FEW[1:] + FEW[:-1]) / 2, 0.1, 0.2, 0.3])
    nodes, weights = np.polynomial.legendre.leggauss(4)
    area = sum(
        (b - a) / 2 * weight * signal((a + b + (b - a) * node) / 2)
        for a, b in itertools.pairwise(edges)
        for node, weight in zip(nodes, weights, strict=True)
    )
    assert end_of(lambda t, y: signal(t), np.zeros(np.size(area)), 2) == pytest.approx(
        area, abs=1e-7
    )


def test_erfc_keeps_its_tail():
    true = solve_ivp(lambda t, y: 10 * special.erfcx(y), (0, 6), [0.1], rtol=1e-10).y[:, -1]
    for erfc in (special.erfc, math.erfc):
        found = end_of(lambda t, y, erfc=erfc: 10 * np.exp(y**2) * erfc(y[0]), [0.1], 6)
        assert found == pytest.approx(true)


def test_the_first_state_may_use_math():
    problem = dagnet.Problem(lambda t, y: 0 * y, lambda k: [math.sqrt(k)], (0, 1), {"k": (1, 9)})
    assert dagnet.solve(problem, {"k": [4, 9]}).y.ravel().tolist() == [2, 3]


def test_a_complex_state_and_a_matrix_keep_their_forms():
    assert end_of(lambda t, y: -1j * y, [1 + 0j], 2) == pytest.approx([np.exp(-2j)])
    turn = np.array([[0, -1], [1, 0]])
    rotation = np.array([[np.cos(1), -np.sin(1)], [np.sin(1), np.cos(1)]])
    assert end_of(lambda t, y: turn @ y, np.eye(2), 1) == pytest.approx(rotation)
    flip = np.array([[0, -1j], [1j, 0]])
    first = np.diag([1 + 0j, 0])
    found = end_of(lambda t, rho: -1j * (flip @ rho - rho @ flip.conj().T), first, 1)
    assert found == pytest.approx(rotation @ first @ rotation.T, abs=1e-8)


class Relay:
    is_on = False

    def own(self, t, y):
        if y[0] > 1:
            self.is_on = True
        return [2 * np.cos(t), 1.0 * self.is_on]

    def shared(self, t, y):
        if y[0] > 1:
            Relay.is_on = True
        return [2 * np.cos(t), 1.0 * Relay.is_on]


def test_a_function_with_a_memory_is_refused():
    memory, flags, level = {"on": False}, np.zeros(1, dtype=bool), 0.0

    def in_a_dict(t, y):
        memory["on"] = np.where(y[0] > 1, True, memory["on"])
        return [2 * np.cos(t), 1.0 * memory["on"]]

    def in_an_array(t, y):
        flags[0] = bool(y[0] > 1) or flags[0]
        return [2 * np.cos(t), 1.0 * flags[0]]

    def in_a_closure(t, y):
        nonlocal level
        level = max(level, y[0] - 1)
        return [2 * np.cos(t), level]

    for f in (in_a_dict, in_an_array, in_a_closure, Relay().own, Relay().shared):
        with pytest.raises(dagnet.InputError, match="(?s)keeps a value from call to call.*event"):
            dagnet.Problem(f, [0.01, 0], (0, 6))
    assert not Relay.is_on


@pytest.mark.parametrize(
    "draw",
    [
        lambda: RANDOM.normal(),
        lambda: np.random.rand() < 1e-9,
        lambda: random.random() < 1e-9,
        lambda: np.random.default_rng().normal(),
    ],
)
def test_a_random_draw_is_refused(draw):
    with pytest.raises(dagnet.InputError, match="random draws"):
        dagnet.Problem(lambda t, y: np.where((t > 5) & (t < 5.1), draw(), 0) + y, [1], (0, 6))


@pytest.mark.parametrize("f", [lambda y, time: -0.5 * y, lambda u, t0: -u, lambda y, s: -0.5 * y])
def test_the_order_of_odeint_is_refused(f):
    with pytest.raises(dagnet.InputError, match="as for odeint"):
        dagnet.Problem(f, [1], (0, 2))


def decay(t, y, k):
    return -k * np.clip(y, 0, np.inf) + np.where(y > np.inf, np.nan, 0)


@pytest.fixture(scope="module")
def tuned():
    return dagnet.tune(dagnet.Problem(decay, [1], (0, 4), {"k": (1, 2)}), 6, effort="quick")


def test_a_missing_value_fails_only_its_member(tuned):
    with pytest.warns(dagnet.DagnetWarning, match="1 of 3 members failed"):
        found = tuned.solve({"k": [1, np.nan, 2]})
    assert found.status.tolist() == ["ok", "missing parameter", "ok"]
    assert found.check.members == 2 and found.check.digits + 1 >= found.check.asked == 6


def test_a_compiled_solver_checks_when_it_is_made():
    problem = dagnet.Problem(decay, [1], (0, 4), {"k": (1, 5)})
    with pytest.warns(dagnet.DagnetWarning, match="tighter solve"):
        solver = dagnet.compile(problem, method="euler", steps=9)
    assert solver(k=5.0).check is solver.check and solver.check.digits < 1
    assert dagnet.compile(problem, check=False).check is None
    found = dagnet.solve(problem, {"k": 1, "y": [2, 3]}, vary=["y"])
    assert found.y.ravel() == pytest.approx(np.array([2, 3]) * np.exp(-4), rel=1e-5)


def test_infinity_can_be_exported(tuned, tmp_path):
    for target, file, compiler in [("c", "run.c", "cc"), ("fortran", "run.f90", "gfortran")]:
        (tmp_path / file).write_text(text := tuned.export(target))
        assert "decay_integrate" in text
        subprocess.run([compiler, "-c", file], check=True)


def test_a_forked_child_leaves_the_run(tuned):
    script = (
        "import os, pickle, sys\nrun = pickle.load(sys.stdin.buffer)\n"
        "if os.fork() == 0:\n    sys.exit()\nos.wait()\nprint(run.path, run.path.exists())"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(tuned), capture_output=True
    )
    path, exists = done.stdout.decode().split()
    assert exists == "True" and not os.path.exists(path)


@pytest.mark.parametrize(
    "options", [{}, {"max_step": np.inf}, {"atol": 1e-9}, {"first_step": None}]
)
@pytest.mark.filterwarnings("ignore:The following arguments have no effect")
def test_the_class_for_scipy_keeps_the_digits(tuned, options):
    method, t = pickle.loads(pickle.dumps(tuned.scipy())), np.linspace(0, 4, 101)
    found = solve_ivp(decay, (0, 4), [1.0], method, t, args=(1.5,), **options)
    assert found.y[0] == pytest.approx(np.exp(-1.5 * t), abs=1e-6)


def test_the_class_for_scipy_knows_the_breaks():
    def pulsed(t, y):
        return -y + 5 * (3 < t < 3.05)

    run = dagnet.tune(dagnet.Problem(pulsed, [1.5], (0, 4)), 5, effort="quick")
    true = 1.5 * np.exp(-4) + 5 * (np.exp(-0.95) - np.exp(-1))
    found = solve_ivp(pulsed, (0, 4), [1.5], run.scipy(), [3.02, 4], atol=1e-7)
    inside = 1.5 * np.exp(-3.02) - 5 * np.expm1(-0.02)
    assert found.y[0] == pytest.approx([inside, true], abs=1e-5)
