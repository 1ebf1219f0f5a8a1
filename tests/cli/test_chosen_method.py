"""Without --method, `solve` chooses one, and a stiff one for a member that needs it."""

import numpy as np
import pytest
from harness import as_json, dagnet, refused, settings, table_of, write
from scipy.integrate import solve_ivp
from steps import DRIVEN, slope

RELAXATION = """
state: [x]
parameters: {k: {uniform: [1, 1e7]}}
rhs: [-k * (x - cos(t))]
initial: [0]
interval: [0, 5]
"""

# The second variable is far smaller than the first, and needs far shorter steps.
TRACE = """
state: [bulk, trace]
rhs: [-0.1 * bulk, 20 * cos(20 * t) * trace]
initial: [1, 1e-12]
interval: [0, 3]
"""


def end_of(*arguments):
    return np.array(as_json("solve", *arguments)["rows"][-1][1:])


def members(name, values):
    return write("members.csv", "\n".join(map(str, [name, *values])))


@pytest.mark.parametrize("rtol", [None, 1e-3, 1e-9, 1e-11])
def test_the_error_follows_the_relative_tolerance(rtol):
    exact = solve_ivp(slope, (0, 5), [1, 0], "DOP853", rtol=1e-13, atol=1e-14).y[:, -1]
    found = end_of(write("driven.yaml", DRIVEN), *(["--rtol", rtol] if rtol else []))
    # The tolerance is that of one step, and there are some tens of them.
    assert found == pytest.approx(exact, rel=0, abs=30 * (rtol or 1e-6))


def robertson(_, y):
    first, second, third = 0.04 * y[0], 3e7 * y[1] ** 2, 1e4 * y[1] * y[2]
    return [third - first, first - second - third, second]


def van_der_pol(_, y):
    return [y[1], ((1 - y[0] ** 2) * y[1] - y[0]) / 1e-6]


@pytest.mark.parametrize(
    ("name", "rhs", "first", "end"),
    [("robertson", robertson, [1, 0, 0], 1e5), ("van_der_pol_stiff", van_der_pol, [2, 0], 2)],
)
def test_a_stiff_problem_needs_no_option(name, rhs, first, end):
    exact = solve_ivp(rhs, (0, end), first, "LSODA", rtol=1e-10, atol=1e-16).y[:, -1]
    done = dagnet("solve", name, *settings(f"interval=[0, {end}]"))
    assert table_of(done.stdout)[-1, 1:] == pytest.approx(exact, rel=1e-4, abs=0)
    assert "with rodas5p" in done.stderr


def test_only_the_stiff_members_take_a_stiff_method():
    problem, rates = write("relax.yaml", RELAXATION), [1, 1e7, 2, 3, 1e6, 4, 5, 6, 7, 5e6, 8]
    done = dagnet("solve", problem, "--members", members("k", rates), "--at", "1,5")
    assert "3 of 11 members proved stiff" in done.stderr
    found = np.genfromtxt(done.stdout.splitlines(), delimiter=",", names=True)
    k, t = np.repeat(rates, 2), found["t"]
    exact = k * (k * np.cos(t) + np.sin(t) - k * np.exp(-k * t)) / (k * k + 1)
    assert found["x"] == pytest.approx(exact, abs=1e-5)
    for rate, end in zip(rates, found["x"][1::2], strict=True):
        alone = dagnet("solve", problem, *settings(f"parameters.k={rate}"))
        assert table_of(alone.stdout)[-1, 1] == pytest.approx(end, rel=1e-12)
        assert ("with rodas5p" in alone.stderr) == (rate >= 1e6)

    assert "stiff" not in dagnet("solve", problem, "--members", members("k", [1, 2])).stderr


@pytest.mark.parametrize(
    ("options", "is_followed"),
    [
        ([], True),
        (["--atol", 1e-20], True),
        (["--atol", 0], True),
        (["--atol", "1e-6,1e-20"], True),
        (["--atol", "1e-20,1e-6"], False),
        (["--atol", 1e-6], False),
    ],
)
def test_a_tiny_variable_keeps_its_digits_unless_atol_lets_it_go(options, is_followed):
    bulk, trace = end_of(write("trace.yaml", TRACE), *options)
    assert bulk == pytest.approx(np.exp(-0.3), rel=1e-5)
    assert (abs(trace / (1e-12 * np.exp(np.sin(60))) - 1) < 1e-4) == is_followed


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--rtol 1e-6 --tolerance 1e-6", "give either --steps"),
        ("--atol 1e-6 --tolerance 1e-6", "give either --steps"),
        ("--method dp5 --rtol 1e-6 --steps 10", "give either --steps"),
        ("--steps 10", "for equal steps, name a method with --method"),
        ("--method rk4", "'rk4' cannot estimate its error"),
        ("--method rk4 --rtol 1e-6", "'rk4'"),
        ("--atol 1,2,3", "--atol: it has 3 values, and the state has 2 variables"),
        ("--atol=-1", "--atol"),
        ("--rtol 0", "--rtol"),
        ("--rtol 2", "--rtol"),
    ],
)
def test_options_that_do_not_go_together(options, message):
    assert message in refused("solve", write("trace.yaml", TRACE), *options.split())


@pytest.mark.parametrize(
    ("rhs", "cause", "end"),
    [
        ("a * x^2", "blows up at t = 1: 'x' grows without bound", 1 / (1 - 0.2)),
        ("-a / sqrt(x)", "leaves its domain at t = 0.666667", (1 - 0.3) ** (2 / 3)),
    ],
)
def test_a_failed_member_has_the_diagnosis_of_its_single_solve(rhs, cause, end):
    problem = "state: [x]\nparameters: {a: {uniform: [0.1, 1]}}\ninitial: [1]\ninterval: [0, 2]\n"
    problem = write("p.yaml", problem + f"rhs: [{rhs}]")
    alone = refused("solve", problem, *settings("parameters.a=1"), status=1)
    assert cause in alone
    done = dagnet("solve", problem, "--members", members("a", [0.1, 1, 0.1]), status=1)
    among = done.stderr.partition("member 1: ")[2]
    assert among.replace(" for a = 1", "") == alone.partition("error: ")[2]
    ends = np.genfromtxt(done.stdout.splitlines(), delimiter=",", names=True)["x"]
    assert ends == pytest.approx([end, np.nan, end], rel=1e-5, nan_ok=True)
