"""Algebraic variables and mass matrices, against the IVP test set and closed forms."""

import numpy as np
import pytest
from fits import series_spec
from harness import as_json, refused, write
from pytest import approx
from scipy.integrate import solve_ivp
from solving import problem, solved

# z = k x, so that x = exp(-k t).
TIED = {
    "state": ["x", "z"],
    "algebraic": ["z"],
    "parameters": {"k": 0.5},
    "rhs": ["-z", "exp(z) - exp(k * x)"],
    "initial": [1, 7],
    "interval": [0, 4],
}


def row_of(rows, names):
    return [rows[name][-1] for name in names]


def test_the_reactor_of_the_test_set():
    state = [f"y{i}" for i in range(1, 7)]
    keys = {
        "state": state,
        "algebraic": ["y6"],
        "let": {
            "a": "18.7 * y1^4 * sqrt(y2)",
            "b": "0.58 * (y3 * y4 - y1 * y5 / 34.4)",
            "c": "0.09 * y1 * y4^2",
            "d": "0.42 * y6^2 * sqrt(y2)",
        },
        "rhs": [
            "b - 2 * a - c",
            "3.3 * (0.9 / 737 - y2) - c - (a + d) / 2",
            "a - b",
            "-b - 2 * c",
            "b + d",
            "115.83 * y1 * y4 - y6",
        ],
        "initial": [0.444, 0.00123, 0, 0.007, 0, 0],
        "interval": [0, 180],
    }
    published = [0.11507949207, 1.2038314716e-3, 0.16115628874, 3.6561564212e-4, 0.017080108853]
    rows = solved(keys, "--at", 180, "--rtol", 1e-9)
    assert row_of(rows, state) == approx([*published, 4.8735313103e-3], rel=1e-7)
    assert "warning" not in rows.said


def test_the_transistor_amplifier():
    mass = np.diag([-1.0, -1, -2, -3, -3, -4, -5, -5])
    for first in (0, 3, 6):
        mass[first, first + 1] = mass[first + 1, first] = -mass[first, first]
    state = [f"y{i}" for i in range(1, 9)]
    keys = {
        "state": state,
        "mass": (1e-6 * mass).tolist(),
        "parameters": {"R": 9000},
        "let": {"g": "1e-6 * expm1((y2 - y3) / 0.026)", "h": "1e-6 * expm1((y5 - y6) / 0.026)"},
        "rhs": [
            "(y1 - 0.1 * sin(200 * pi * t)) / 1000",
            "(2 * y2 - 6) / R + 0.01 * g",
            "y3 / R - g",
            "(y4 - 6) / R + 0.99 * g",
            "(2 * y5 - 6) / R + 0.01 * h",
            "y6 / R - h",
            "(y7 - 6) / R + 0.99 * h",
            "y8 / R",
        ],
        "initial": [0, 3, 3, 6, 3, 3, 6, 0],
        "interval": [0, 0.2],
    }
    published = [-5.562145012e-3, 3.006522472, 2.849958789, 2.926422536, 2.704617865]
    published += [2.761837778, 4.770927632, 1.236995868]
    assert row_of(solved(keys, "--at", 0.2, "--rtol", 1e-9), state) == approx(published, rel=1e-7)


def test_the_first_row_meets_the_constraint_from_a_poor_guess():
    rows = solved(TIED, "--rtol", 1e-9)
    assert rows["z"] == approx(0.5 * np.exp(-0.5 * np.array(rows["t"])), rel=1e-7)
    assert "with bdf" in rows.said


def test_a_regular_mass_matrix_takes_any_method():
    keys = {"state": ["x", "y"], "mass": [[2, 1], [0, 1]], "rhs": ["-2 * x - y", "-y"]}
    keys |= {"initial": [1, 3], "interval": [0, 1]}
    rows = solved(keys, "--at", 1, "--method", "rk4", "--steps", 100)
    assert row_of(rows, "xy") == approx([np.exp(-1), 3 * np.exp(-1)], rel=1e-8)


def test_constraints_are_met_again_after_doses_and_events():
    keys = TIED | {
        "doses": [{"to": "x", "amount": 1, "at": 3}],
        "events": {"refill": {"when": "z < 0.25", "set": {"x": 1}}},
        "summaries": {"first": {"first": "refill"}, "area": {"integral": "z", "over": [0, 1]}},
    }
    period = 2 * np.log(2)
    left = np.exp(-0.5 * (3 - 2 * period))
    assert solved(keys, "--at", 3, "--rtol", 1e-9)["z"] == approx([0.5 * (left + 1)], rel=1e-6)
    firings = solved(keys, "--events", "--rtol", 1e-9)
    assert firings["t"] + firings["z"] == approx([period, 2 * period, 0.5, 0.5], rel=1e-7)
    rows = solved(keys, "--summaries", "--rtol", 1e-9)
    assert rows["first"] + rows["area"] == approx([period, 1 - np.exp(-0.5)], rel=1e-7)


def test_members_fail_alone():
    keys = TIED | {"parameters": {"k": {"uniform": [-1, 1]}}, "rhs": ["-z * x", "z^2 - k"]}
    rows = solved(keys, "--members", write("k.csv", "k\n0.25\n-1\n1\n"), status=1)
    assert rows["status"] == ["ok", "no consistent state", "ok"]
    assert rows["x"][::2] == approx(np.exp([-2, -4]), rel=1e-4)
    assert "nearer guess" in rows.said


def test_a_constraint_that_ends_is_no_solution():
    keys = TIED | {"rhs": [-1, "z^2 - x"], "initial": [1, 1]}
    rows = solved(keys, "--at", "0.5,2", status=1)
    assert rows["status"][0] == "ok" != rows["status"][1]
    assert "at t = 1" in rows.said.replace("0.99999", "1")


def test_the_solution_stays_on_its_side_of_a_pole():
    titration = TIED | {"rhs": [0.1, "z + x - 1e-14 / z - 0.1"], "initial": [0, 0.1]}
    assert solved(titration, "--at", 2)["z"] == approx([1e-13], rel=0.01)
    binding = TIED | {"rhs": [0, "z + 4 * z / (0.01 + z) - x"], "initial": [5, 1]}
    binding["doses"] = [{"to": "x", "amount": -2.5, "at": 1}]
    assert solved(binding, "--at", 2)["z"] == approx([max(np.roots([1, 1.51, -0.025]))])


def test_a_guess_where_the_constraint_has_no_slope():
    assert solved(TIED | {"rhs": [0, "z^3 - x"], "initial": [8, 0]}, "--at", 0)["z"] == approx([2])


def test_a_member_whose_mass_vanishes():
    keys = {"state": ["x"], "parameters": {"c": {"uniform": [1, 2]}}, "mass": [["c"]], "rhs": [1]}
    rows = solved(
        keys | {"initial": [0], "interval": [0, 1]},
        "--members",
        write("c.csv", "c\n2\n0\n"),
        status=1,
    )
    assert rows["status"] == ["ok", "bad parameter"] and "lower rank" in rows.said


def test_a_field_with_a_constraint():
    keys = {"state": {"u": 40, "w": 40}, "algebraic": ["w"], "rhs": ["-w", "w - 2 * u"]}
    rows = solved(keys | {"initial": [1, 0], "interval": [0, 1]}, "--at", "0,1", "--rtol", 1e-9)
    assert rows["w[39]"] == approx([2, 2 * np.exp(-2)], rel=1e-7)


PENDULUM = {
    "state": ["x", "y", "u", "v", "pull"],
    "algebraic": ["pull"],
    "rhs": ["u", "v", "-pull * x", "-pull * y - 1", "x^2 + y^2 - 1"],
    "initial": [1, 0, 0, 0, 0],
    "interval": [0, 3],
}


@pytest.mark.parametrize("constraint", ["x^2 + y^2 - 1", "x * u + y * v"])
def test_a_higher_index_is_refused_with_a_hint(constraint):
    keys = PENDULUM | {"rhs": [*PENDULUM["rhs"][:4], constraint]}
    said = refused("solve", problem(keys))
    assert "index is above 1" in said and "'pull'" in said and "differentiate" in said


def test_the_hint_leads_to_a_solution():
    keys = PENDULUM | {"rhs": [*PENDULUM["rhs"][:4], "u^2 + v^2 - y - pull * (x^2 + y^2)"]}
    angle = solve_ivp(
        lambda t, y: [y[1], -np.sin(y[0])], (0, 3), [np.pi / 2, 0], "DOP853", rtol=1e-12, atol=1e-12
    ).y[0, -1]
    assert solved(keys, "--at", 3, "--rtol", 1e-10)["x"] == approx([np.sin(angle)], rel=1e-6)


@pytest.mark.parametrize(
    "command",
    [
        ("solve", "--method", "rodas5p"),
        ("tune", "--digits", 4),
        ("compare", "bdf", "--tolerances", 1e-3, "--problem"),
        ("solve", "--records", "records.csv"),
    ],
)
def test_what_cannot_take_constraints_says_so(command):
    write("records.csv", "ID,TIME,AMT\n1,0,1\n")
    assert "constraints" in refused(*command, problem(TIED))


def test_a_fit_with_a_constraint():
    keys = {key: value for key, value in TIED.items() if key != "parameters"}
    times = np.arange(1, 5)
    spec = series_spec(keys, {"k": 1.2}, times, z=0.3 * np.exp(-0.3 * times))
    assert as_json("train", spec)["weights"]["k"] == approx(0.3, rel=1e-6)
    assert "no network of one step" in refused("export", "runs/fit", "--to", "c", "--solver")
