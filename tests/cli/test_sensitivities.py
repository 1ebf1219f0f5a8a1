"""Derivatives by parameters and first values, against closed forms and SciPy."""

import numpy as np
import pytest
from harness import refused, write
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from solving import BALL, WAYS, decay, problem, solved

DECAY = decay(rhs=["-k * A"], initial=[2], parameters={"k": 0.1}, outputs={"C": "A * k"})


def slope(function, at):
    return np.imag(function(at + 1e-30j)) * 1e30


@pytest.mark.parametrize("way", [*WAYS, ("--method", "bdf", "--rtol", 1e-9)])
def test_columns_for_variables_and_outputs(way):
    rows = solved(DECAY, "--sensitivities", "k,A", *way)
    assert rows.names == ["t", "A", "C", "d(A)/d(k)", "d(A)/d(A)", "d(C)/d(k)", "d(C)/d(A)"]
    t = np.array(rows["t"])
    assert rows["d(A)/d(A)"] == approx(np.exp(-0.1 * t), rel=1e-6)
    assert rows["d(C)/d(k)"] == approx(slope(lambda k: 2 * k * np.exp(-k * t), 0.1), abs=1e-6)


def test_a_column_brings_its_derivatives_and_members_their_own():
    members = write("m.csv", "k\n0.1\n0.3\n")
    options = ("--sensitivities", "k", "--members", members, "--vary", "k", "--at", 2)
    rows = solved(DECAY, *options, "--columns", "A")
    assert rows.names == ["member", "t", "A", "d(A)/d(k)", "status"]
    assert rows["d(A)/d(k)"] == approx(-4 * np.exp([-0.2, -0.6]), rel=1e-6)
    assert solved(DECAY, *options, "--columns", "d(C)/d(k)").names[2:-1] == ["d(C)/d(k)"]


def test_a_state_at_rest_has_derivatives_that_move():
    keys = {"state": {"y": 2}, "constants": {"turn": [[0, 1], [-1, 0]]}, "rhs": ["turn @ y"]}
    rows = solved(keys | {"initial": [0], "interval": [0, 30]}, "--at", 30, "--sensitivities", "y")
    assert rows["d(y[0])/d(y[1])"] == approx([np.sin(30)], rel=1e-5)


def test_the_state_transition_matrix_of_a_halo_orbit():
    mu, first, period = 0.01215, [0.82338, 0, 0.0224, 0, 0.13429, 0], 2.7465

    def slopes(_, s):
        x, y, z, u, v, w = s
        a = (1 - mu) / ((x + mu) ** 2 + y**2 + z**2) ** 1.5
        b = mu / ((x - 1 + mu) ** 2 + y**2 + z**2) ** 1.5
        pull = x - a * (x + mu) - b * (x - 1 + mu)
        return [u, v, w, 2 * v + pull, y - 2 * u - (a + b) * y, -(a + b) * z]

    def with_derivative(t, s):
        moved = np.array(slopes(t, s[:6] + 1e-30j * s[6:]))
        return [*moved.real, *moved.imag * 1e30]

    columns = [
        solve_ivp(with_derivative, (0, period), [*first, *unit], "DOP853", rtol=1e-13, atol=1e-14)
        for unit in np.eye(6)
    ]
    expected = np.array([column.y[6:, -1] for column in columns]).T
    keys = {
        "state": list("xyzuvw"),
        "parameters": {"mu": mu},
        "let": {
            "a": "(1 - mu) / ((x + mu)^2 + y^2 + z^2)^1.5",
            "b": "mu / ((x - 1 + mu)^2 + y^2 + z^2)^1.5",
        },
        "rhs": [
            *"uvw",
            "2 * v + x - a * (x + mu) - b * (x - 1 + mu)",
            "y - 2 * u - (a + b) * y",
            "-(a + b) * z",
        ],
        "initial": first,
        "interval": [0, period],
    }
    rows = solved(keys, "--at", period, "--sensitivities", "x,y,z,u,v,w", "--rtol", 1e-11)
    found = [[rows[f"d({of})/d({by})"][0] for by in "xyzuvw"] for of in "xyzuvw"]
    assert np.abs(found - expected).max() < 1e-8 * np.abs(expected).max()


@pytest.mark.parametrize("way", [("--rtol", 1e-9), ("--method", "bdf", "--rtol", 1e-10)])
def test_through_a_bounce(way):
    def height(g=9.81, x=1):
        fall = np.sqrt(2 * x / g)
        return 0.8 * g * fall * (1 - fall) - g * (1 - fall) ** 2 / 2

    keys = BALL | {"parameters": {"g": 9.81}, "rhs": ["v", "-g"], "interval": [0, 1]}
    rows = solved(keys, "--at", 1, "--sensitivities", "g,x", *way)
    expected = [slope(height, 9.81), slope(lambda x: height(x=x), 1)]
    assert rows["d(x)/d(g)"] + rows["d(x)/d(x)"] == approx(expected, rel=1e-6)
    keys["summaries"] = {"fall": {"first": "bounce"}, "top": {"max": "x"}}
    rows = solved(keys, "--summaries", "--sensitivities", "g", *way)
    assert rows["d(fall)/d(g)"] == approx([slope(lambda g: np.sqrt(2 / g), 9.81)], rel=1e-6)
    assert "'top' gets no derivatives" in rows.said and "d(top)/d(g)" not in rows.names


@pytest.mark.parametrize(
    ("keys", "closed"),
    [
        ({"rhs": ["where(t > p, 3, 1)"]}, lambda p: p + 3 * (4 - p)),
        ({"rhs": ["where(A > p, 3, 1)"]}, lambda p: p + 3 * (4 - p)),
        ({"rhs": ["floor(t / p)"]}, lambda p: p + 2 * (4 - 2 * p)),
        ({"doses": [{"to": "A", "amount": 1, "at": "p"}]}, lambda p: np.exp(-0.1 * (4 - p))),
        (
            {"rhs": ["where(t < 2, -p, 1)"], "initial": [1], "nonnegative": True},
            lambda p: 2 + 0 * p,
        ),
    ],
)
def test_through_jumps_that_move(keys, closed):
    rows = solved(decay(parameters={"p": 1.5}, **keys), "--at", 4, "--sensitivities", "p")
    assert rows["d(A)/d(p)"] == approx([slope(closed, 1.5)], rel=1e-6, abs=1e-9)


def test_summaries_of_a_dose():
    keys = {"state": ["gut", "A"], "parameters": {"ka": 1.5, "k": 0.2}, "initial": [0, 0]}
    keys |= {"rhs": ["-ka * gut", "ka * gut - k * A"], "interval": [0, 12]}
    keys["doses"] = [{"to": "gut", "amount": 1}]
    keys["summaries"] = {
        "top": {"max": "A"},
        "area": {"integral": "A"},
        "c": {"value": "A", "at": 3},
    }
    rows = solved(keys, "--summaries", "--sensitivities", "k", "--rtol", 1e-9)
    closed = {
        "top": lambda k: (k / 1.5) ** (k / (1.5 - k)),
        "area": lambda k: (1.5 * -np.expm1(-12 * k) / k + np.expm1(-18)) / (1.5 - k),
        "c": lambda k: 1.5 * (np.exp(-3 * k) - np.exp(-4.5)) / (1.5 - k),
    }
    for name, function in closed.items():
        assert rows[f"d({name})/d(k)"] == approx([slope(function, 0.2)], rel=1e-6)


def test_through_a_constraint_and_its_event():
    keys = {"state": ["x", "z"], "algebraic": ["z"], "parameters": {"k": 0.5}}
    keys |= {"rhs": ["-z", "z - k * x"], "initial": [1, 0], "interval": [0, 2]}
    keys["events"] = {"refill": {"when": "z < 0.25", "set": {"x": 1}}}
    rows = solved(keys, "--at", "0,2", "--sensitivities", "k", "--rtol", 1e-10)
    expected = slope(lambda k: k * np.exp(-2 * k) * k / 0.25, 0.5)
    assert rows["d(z)/d(k)"] == approx([1, expected], rel=1e-6)


def test_a_solution_that_stops_has_the_derivatives_of_where_it_does():
    keys = DECAY | {"parameters": {"k": 0.5, "low": 1}, "summaries": {"area": {"integral": "A"}}}
    keys["events"] = {"end": {"when": "A < low", "stop": True}}
    rows = solved(keys, "--summaries", "--sensitivities", "k,low")
    assert rows["d(area)/d(k)"] + rows["d(area)/d(low)"] == approx([-4, -2])
    assert solved(keys, "--at", 24, "--sensitivities", "low")["d(A)/d(low)"] == approx([1])


def test_with_records():
    records = write("r.csv", "ID,TIME,AMT\n1,0,5\n1,3,\n")
    rows = solved(DECAY | {"initial": [0]}, "--records", records, "--sensitivities", "k")
    assert rows["d(A)/d(k)"] == approx([0, -15 * np.exp(-0.3)], rel=1e-6)


def exchange(size, spread):
    """A linear network with a rate for each pair, and its matrix for any rates."""
    pairs = [(i, j) for i in range(size) for j in range(size) if i != j]
    rates = np.geomspace(0.2, 0.2 * spread, len(pairs))

    def matrix(values):
        found = np.zeros((size, size), dtype=values.dtype)
        for (i, j), rate in zip(pairs, values, strict=True):
            found[j, i] += rate
            found[i, i] -= rate
        return found - np.diag([0.3] + [0] * (size - 1))

    def flows(i):
        others = [j for j in range(size) if j != i]
        return " + ".join(f"k{j}_{i} * y{j} - k{i}_{j} * y{i}" for j in others)

    keys = {
        "state": [f"y{i}" for i in range(size)],
        "parameters": {f"k{i}_{j}": float(rate) for (i, j), rate in zip(pairs, rates, strict=True)},
        "rhs": [flows(i) + (" - 0.3 * y0" if i == 0 else "") for i in range(size)],
        "initial": [1] + [0] * (size - 1),
        "interval": [0, 3],
    }
    return keys, rates, matrix


@pytest.mark.parametrize("spread", [3, 1e5])
def test_the_adjoint_method(spread):
    keys, rates, matrix = exchange(5, spread)
    keys["outputs"] = {"seen": "k0_1 * y1^2"}
    keys["summaries"] = {"area": {"integral": "y2", "over": [1, 2]}, "c": {"value": "y3", "at": 1}}
    names = [*keys["parameters"], "y1"]

    def gradient(function):
        steps = 1e-30j * np.eye(len(names))
        first = np.eye(5)[0] + np.outer(steps[:, -1], np.eye(5)[1])
        found = [function(rates + own[:-1], y) for own, y in zip(steps, first, strict=True)]
        return np.imag(found) * 1e30 * [*rates, 1]

    def check(rows, name, row, function):
        found = np.array([rows[f"d({name})/d({by})"][row] for by in names]) * [*rates, 1]
        assert found == approx(gradient(function), abs=1e-6 * abs(gradient(function)).max())
        assert "adjoint" in rows.said and "warning" not in rows.said

    def area(k, y):
        return np.linalg.solve(matrix(k), (expm(2 * matrix(k)) - expm(matrix(k))) @ y)[2]

    options = ("--sensitivities", ",".join(names), "--rtol", 1e-8, "--verbose")
    rows = solved(keys, *options, "--columns", "seen", "--at", "1.7,0,3")
    for row, t in ((0, 1.7), (2, 3)):
        check(rows, "seen", row, lambda k, y, t=t: k[0] * (expm(t * matrix(k)) @ y)[1] ** 2)
    rows = solved(keys, *options, "--summaries")
    check(rows, "area", 0, area)
    check(rows, "c", 0, lambda k, y: (expm(matrix(k)) @ y)[3])


def test_the_adjoint_method_for_many_members():
    keys, _, _ = exchange(4, 3)
    keys["parameters"]["k0_1"] = {"loguniform": [0.1, 1e5]}
    options = ("--sensitivities", ",".join(keys["parameters"]), "--sample", 70, "--rtol", 1e-9)
    forward, adjoint = (
        solved(keys, *options),
        solved(keys, *options, "--columns", "y2", "--verbose"),
    )
    assert "adjoint" in adjoint.said
    for by in keys["parameters"]:
        assert adjoint[f"d(y2)/d({by})"] == approx(forward[f"d(y2)/d({by})"], rel=1e-5, abs=1e-10)


@pytest.mark.parametrize(
    ("keys", "name", "words"),
    [
        ({}, "kk", "did you mean 'k'"),
        ({"constants": {"c": [1, 2]}}, "c", "is a constant"),
        ({"interval": ["k", 3]}, "k", "the interval depends"),
    ],
)
def test_refusals(keys, name, words):
    assert words in refused("solve", problem(DECAY | keys), "--sensitivities", name)
