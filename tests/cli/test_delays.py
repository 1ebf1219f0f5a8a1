"""Equations with delays, against the method of steps."""

import math

import numpy as np
import pytest
from fits import series_spec
from harness import as_json, refused, write
from pytest import approx
from solving import problem, solved

LAGGED = {"state": ["y"], "rhs": ["-delay(y, 1)"], "initial": [1], "interval": [0, 4]}


def lagged(t, tau=1.0, k=1.0):
    """Solves y' = -k y(t - tau), with y = 1 before. It takes a complex step too."""
    terms = range(int(t / np.real(tau)) + 2)
    return sum((-k * (t - (j - 1) * tau)) ** j / math.factorial(j) for j in terms)


def test_the_closed_form():
    rows = solved(LAGGED, "--at", "2,3,4", "--rtol", 1e-10)
    assert rows["y"] == approx([-1 / 2, -1 / 6, 5 / 24], rel=1e-8)
    assert "warning" not in rows.said


def test_steps_end_where_the_kinks_travel():
    times = np.array(solved(LAGGED | {"rhs": ["-delay(y, 0.7)"]})["t"])
    assert all(abs(times - kink).min() < 1e-12 for kink in (0.7, 1.4, 2.1))


def test_a_lag_for_each_member_however_short():
    keys = LAGGED | {"parameters": {"tau": {"uniform": [0, 5]}}, "rhs": ["-delay(y, tau)"]}
    rows = solved(keys, "--members", write("m.csv", "tau\n0.6\n5\n0.04\n0\n"), "--rtol", 1e-9)
    assert rows["y"] == approx([lagged(4, 0.6), -3, lagged(4, 0.04), np.exp(-4)], rel=1e-6)


def test_a_history_and_an_output():
    keys = LAGGED | {"rhs": ["-delay(y, pi / 2)"], "initial": [0], "history": {"y": "sin(t)"}}
    rows = solved(keys | {"outputs": {"old": "delay(y^2, 2)"}}, "--at", "1,4", "--rtol", 1e-9)
    assert rows["y"] + rows["old"] == approx([*np.sin([1, 4]), *np.sin([-1, 2]) ** 2], rel=1e-6)


def test_a_history_that_jumps_at_the_beginning():
    rows = solved(LAGGED | {"history": {"y": 0}}, "--at", "1,4", "--rtol", 1e-9)
    assert rows["y"] == approx([1, lagged(3)], rel=1e-6)


def test_a_lag_that_changes_with_time():
    """y' = y(t / 2) has a power series."""
    series = sum(4.0**j / math.factorial(j) / 2 ** (j * (j - 1) / 2) for j in range(30))
    keys = LAGGED | {"rhs": ["delay(y, t / 2)"]}
    assert solved(keys, "--at", 4, "--rtol", 1e-9)["y"] == approx([series], rel=1e-6)


def test_doses_and_events_come_back():
    keys = LAGGED | {"initial": [0], "doses": [{"to": "y", "amount": 1, "at": 0.5}]}
    keys["events"] = {"seen": {"when": "delay(y, 0.25) < -0.25"}}
    assert solved(keys, "--at", 4, "--rtol", 1e-9)["y"] == approx([lagged(2.5)], rel=1e-6)
    root = 3 - math.sqrt(0.5)  # Of lagged(t - 1) = -1/4.
    assert solved(keys, "--events", "--rtol", 1e-9)["t"] == approx([root + 0.75], rel=1e-7)


def test_sensitivities_by_the_lag_the_rate_and_the_first_value():
    keys = LAGGED | {"parameters": {"tau": 0.9, "k": 1.1}, "rhs": ["-k * delay(y, tau)"]}
    rows = solved(keys, "--at", 4, "--sensitivities", "tau,k,y", "--rtol", 1e-9)
    by_steps = [lagged(4, 0.9 + 1e-30j, 1.1).imag * 1e30, lagged(4, 0.9, 1.1 + 1e-30j).imag * 1e30]
    found = rows["d(y)/d(tau)"] + rows["d(y)/d(k)"] + rows["d(y)/d(y)"]
    assert found == approx([*by_steps, lagged(4, 0.9, 1.1)], rel=1e-6)


def test_sensitivities_through_a_switch_on_the_past():
    keys = LAGGED | {"parameters": {"tau": 1}, "rhs": ["-sign(delay(y, tau))"], "initial": [0.5]}
    rows = solved(keys, "--at", 4, "--sensitivities", "tau")
    assert rows["y"] + rows["d(y)/d(tau)"] == approx([0.5, 4])  # It is 4 tau + 1/2 - t.


def test_a_fit_of_the_lag():
    times = np.arange(1, 9) / 2
    keys = LAGGED | {"rhs": ["-k * delay(y, tau)"]}
    spec = series_spec(keys, {"k": 1, "tau": 0.6}, times, y=[lagged(t, 0.8, 1.3) for t in times])
    assert as_json("train", spec)["weights"] == approx({"k": 1.3, "tau": 0.8}, rel=1e-5)


@pytest.mark.parametrize(
    ("keys", "options", "words"),
    [
        ({"rhs": ["delay(y, -1)"]}, (), "only the past"),
        ({"rhs": ["-y"], "history": {"y": 1}}, (), "no formula has a delay"),
        ({"history": {"y": "y"}}, (), "cannot depend on the state"),
        ({"interval": [4, 0]}, (), "runs forward"),
        ({}, ("--steady",), "with delays"),
        ({}, ("--method", "dp5"), "Only 'bdf'"),
        ({"events": {"e": {"when": "y < 0"}}}, ("--sensitivities", "y"), "across events"),
    ],
)
def test_refusals(keys, options, words):
    assert words in refused("solve", problem(LAGGED | keys), *options)


def test_a_lag_that_turns_negative_ends_the_solution():
    rows = solved(LAGGED | {"rhs": ["-delay(y, 1 - t)"]}, "--at", "0.5,2", status=1)
    assert rows["status"][0] == "ok" != rows["status"][1]
    assert "lag falls below 0" in rows.said
