"""--steady and equilibrate, against closed forms."""

import math

import numpy as np
import pytest
from fits import series_spec
from harness import as_json, dagnet, refused, write
from pytest import approx
from solving import NEURON, Rows, problem, solved

# Two sums are conserved, so the Jacobian is singular.
BINDING = {
    "state": ["A", "B", "C"],
    "parameters": {"on": 2, "off": 0.5},
    "let": {"flux": "on * A * B - off * C"},
    "rhs": ["-flux", "-flux", "flux"],
    "initial": [1, 3, 0],
}


def bound(on=2, off=0.5, a=1, b=3):
    total = a + b + off / on
    return (total - np.sqrt(total**2 - 4 * a * b)) / 2


def scalar(slope, first, **keys):
    return {"state": ["y"], "rhs": [slope], "initial": [first]} | keys


def test_conserved_sums_are_kept_and_the_result_is_polished():
    rows = solved(BINDING, "--steady")
    assert (rows["t"], rows["status"]) == ([math.inf], ["ok"])
    assert rows["A"] + rows["B"] + rows["C"] == approx([1 - bound(), 3 - bound(), bound()], 1e-11)
    assert "warning" not in rows.said


@pytest.mark.parametrize(
    ("keys", "steady"),
    [
        (scalar("y * (1 - y) * (y - 0.5)", 0.5001), 1),
        (scalar("y * (1 - y) * (y - 0.5)", 0.4999), 0),
        (scalar("y * (1 - y)", 1e-12), 1),
        (scalar("y * (1 - y)", 0), 0),
        (scalar("1e-9 * (2 - y)", 1), 2),
        (scalar("1e9 * (2 - y)", 1), 2),
        (scalar("-y^2", 1), 0),
        (scalar("3 - y + exp(-t / 50)", 4), 3),
        (scalar("where(t > 1000, 1, 0) - y", 0), 1),
        (scalar("where(t > 1e9, 1, 0) - y", 0), 1),
        (scalar(0, 0, doses=[{"to": "y", "amount": 2, "every": 24, "count": 400}]), 800),
        (scalar("5 - y", 0, events={"half": {"when": "y > 1", "set": {"y": 7}}}), 5),
    ],
)
def test_it_is_the_one_that_the_solution_reaches(keys, steady):
    assert solved(keys, "--steady")["y"] == approx([steady], rel=1e-9, abs=1e-9)


def test_slow_and_damped_approaches():
    rows = Rows(dagnet("solve", "robertson", "--steady"))
    assert [rows[name][0] for name in rows.names[2:5]] == approx([0, 0, 1], abs=1e-9)
    for friction in (0.1, 0.01, 0.002):
        spring = {"state": ["x", "v"], "rhs": ["v", f"2 - x - {friction} * v"], "initial": [0, 0]}
        assert solved(spring, "--steady")["x"] == approx([2], rel=1e-10)


@pytest.mark.parametrize(
    ("keys", "status", "words"),
    [
        ({"state": ["x", "v"], "rhs": ["v", "-x"], "initial": [1, 0]}, "oscillates", "between"),
        (scalar("sin(t) - y", 0), "oscillates", "'y'"),
        (scalar("-y", 0, doses=[{"to": "y", "amount": 1, "every": 2}]), "oscillates", "'y'"),
        (NEURON, "oscillates", "between"),
        ({"state": ["x", "area"], "rhs": ["1 - x", "x"], "initial": [0, 0]}, "drifts", "'area'"),
        (scalar(1e-12, 1), "drifts", "'y'"),
        (scalar("y", 1), "drifts", "'y'"),
        (scalar("y^2", 1), "step size collapsed", "ends at t = 1"),
    ],
)
def test_a_solution_without_one_is_reported(keys, status, words):
    rows = solved(keys, "--steady", status=1)
    assert rows["status"] == [status] and math.isnan(rows[keys["state"][0]][0])
    assert words in rows.said


def test_members_on_both_sides_of_a_hopf_bifurcation():
    keys = {"state": ["x", "y"], "parameters": {"b": 1}, "initial": [1.2, 1]}
    keys["rhs"] = ["1 + x^2 * y - (b + 1) * x", "b * x - x^2 * y"]
    members = write("b.csv", "b\n1.5\n2.5\n1.95\n")
    rows = solved(keys, "--steady", "--members", members, "--vary", "b", status=1)
    assert rows["status"] == ["ok", "oscillates", "ok"]
    assert rows["y"][::2] == approx([1.5, 1.95], rel=1e-11)


def test_sensitivities_of_a_steady_state_with_a_constraint():
    keys = BINDING | {"algebraic": ["B"], "rhs": ["-flux", "B + C - 3", "flux"]}
    for own in (BINDING, keys):
        rows = solved(own, "--steady", "--sensitivities", "on,A")
        expected = [bound(on=2 + 1e-30j).imag * 1e30, bound(a=1 + 1e-30j).imag * 1e30]
        assert rows["d(C)/d(on)"] + rows["d(C)/d(A)"] == approx(expected, rel=1e-9)


STEPPED = scalar(
    "feed - k * y", 0, parameters={"feed": 3, "k": 0.5}, equilibrate={"feed": 1}, interval=[0, 4]
)


def stepped(t, k=0.5):
    return (3 - 2 * np.exp(-k * t)) / k


@pytest.mark.parametrize("way", [("--rtol", 1e-9), ("--method", "rk4", "--steps", 200)])
def test_the_interval_begins_at_the_steady_state(way):
    rows = solved(STEPPED, "--at", "0,4", "--sensitivities", "k,feed", *way)
    times = np.array([0, 4])
    assert rows["y"] == approx(stepped(times), rel=1e-7)
    assert rows["d(y)/d(k)"] == approx(stepped(times, 0.5 + 1e-30j).imag * 1e30, rel=1e-7)
    assert rows["d(y)/d(feed)"] == approx([0, 2 - 2 * np.exp(-2)], rel=1e-7)
    assert solved(STEPPED, *way)["y"][0] == approx(2, rel=1e-12)


def test_doses_come_after_the_equilibration():
    keys = STEPPED | {"doses": [{"to": "y", "amount": 5}]}
    assert solved(keys, "--at", 0)["y"] == approx([7], rel=1e-12)


def test_it_settles_forward_before_an_interval_that_runs_backward():
    assert solved(STEPPED | {"interval": [1, 0]}, "--at", 1)["y"] == approx([2])


def test_a_member_that_does_not_settle_first():
    rows = solved(STEPPED | {"equilibrate": {"k": 0}}, "--at", 4, status=1)
    assert rows["status"] == ["drifts"] and "under 'equilibrate'" in rows.said


def test_a_fit_from_a_steady_state():
    times = np.arange(5)
    keys = STEPPED | {"parameters": {"feed": 3}}
    spec = series_spec(keys, {"k": 2}, times, y=stepped(times, 0.7))
    assert as_json("train", spec)["weights"]["k"] == approx(0.7, rel=1e-7)


@pytest.mark.parametrize(
    ("keys", "options", "words"),
    [
        (BINDING, ("--steady", "--at", 1), "has no times"),
        (BINDING, ("--steady", "--method", "dp5"), "remove --method"),
        (STEPPED | {"equilibrate": {"fed": 1}}, (), "did you mean 'feed'"),
    ],
)
def test_refusals(keys, options, words):
    assert words in refused("solve", problem(keys), *options)
